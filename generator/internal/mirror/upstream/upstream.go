// Package upstream reads other Terraform registries, as their clients do.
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

// Client is for one run, and is safe for concurrent use.
type Client struct {
	Web web.Client
	Env environ.Env
	// Received is told of the bytes of archives as they come.
	Received func(n int)

	mu        sync.Mutex
	discovery map[string]func() (services, error)
	// streams has an entry for each archive that is being read.
	streams chan struct{}
}

// unavailable is the error for what a registry does not deliver.
type unavailable struct{ error }

func (u unavailable) Unwrap() error { return u.error }

// Unavailable marks an error as that of a dead release, of which nothing else is known. It returns nil for nil.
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

type services struct {
	Providers string `json:"providers.v1"`
	Modules   string `json:"modules.v1"`
}

// signedIn reads the variable that Terraform itself reads, in which a dash may be two underscores.
func (c *Client) signedIn(host string) web.Client {
	client := c.Web
	name := "TF_TOKEN_" + strings.NewReplacer(".", "_", ":", "_").Replace(host)
	for _, variable := range []string{name, strings.ReplaceAll(name, "-", "__")} {
		if token := strings.TrimSpace(c.Env.Get(variable)); token != "" {
			client.Credential = web.Credential{Origin: "https://" + host, Header: "Authorization", Value: "Bearer " + token}
		}
	}
	return client
}

func (c *Client) discover(ctx context.Context, host string) (services, error) {
	c.mu.Lock()
	if c.discovery == nil {
		c.discovery = map[string]func() (services, error){}
	}
	if c.discovery[host] == nil {
		c.discovery[host] = sync.OnceValues(func() (services, error) {
			found, doc, err := fetchJSON[services](ctx, c.signedIn(host), "https://"+host+"/.well-known/terraform.json")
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

// endpoint is one package of a registry.
type endpoint struct {
	*Client
	web           web.Client
	address, base string
}

func (c *Client) open(ctx context.Context, address, what string, service func(services) string) (endpoint, error) {
	host, id, _ := strings.Cut(address, "/")
	found, err := c.discover(ctx, host)
	if err == nil && service(found) == "" {
		err = Unavailable(errors.New(host + " offers no " + what))
	}
	return endpoint{Client: c, web: c.signedIn(host), address: address, base: service(found) + id + "/"}, err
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
