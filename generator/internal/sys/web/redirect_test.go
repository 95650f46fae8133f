package web

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestNoRedirectFromHTTPSToHTTP(t *testing.T) {
	var asked atomic.Int64
	file := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		asked.Add(1)
		_, _ = io.WriteString(w, "content")
	})
	plain, secure := httptest.NewServer(file), httptest.NewTLSServer(file)
	defer plain.Close()
	defer secure.Close()
	redirects := http.NewServeMux()
	redirects.Handle("/plain", http.RedirectHandler(plain.URL, http.StatusFound))
	redirects.Handle("/secure", http.RedirectHandler(secure.URL, http.StatusFound))
	front := httptest.NewTLSServer(redirects)
	defer front.Close()
	client := Client{Transport: front.Client().Transport}

	_, err := client.Document(t.Context(), front.URL+"/plain", "")
	kit.Fails(t, err, "refusing a redirect from https to plain http")
	if asked.Load() > 0 {
		t.Error("the plain server was asked")
	}
	document, err := client.Document(t.Context(), front.URL+"/secure", "")
	kit.Must(t, err)
	kit.Contains(t, string(document.Body), "content")
}
