package project

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// ServeTLS serves over HTTPS on loopback, makes that the registry's address, and has all clients trust it.
func (p *Project) ServeTLS(handler http.Handler, path string) *httptest.Server {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	p.T.Cleanup(server.Close)
	p.Registry, p.Opts.Transport = "url: '"+server.URL+path+"'", server.Client().Transport
	p.Env = append(p.Env, "SSL_CERT_FILE="+kit.Certificate(p.T, server))
	return server
}

// PlainServer knows nothing of registries: it sets no headers, and types files by extension alone.
func (p *Project) PlainServer() http.Handler {
	files := http.FileServer(http.Dir(p.Dest))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name := filepath.Join(p.Dest, r.URL.Path)
		if _, err := os.Stat(filepath.Join(name, "index.json")); err == nil { // As GitHub Pages does.
			if !strings.HasSuffix(r.URL.Path, "/") {
				http.Redirect(w, r, r.URL.Path+"/", http.StatusMovedPermanently) //nolint:gosec // It serves tests on loopback.
				return
			}
			r.URL.Path += "index.json"
		} else if filepath.Ext(name) == "" && !strings.HasSuffix(r.URL.Path, "/") {
			w.Header().Set("Content-Type", "application/octet-stream")
		}
		files.ServeHTTP(w, r)
	})
}

// OwnServer is what `regen serve` runs.
func (p *Project) OwnServer() http.Handler {
	kit.Must(p.T, os.MkdirAll(p.Dest, 0o755))
	handler, err := generator.Handler(p.Dest)
	kit.Must(p.T, err)
	return handler
}
