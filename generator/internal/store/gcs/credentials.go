package gcs

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/google"

	"github.com/regen-registry/regen/generator/internal/sys/environ"
)

const (
	// Workload identity exchanges its token for this scope alone.
	scope        = "https://www.googleapis.com/auth/cloud-platform"
	signInAdvice = "run `gcloud auth application-default login`, or set GOOGLE_APPLICATION_CREDENTIALS, " +
		"as google-github-actions/auth does"
)

// signIn returns a client that sends Google's application default credentials, or an access token.
func signIn(ctx context.Context, env environ.Env, client *http.Client) (*http.Client, error) {
	ctx = context.WithValue(context.WithoutCancel(ctx), oauth2.HTTPClient, client)
	tokens, err := findTokens(ctx, env)
	if err == nil {
		_, err = tokens.Token() // The token is cached. Failing here gives a clearer error than a request would.
	}
	if err != nil {
		return nil, fmt.Errorf("signing in to Google Cloud: %w; %s", err, signInAdvice)
	}
	return oauth2.NewClient(ctx, tokens), nil
}

func findTokens(ctx context.Context, env environ.Env) (oauth2.TokenSource, error) {
	if token := strings.TrimSpace(env.Get("GOOGLE_OAUTH_ACCESS_TOKEN")); token != "" {
		return oauth2.StaticTokenSource(&oauth2.Token{AccessToken: token}), nil
	}
	file := env.Get("GOOGLE_APPLICATION_CREDENTIALS")
	if file == "" {
		return google.DefaultTokenSource(ctx, scope)
	}
	text, err := os.ReadFile(file)
	var kind struct{ Type google.CredentialsType }
	if err == nil {
		err = json.Unmarshal(text, &kind)
	}
	if err != nil {
		return nil, err
	}
	credentials, err := google.CredentialsFromJSONWithType(ctx, text, kind.Type, scope)
	if err != nil {
		return nil, err
	}
	return credentials.TokenSource, nil
}
