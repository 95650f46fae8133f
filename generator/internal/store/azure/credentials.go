package azure

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"

	"github.com/regen-registry/regen/generator/internal/store/bucket"
	"github.com/regen-registry/regen/generator/internal/sys/environ"
)

const signInAdvice = "run `az login` or azure/login, or set AZURE_STORAGE_KEY, " +
	"AZURE_STORAGE_SAS_TOKEN or AZURE_STORAGE_CONNECTION_STRING"

var accountName = regexp.MustCompile(`^[a-z0-9]{3,24}$`)

// signIn reads the same variables as Azure's CLI. If they hold no secret, it uses the SDK's default credential chain.
func signIn(address bucket.Address, env environ.Env, client *http.Client) (*container.Client, error) {
	get := func(name string) string { return strings.TrimSpace(env.Get(name)) }
	options := &container.ClientOptions{ClientOptions: azcore.ClientOptions{Transport: client}}
	options.Retry.MaxRetries = -1 // Package bucket does the retries.
	if connection := get("AZURE_STORAGE_CONNECTION_STRING"); connection != "" {
		signedIn, err := container.NewClientFromConnectionString(connection, address.Bucket, options)
		if err != nil {
			return nil, errors.New("AZURE_STORAGE_CONNECTION_STRING cannot be read; " +
				"copy it again from the account's access keys")
		}
		return signedIn, nil
	}
	account := cmp.Or(address.Options.Get("account"), get("AZURE_STORAGE_ACCOUNT"))
	if !accountName.MatchString(account) {
		return nil, errors.New("an Azure destination needs the name of its storage account; " +
			"set AZURE_STORAGE_ACCOUNT, or add ?account=NAME")
	}
	link := fmt.Sprintf("https://%s.blob.core.windows.net/%s", account, address.Bucket)
	if token := get("AZURE_STORAGE_SAS_TOKEN"); token != "" {
		return container.NewClientWithNoCredential(link+"?"+strings.TrimPrefix(token, "?"), options)
	}
	if key := get("AZURE_STORAGE_KEY"); key != "" {
		credential, err := container.NewSharedKeyCredential(account, key)
		if err != nil {
			return nil, errors.New("AZURE_STORAGE_KEY is not base64; copy it again from the account's access keys")
		}
		return container.NewClientWithSharedKeyCredential(link, credential, options)
	}
	identity, err := azidentity.NewDefaultAzureCredential(&azidentity.DefaultAzureCredentialOptions{
		ClientOptions: azcore.ClientOptions{Transport: client},
	})
	if err != nil {
		return nil, fmt.Errorf("signing in to Azure: %w; %s", err, signInAdvice)
	}
	return container.NewClient(link, identity, options)
}
