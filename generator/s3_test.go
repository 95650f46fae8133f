package generator

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

func TestS3ObjectsHaveTheirHeaders(t *testing.T) {
	t.Parallel()
	kit.Need(t, "skopeo")
	p := newProject(t, allEntries...)
	bucket := p.onS3()
	endpoint, err := url.Parse(os.Getenv("AWS_ENDPOINT_URL") + "/" + bucket.Name)
	kit.Must(t, err)
	// This stands for a CDN with the generated function, which the browser tests run.
	cdn := p.serveTLS(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(endpoint)
			if r.Out.URL.RawPath = ""; strings.HasSuffix(r.Out.URL.Path, "/") {
				r.Out.URL.Path += "index.html"
			}
		},
		ModifyResponse: func(r *http.Response) error {
			r.Header.Set("X-Terraform-Get", "./module.tar.gz")
			return nil
		},
	}, "")
	p.registry += ", host: s3, bluelink: client, mirror: true"
	p.everything("1.0.0")
	p.build()
	p.clean(p.reportAt(cdn.URL))
	p.pulls(cdn.URL, ":1.0.0", p.Tree("dist/app-1.0.0"))

	cached := func(scope string) {
		t.Helper()
		for path := range p.tree() {
			want := scope + ", max-age=60"
			if strings.HasPrefix(path, "downloads/") || strings.Contains(path, "sha256") || strings.HasPrefix(path, "catalog/packages/") {
				want = scope + ", max-age=31536000, immutable"
			}
			if got := bucket.Header(path).Get("Cache-Control"); got != want {
				t.Errorf("%s: %q; want %q", path, got, want)
			}
		}
	}
	cached("public")
	bucket.Requests()
	p.registry = "auth: {api_key_header: X-Key}"
	p.build()
	cached("private")
	if requests := strings.Join(bucket.Requests(), "\n"); strings.Contains(requests, "GET downloads/") {
		t.Errorf("archives were downloaded:\n%s", requests)
	}
	p.clean(p.reportAt(cdn.URL))
}

// fill publishes some packages of some releases each, the first of which is pluginEntry's.
func (p *project) fill(packages, releases int) {
	filler := p.beside(pluginEntry)
	filler.registry = allOn
	for i := 1; i < packages; i++ {
		filler.packages = append(filler.packages, strings.Replace(pluginEntry, "acme/aws", fmt.Sprint("acme/p", i), 1))
	}
	for i := range releases {
		filler.plugin(fmt.Sprintf("0.%d.0", i), "linux_amd64")
	}
	filler.build()
}

func TestWorkFollowsTheChange(t *testing.T) {
	t.Parallel()
	var counts [][3]int
	for _, size := range [][2]int{{1, 2}, {12, 12}} {
		p := newProject(t, pluginEntry)
		bucket := p.onS3()
		p.fill(size[0], size[1])
		p.plugin("1.0.0", "linux_amd64", "linux_arm64", "darwin_amd64", "darwin_arm64", "windows_amd64", "freebsd_amd64")
		before := p.tree()
		bucket.Requests()
		result := p.build()
		requests := bucket.Requests()
		if changed := slices.Sorted(slices.Values(slices.Concat(result.Written, result.Deleted))); !slices.Equal(changed, p.tree().Diff(before)) {
			t.Errorf("the result lists %q\nbut these changed: %q", changed, p.tree().Diff(before))
		}
		for _, path := range result.Written {
			if !strings.Contains(path, "/acme/aws/") && !slices.Contains([]string{"catalog/index.json", "index.html", "search.json"}, path) {
				t.Errorf("%s was written", path)
			}
		}
		for _, request := range requests {
			if strings.Contains(request, "/0.") || strings.Contains(request, "acme/p") {
				t.Errorf("%s is about another release", request)
			}
		}
		p.build()
		rerun := bucket.Requests()
		if i := slices.IndexFunc(rerun, func(r string) bool { return !strings.HasPrefix(r, "HEAD ") && !strings.HasPrefix(r, "GET catalog/") }); i >= 0 {
			t.Errorf("a rerun makes the request %s", rerun[i])
		}
		counts = append(counts, [3]int{len(requests), len(result.Written), len(rerun)})
	}
	// These are for six platforms, with Bluelink's second set of files and the site on.
	if counts[0] != counts[1] || counts[0][0] >= 100 || counts[0][1] != 38 {
		t.Errorf("requests, writes and a rerun's requests: %v in a small registry, %v in a larger one", counts[0], counts[1])
	}
}

func TestS3WithoutConditionalWrites(t *testing.T) {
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
		p := newProject(t, pluginEntry)
		p.onS3().Intercept(intercept)
		p.plugin("1.0.0")
		p.opts.Strict = true
		if _, err := p.tryBuild(); err == nil || p.tree()["catalog/index.json"] != "" {
			t.Errorf("%s: --strict went on unprotected", name)
		}
		p.opts.Strict = false
		p.warns("does not honour conditional writes")
		p.whole()
	}
}

func TestS3Failures(t *testing.T) {
	t.Parallel()
	p := newProject(t, pluginEntry)
	bucket := p.onS3()
	p.plugin("1.0.0")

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
	if len(p.build().Changes) != 1 {
		t.Error("the release is not reported as added")
	}
	if _, fired := lost.Load(""); !fired {
		t.Error("no answer was lost")
	}
	p.whole()

	// A forbidden index is not an empty registry.
	bucket.Intercept(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { w.WriteHeader(http.StatusForbidden) })
	p.refused("s3:ListBucket")
	p.dest = "s3://no-such-bucket"
	p.refused("create the bucket")
}
