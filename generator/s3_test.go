package generator_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
	"github.com/regen-registry/regen/generator/internal/testkit/project"
)

func TestS3WithoutConditionalWrites(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	for name, intercept := range map[string]func(http.ResponseWriter, *http.Request, http.Handler){
		"ignores them": func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			r.Header.Del("If-Match")
			next.ServeHTTP(w, r)
		},
		"refuses them": func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.Header.Get("If-Match")+r.Header.Get("If-None-Match") != "" {
				http.Error(w, "<Error><Code>NotImplemented</Code></Error>", http.StatusNotImplemented)
				return
			}
			next.ServeHTTP(w, r)
		},
	} {
		p := project.New(t, project.PluginEntry)
		p.OnS3().Intercept(intercept)
		p.Plugin("1.0.0")
		p.Opts.Strict = true
		if _, err := p.TryBuild(); err == nil || p.Files()["catalog/index.json"] != "" {
			t.Errorf("%s: --strict went on unprotected", name)
		}
		p.Opts.Strict = false
		p.Warns("does not honour conditional writes")
		p.Whole()
	}
}

func TestS3Failures(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	bucket := p.OnS3()
	p.Plugin("1.0.0")

	// The first answers to these writes are lost after they are stored, so the SDK's retries meet their own objects.
	var lost sync.Map
	bucket.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, "/catalog/index.json") {
			if _, again := lost.LoadOrStore(r.Header.Get("If-Match"), true); !again {
				next.ServeHTTP(httptest.NewRecorder(), r)
				w.WriteHeader(http.StatusServiceUnavailable)
				return
			}
		}
		next.ServeHTTP(w, r)
	})
	if len(p.Build().Changes) != 1 {
		t.Error("the release is not reported as added")
	}
	if _, fired := lost.Load(""); !fired {
		t.Error("no answer was lost")
	}
	p.Whole()

	// A forbidden index is not an empty registry.
	bucket.Intercept(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { w.WriteHeader(http.StatusForbidden) })
	p.Refused("s3:ListBucket")
	p.Dest = "s3://no-such-bucket"
	p.Refused("create the bucket")
}
