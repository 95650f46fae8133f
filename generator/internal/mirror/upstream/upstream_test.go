package upstream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/web"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

const (
	discoveryURL = "https://my-registry.test/.well-known/terraform.json"
	providerURL  = "https://my-registry.test/p/acme/cloud/"
	downloadURL  = providerURL + "1.0.0/download/linux/amd64"
	archiveURL   = "https://cdn.test/cloud.zip"
)

// fakeRegistry is a transport that serves documents from memory, by their URLs.
type fakeRegistry struct {
	documents map[string]string

	mu sync.Mutex
	// tokens has the Authorization header of each request for a URL.
	tokens map[string][]string
}

func (f *fakeRegistry) RoundTrip(req *http.Request) (*http.Response, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	link := req.URL.String()
	f.tokens[link] = append(f.tokens[link], req.Header.Get("Authorization"))
	w := httptest.NewRecorder()
	document, exists := f.documents[link]
	if !exists {
		w.WriteHeader(http.StatusNotFound)
	}
	_, _ = w.WriteString(document)
	resp := w.Result()
	resp.Request = req
	return resp, nil
}

// newRegistry has the unsigned provider acme/cloud 1.0.0, whose archive is on another host.
func newRegistry() (*fakeRegistry, *Client) {
	const versions = `{"versions": [{"version": "1.0.0", "platforms": [{"os": "linux", "arch": "amd64"}]}]}`
	registry := &fakeRegistry{tokens: map[string][]string{}, documents: map[string]string{
		discoveryURL:             `{"providers.v1": "/p"}`,
		providerURL + "versions": versions,
		downloadURL:              downloadDocument("cloud.zip", ""),
		archiveURL:               "zip",
	}}
	return registry, &Client{Web: web.Client{Transport: registry}, Received: func(int) {}}
}

func downloadDocument(filename, keys string) string {
	return fmt.Sprintf(`{"filename": %q, "download_url": %q, "shasum": %q,
		"shasums_url": "/sums", "shasums_signature_url": "/sums.sig", "signing_keys": {"gpg_public_keys": [%s]}}`,
		filename, archiveURL, kit.Sum("zip"), keys)
}

func release(t *testing.T, client *Client, allowUnsigned bool) (source.Candidate, error) {
	provider, err := client.Provider(t.Context(), "my-registry.test/acme/cloud")
	kit.Must(t, err)
	version := provider.Versions[0]
	return provider.Release(t.Context(), version, version.Platforms, allowUnsigned)
}

func TestTheTokenGoesToTheRegistryOnly(t *testing.T) {
	for _, variable := range []string{"TF_TOKEN_my-registry_test", "TF_TOKEN_my__registry_test"} {
		registry, client := newRegistry()
		client.Env = []string{variable + "=token"}
		candidate, err := release(t, client, true)
		kit.Must(t, err)
		body, err := candidate.Inputs[0].Open(t.Context())
		kit.Must(t, err)
		kit.Must(t, body.Close())
		if registry.tokens[downloadURL][0] != "Bearer token" || registry.tokens[archiveURL][0] != "" {
			t.Errorf("with %s the requests had %q", variable, registry.tokens)
		}
	}
}

func TestDiscoveryIsFetchedOnce(t *testing.T) {
	registry, client := newRegistry()
	_, err := client.Provider(t.Context(), "my-registry.test/acme/unknown")
	kit.Fails(t, err, "acme/unknown/versions answered 404")
	_, err = client.Module(t.Context(), "my-registry.test/acme/vpc/aws")
	kit.Fails(t, err, "my-registry.test offers no modules")
	if n := len(registry.tokens[discoveryURL]); n != 1 {
		t.Errorf("%d requests for the discovery document", n)
	}
}

func TestReleaseRefusals(t *testing.T) {
	withKey := downloadDocument("cloud.zip", `{"ascii_armor": "not a key"}`)
	for name, test := range map[string]struct {
		download, signature string
		allowUnsigned       bool
		reason              string
		unavailable         bool
	}{
		"unsigned":      {downloadDocument("cloud.zip", ""), "", false, "has no key for it", false},
		"bad signature": {withKey, "bad", true, "is not signed by the keys", false},
		"no signature":  {withKey, "", true, "sums.sig answered 404", true},
		"bad file name": {downloadDocument("../cloud.zip", ""), "", true, "gives no file name", true},
		"not JSON":      {"<html>", "", true, "is not the expected JSON", true},
	} {
		t.Run(name, func(t *testing.T) {
			registry, client := newRegistry()
			registry.documents[downloadURL] = test.download
			registry.documents["https://my-registry.test/sums"] = kit.Sum("zip") + "  cloud.zip\n"
			if test.signature != "" {
				registry.documents["https://my-registry.test/sums.sig"] = test.signature
			}
			_, err := release(t, client, test.allowUnsigned)
			kit.Fails(t, err, test.reason)
			if IsUnavailable(err) != test.unavailable {
				t.Errorf("IsUnavailable is %t for %v", !test.unavailable, err)
			}
		})
	}
}

func TestIsUnavailableNeedsEveryPart(t *testing.T) {
	gone := Unavailable(errors.New("gone"))
	if !IsUnavailable(errors.Join(gone, gone)) {
		t.Error("two unavailable releases are not unavailable")
	}
	if IsUnavailable(errors.Join(gone, errors.New("altered"))) || IsUnavailable(nil) {
		t.Error("another error, or none, is taken for unavailable")
	}
}

func TestStreamsAreLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, client := newRegistry()
		fail := func(context.Context) (io.ReadCloser, error) { return nil, io.ErrClosedPipe }
		_, err := client.stream(t.Context(), fail)
		kit.Fails(t, err, "closed pipe") // A failure must free its slot too.

		open := func(context.Context) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader("")), nil }
		opened := make(chan io.ReadCloser, maxStreams+1)
		for range maxStreams + 1 {
			go func() {
				body, _ := client.stream(t.Context(), open)
				opened <- body
			}()
		}
		synctest.Wait()
		if len(opened) != maxStreams {
			t.Fatalf("%d archives are open", len(opened))
		}
		kit.Must(t, (<-opened).Close())
		synctest.Wait()
		if len(opened) != maxStreams {
			t.Error("closing an archive did not let the next one start")
		}
	})
}
