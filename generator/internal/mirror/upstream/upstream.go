// Package upstream is a client for other Terraform registries. It lists the versions of providers and modules, and
// turns a version into a [source.Candidate] whose archives are downloaded when they are read.
//
// A provider's checksum file and signature are verified as Terraform verifies them. A registry's token is sent only to
// that registry's host. A remote registry cannot make regen read local files.
package upstream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/sys/environ"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// Client talks to any number of registries during one run. It is safe for concurrent use.
type Client struct {
	Web web.Client
	Env environ.Env
	// Received is called with the size of each piece of an archive that arrives.
	Received func(n int)

	mu        sync.Mutex
	discovery map[string]func() (services, error)
	// streams has an entry for each archive that is being read.
	streams chan struct{}
}

// unavailable is the error for what a registry does not deliver.
type unavailable struct{ error }

func (u unavailable) Unwrap() error { return u.error }

// Unavailable marks an error as a failure to download, as opposed to a fault in what was downloaded. An old version
// with such an error is skipped. Unavailable returns nil for nil.
func Unavailable(err error) error {
	if err == nil || IsUnavailable(err) {
		return err
	}
	return report.Unusable("{it|they} cannot be downloaded", unavailable{err})
}

// IsUnavailable reports whether all the parts of an error are [Unavailable].
func IsUnavailable(err error) bool {
	for _, part := range report.Parts(err) {
		if _, ok := errors.AsType[unavailable](part); !ok {
			return false
		}
	}
	return err != nil
}

// services is a registry's discovery document, .well-known/terraform.json.
type services struct {
	Providers string `json:"providers.v1"`
	Modules   string `json:"modules.v1"`
}

// withToken returns a web client that sends the host's TF_TOKEN_ variable, if that is set. As in Terraform, a dash in
// the host's name may be written as two underscores.
func (c *Client) withToken(host string) web.Client {
	client := c.Web
	name := "TF_TOKEN_" + strings.NewReplacer(".", "_", ":", "_").Replace(host)
	for _, variable := range []string{name, strings.ReplaceAll(name, "-", "__")} {
		if token := strings.TrimSpace(c.Env.Get(variable)); token != "" {
			client.Credential = web.Credential{
				Origin: "https://" + host,
				Header: "Authorization",
				Value:  "Bearer " + token,
			}
		}
	}
	return client
}

// discover fetches a host's discovery document once, and makes its links absolute.
func (c *Client) discover(ctx context.Context, host string) (services, error) {
	c.mu.Lock()
	if c.discovery == nil {
		c.discovery = map[string]func() (services, error){}
	}
	if c.discovery[host] == nil {
		c.discovery[host] = sync.OnceValues(func() (services, error) {
			address := "https://" + host + "/.well-known/terraform.json"
			found, doc, err := fetchJSON[services](ctx, c.withToken(host), address)
			for _, link := range []*string{&found.Providers, &found.Modules} {
				if err == nil && *link != "" {
					*link = strings.TrimSuffix(doc.Resolve(*link), "/") + "/"
				}
			}
			return found, err
		})
	}
	discover := c.discovery[host]
	c.mu.Unlock()
	return discover()
}

// endpoint is one package in a registry. address is HOST/ID, and base is the URL of the package's API.
type endpoint struct {
	*Client
	web           web.Client
	address, base string
}

// open finds a package's endpoint. service picks the link from the discovery document, and what names it in errors.
func (c *Client) open(ctx context.Context, address, what string, service func(services) string) (endpoint, error) {
	host, id, _ := strings.Cut(address, "/")
	found, err := c.discover(ctx, host)
	if err == nil && service(found) == "" {
		err = Unavailable(errors.New(host + " offers no " + what))
	}
	return endpoint{Client: c, web: c.withToken(host), address: address, base: service(found) + id + "/"}, err
}

func fetchJSON[T any](ctx context.Context, client web.Client, link string) (T, *web.Document, error) {
	var value T
	doc, err := client.Document(ctx, link, "application/json")
	if err == nil {
		if err = json.Unmarshal(doc.Body, &value); err != nil {
			err = fmt.Errorf("%s is not the expected JSON: %w", link, err)
		}
	}
	return value, doc, Unavailable(err)
}
