package project

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// UpstreamHost is a name that the test certificate has. It leads to loopback only through [Upstream.Transport].
const UpstreamHost = "example.com"

// Upstream is another registry, with a key of its own.
type Upstream struct {
	*Project
	// URL is where it really listens, and Stop ends that.
	URL  string
	Stop func()
	// Transport takes every host for this one.
	Transport http.RoundTripper

	mu        sync.Mutex
	requests  []string
	intercept func(http.ResponseWriter, *http.Request) bool
}

// NewUpstream serves a registry that has yet to be built.
func NewUpstream(t *testing.T) *Upstream {
	u := &Upstream{Project: New(t)}
	u.UseKey(1)
	files := u.OwnServer()
	server := u.ServeTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		u.mu.Lock()
		u.requests = append(u.requests, r.URL.Path)
		intercept := u.intercept
		u.mu.Unlock()
		if intercept == nil || !intercept(w, r) {
			files.ServeHTTP(w, r)
		}
	}), "")
	transport := server.Client().Transport.(*http.Transport).Clone()
	transport.TLSClientConfig.ServerName = UpstreamHost
	transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server.Listener.Addr().String())
	}
	u.URL, u.Stop, u.Transport, u.Registry = server.URL, server.Close, transport, "url: "+UpstreamHost
	return u
}

// Intercept lets a function answer in the registry's place, which it says by returning true.
func (u *Upstream) Intercept(answer func(http.ResponseWriter, *http.Request) bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.intercept = answer
}

// Requests lists the paths with some ending that were asked for since the last call.
func (u *Upstream) Requests(suffix string) []string {
	u.mu.Lock()
	defer u.mu.Unlock()
	var paths []string
	for _, path := range u.requests {
		if strings.HasSuffix(path, suffix) {
			paths = append(paths, path)
		}
	}
	u.requests = nil
	return paths
}

// ProviderZip is an archive as goreleaser packs one.
func ProviderZip(name, version, platform string) string {
	return kit.Zip(kit.Files{"terraform-provider-" + name + "_v" + version: kit.Script(name + " " + version + " " + platform)})
}

// Publish releases the provider acme/NAME.
func (u *Upstream) Publish(name, version string, platforms ...string) {
	for _, platform := range platforms {
		u.Write(fmt.Sprintf("dist/terraform-provider-%s_%s_%s.zip", name, version, platform), ProviderZip(name, version, platform))
	}
	u.Packages = []string{fmt.Sprintf("id: acme/%s, kind: terraform-provider, archives: 'dist/terraform-provider-%[1]s_*', protocols: 6.0", name)}
	u.Build()
}

// Mirror is a project with no key, which reaches the upstream.
func (u *Upstream) Mirror(imports ...string) *Project {
	p := New(u.T)
	p.Registry, p.Signing, p.Imports, p.Opts.Transport = "url: mirror.example.org", "", imports, u.Transport
	return p
}

// Lock is a block of a lock file, with the zh: hashes of what [Upstream.Publish] makes.
func Lock(name, version string, platforms ...string) string {
	hashes := ""
	for _, platform := range platforms {
		hashes += fmt.Sprintf("    \"zh:%s\",\n", kit.Sum(ProviderZip(name, version, platform)))
	}
	return fmt.Sprintf("provider \"%s/acme/%s\" {\n  version = %q\n  hashes = [\n%s  ]\n}\n", UpstreamHost, name, version, hashes)
}
