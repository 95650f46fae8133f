package generator_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestVerifyNoticesEveryFile(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, append([]string{project.PluginEntry + ", yanked: {0.9.0: Old.}"}, project.AllEntries[1:]...)...)
	p.Registry = project.AllOn
	p.Everything("1.0.0")
	p.Plugin("0.9.0", "linux_amd64")
	p.Build()
	p.Whole()
	for path, content := range p.Files() {
		if path == "catalog/index.json" {
			continue
		}
		where := strings.TrimSuffix(path, "index.html")
		p.Delete("public/" + path)
		if r := p.Report(); !project.Blames(r, where) {
			t.Errorf("without %s: %q", path, r.Faults)
		}
		p.Write("public/"+path, project.Flip(content))
		if r := p.Report(); !project.Blames(r, where) {
			t.Errorf("with a bit flipped in %s: %q", path, r.Faults)
		}
		p.Write("public/"+path, content)
	}
}

func TestVerifyReadsAsClientsDo(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry, project.ProviderEntry)
	p.Registry = project.AllOn
	p.Everything("1.0.0")
	p.Everything("1.1.0")
	p.Build()
	good := p.Files()
	quoted := func(text string) string { return strings.Trim(fmt.Sprintf("%q", text), `"`) }
	const document = "v1/plugins/acme/aws/1.0.0/package/linux/amd64"
	sums := p.Find("terraform-provider", "1.0.0", "SUMS")
	for _, test := range []struct{ path, old, new, want string }{
		{"v1/plugins/acme/aws/versions", `"1.1.0"`, `"1.2.0"`, "1.2.0/package/linux/amd64 is missing"},
		{"v1/plugins/acme/aws/versions", `"1.1.0"`, `"1.0.0"`, "does not list 1.1.0"},
		{"v1/providers/acme/cloud/versions", `"1.1.0"`, `"v1.1.0"`, "refuse every version"},
		{"bluelink/v1/plugins/acme/aws/versions", `"1.1.0"`, `"0.1.0"`, "does not start with the newest"},
		{".well-known/terraform.json", "providers/", "providers", "trailing slash"},
		{document, quoted(p.Document("1.0.0", "linux/amd64").SigningKeys.GPG[0].PublicKey), quoted(project.Keys()[1].Public), "does not verify with the published keys"},
		{document, `"arch":"amd64"`, `"arch":"arm64"`, "another platform"},
		{sums, "\n", "\n\n", "not a digest, two spaces and a name"},
		{sums, "  ", " *", "not a digest, two spaces and a name"},
	} {
		p.Write("public/"+test.path, strings.Replace(good[test.path], test.old, test.new, 1))
		if r := p.Report(); !project.Blames(r, test.want) {
			t.Errorf("%s: want %q among %q", test.path, test.want, r.Faults)
		}
		p.Write("public/"+test.path, good[test.path])
	}
	if r := p.Report(p.Path("key1.pub")); len(r.Faults) != 7 || !project.Blames(r, "not a pinned key") {
		t.Errorf("with another key pinned: %q", r.Faults)
	}
}

func TestVerifyOverHTTP(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.AllEntries...)
	var mu sync.Mutex
	var handler http.Handler
	requests := map[string]int{}
	server := p.ServeTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		requests[r.URL.Path]++
		current := handler
		mu.Unlock()
		current.ServeHTTP(w, r)
	}), "/sub")
	through := func(h http.Handler) *generator.Report {
		mu.Lock()
		handler = h
		mu.Unlock()
		return p.ReportAt(server.URL + "/sub")
	}
	p.Registry += ", bluelink: client, mirror: true"
	p.Everything("1.0.0")
	p.Everything("1.1.0")
	p.Build()
	own := p.OwnServer()
	p.Clean(through(own))
	for path, n := range requests {
		if n > 1 {
			t.Errorf("%s was fetched %d times", path, n)
		}
	}

	plain := through(http.StripPrefix("/sub", p.PlainServer()))
	for _, fault := range plain.Faults {
		kit.Contains(t, fault.Problem, "clients cannot discover it")
	}
	if plain.OK {
		t.Error("a registry with nothing at the host's root passes")
	}
	kit.Contains(t, fmt.Sprint(plain.Warnings), "X-Terraform-Get", "application/octet-stream")

	for want, wrong := range map[string]http.HandlerFunc{
		"not answered with 404": func(w http.ResponseWriter, r *http.Request) {
			if !strings.Contains(r.URL.Path, "no-such") {
				own.ServeHTTP(w, r)
			}
		},
		"403 and not 404": func(w http.ResponseWriter, r *http.Request) {
			if strings.Contains(r.URL.Path, "no-such") {
				w.WriteHeader(http.StatusForbidden)
			}
			own.ServeHTTP(w, r)
		},
		`terraform.json is served as "text/plain"`: func(w http.ResponseWriter, r *http.Request) {
			recorder := httptest.NewRecorder()
			own.ServeHTTP(recorder, r)
			w.Header().Set("Content-Type", "text/plain")
			w.WriteHeader(recorder.Code)
			_, _ = recorder.Body.WriteTo(w)
		},
	} {
		if r := through(wrong); !project.Blames(r, want) {
			t.Errorf("want %q among %q", want, r.Faults)
		}
	}
}

func TestVerifySendsItsCredentialToTheRegistryAlone(t *testing.T) {
	t.Parallel()
	p := project.New(t)
	elsewhere := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Api-Key") != "" {
			t.Errorf("the credential went to %s", r.URL)
		}
		http.FileServer(http.Dir(p.Dir)).ServeHTTP(w, r)
	}))
	defer elsewhere.Close()
	own := p.OwnServer()
	server := p.ServeTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("X-Api-Key") != "secret":
			w.WriteHeader(http.StatusUnauthorized)
		case strings.HasSuffix(r.URL.Path, "SUMS"):
			http.Redirect(w, r, elsewhere.URL+"/public"+r.URL.Path, http.StatusFound)
		default:
			own.ServeHTTP(w, r)
		}
	}), "")
	p.Packages = []string{project.PluginEntry + ", download_url: '" + elsewhere.URL + "/dist/{filename}'"}
	p.Plugin("1.0.0")
	p.Build()
	_, err := generator.Verify(t.Context(), server.URL, generator.VerifyOptions{Options: p.Options().Options})
	kit.Fails(t, err, "401", "REGEN_TOKEN")
	p.Env = append(p.Env, "REGEN_TOKEN=secret", "REGEN_TOKEN_HEADER=X-Api-Key")
	p.Clean(p.ReportAt(server.URL))
}

func TestServeShowsOnlyTheTree(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Build()
	p.Write("public/.git/config", "secret")
	p.Run("ln", "-s", "../key.asc", "public/link")
	handler := p.OwnServer()
	for request, want := range map[string]int{
		"GET /": 200, "HEAD /v1/plugins/acme/aws/versions": 200, "PUT /index.html": 405,
		"GET /.git/config": 404, "GET /link": 404, "GET /../key.asc": 404, "GET /downloads/": 404, "GET /v1/plugins/acme/none/versions": 404,
	} {
		method, path, _ := strings.Cut(request, " ")
		recorder := httptest.NewRecorder()
		if handler.ServeHTTP(recorder, httptest.NewRequest(method, path, nil)); recorder.Code != want {
			t.Errorf("%s: %d, want %d", request, recorder.Code, want)
		}
	}
}
