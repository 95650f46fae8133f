package generator_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func newPrivate(t *testing.T, host string) (*project.Project, string) {
	p := project.New(t, project.ProviderEntry, project.ModuleEntry, project.PluginEntry)
	p.Registry += ", private: true, host: " + host
	p.Everything("1.0.0")
	token, err := generator.NewToken("ci", p.Path("tokens.txt"))
	kit.Must(t, err)
	return p, token
}

func TestAHostWithNoGateIsRefused(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"github-pages", "netlify", "gcs", "azure", "r2"} {
		p, _ := newPrivate(t, host)
		p.Refused(host + " cannot have one")
	}
	p, _ := newPrivate(t, "generic")
	p.Notes("regen serve --tokens")
	kit.Contains(t, p.Files()[".well-known/celerity-services.json"], `"auth.v1":{"apiKeyHeader":"X-Api-Key","downloadAuth":"bearer"}`)
	_, err := generator.Gate(t.Context(), p.Manifest(), p.Dest, p.Path("tokens.txt"), generator.Options{})
	kit.Fails(t, err, "no gate for the host generic")

	// A second repository cannot move it to such a host either, and the manifest's own auth.v1 stays.
	p.Registry = "host: netlify"
	p.Refused("cannot have one")
	p.Registry = "host: nginx, auth: {api_key_header: Own-Key}"
	p.Build()
	kit.Contains(t, p.Files()[".well-known/celerity-services.json"], `"auth.v1":{"apiKeyHeader":"Own-Key"}`)
	gate, err := generator.Gate(t.Context(), p.Manifest(), p.Dest, p.Path("tokens.txt"), generator.Options{})
	kit.Must(t, err)
	kit.Contains(t, gate, "$http_own_key")
}

func TestUnlistedAddressesAreSecretAndCanBeMoved(t *testing.T) {
	t.Parallel()
	unlisted := func(p *project.Project) []string {
		return slices.DeleteFunc(p.Files().Paths(), func(path string) bool { return !strings.HasPrefix(path, "unlisted/") })
	}
	project.EachStore(t, nil, func(t *testing.T, at *project.Project) {
		p, _ := newPrivate(t, "nginx")
		p.Dest, p.Files, p.Env = at.Dest, at.Files, at.Env
		result := p.Build()
		p.Whole()
		p.Quiet()
		first := unlisted(p)
		history, err := generator.Log(t.Context(), p.Dest, p.Options().Options)
		kit.Must(t, err)
		said := fmt.Sprint(result, history)
		salt := project.Decode[struct{ Registry struct{ Salt string } }](t, p.Files()["catalog/index.json"]).Registry.Salt
		if len(first) != 4 || strings.Contains(said, salt) || strings.Contains(said, strings.Split(first[0], "/")[1]) {
			t.Errorf("%q, and the output is %s", first, said)
		}
		p.Opts.NewAddresses = true
		p.Build()
		p.Whole()
		if now := unlisted(p); len(now) != 4 || slices.ContainsFunc(first, func(old string) bool { return slices.Contains(now, old) }) {
			t.Errorf("%q are %q now", first, now)
		}
		p.Registry = "private: false"
		p.Build()
		p.Whole()
		if left := unlisted(p); len(left) > 0 {
			t.Errorf("%q are left", left)
		}
	})
}

func TestTokenFilesThatCannotBeUsed(t *testing.T) {
	t.Parallel()
	p, token := newPrivate(t, "cloudflare-pages")
	p.Build()
	file, good := p.Path("tokens.txt"), p.Read("tokens.txt")
	for want, try := range map[string]func() (string, error){
		"has a token named ci":   func() (string, error) { return generator.NewToken("ci", file) },
		"up to 32 letters":       func() (string, error) { return generator.NewToken(token, file) },
		"is inside the registry": func() (string, error) { return generator.NewToken("ci", p.Path("public/x/tokens")) },
		"regen_ci_***": func() (string, error) {
			return generator.Gate(t.Context(), p.Manifest(), p.Dest, token, generator.Options{})
		},
	} {
		_, err := try()
		if kit.Fails(t, err, want); strings.Contains(err.Error(), token) || p.Read("tokens.txt") != good {
			t.Errorf("the token is told, or the file has changed: %v", err)
		}
	}
	p.Write("tokens.txt", "\ufeff# ours\r\n\r\n"+strings.TrimSpace(good))
	_, err := generator.NewToken("second", file)
	kit.Must(t, err)
	gate, err := generator.Gate(t.Context(), p.Manifest(), p.Dest, file, generator.Options{})
	kit.Must(t, err)
	kit.Contains(t, gate, kit.Sum(token), "// second")

	p.Write("tokens.txt", good+token+"\n")
	gate, err = generator.Gate(t.Context(), p.Manifest(), p.Dest, file, generator.Options{})
	if kit.Fails(t, err, "tokens.txt:2"); !strings.Contains(gate, "const hashes = [\n];") {
		t.Errorf("the gate of a broken file is not closed:\n%s", gate)
	}
}

func TestServeRevokesAtOnceAndItsAddressesExpire(t *testing.T) {
	t.Parallel()
	p, token := newPrivate(t, "nginx")
	p.Build()
	now := time.Now()
	handler, err := generator.GatedHandler(p.Dest, p.Path("tokens.txt"), generator.Options{Now: func() time.Time { return now }})
	kit.Must(t, err)
	ask := func(target, token string, want int) string {
		t.Helper()
		r, w := httptest.NewRequest(http.MethodGet, target, nil), httptest.NewRecorder()
		r.Header.Set("X-Api-Key", token)
		if handler.ServeHTTP(w, r); w.Code != want {
			t.Errorf("%s: %d; want %d", target, w.Code, want)
		}
		return w.Body.String()
	}
	const download = "/v1/modules/acme/net/aws/1.0.0/download"
	archive := project.Decode[struct{ Location string }](t, ask(download, token, http.StatusOK)).Location
	now = now.Add(14 * time.Minute)
	ask(archive, "", http.StatusOK)
	now = now.Add(2 * time.Minute)
	ask(archive, "", http.StatusUnauthorized)
	for _, text := range []string{"", p.Read("tokens.txt") + "broken"} {
		p.Write("tokens.txt", text)
		ask(download, token, http.StatusUnauthorized)
	}
}

func TestVerifyAsksAsAStranger(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p, token := newPrivate(t, "generic")
	open := p.OwnServer()
	gate, err := generator.GatedHandler(p.Dest, p.Path("tokens.txt"), generator.Options{})
	kit.Must(t, err)
	signedIn := func(w http.ResponseWriter, r *http.Request) {
		r.Header.Set("X-Api-Key", token)
		gate.ServeHTTP(w, r)
	}
	p.Build()
	p.Env = append(p.Env, "REGEN_TOKEN="+token)
	for want, leaks := range map[string]func(*http.Request) bool{
		"":                     func(*http.Request) bool { return false },
		"more files":           func(*http.Request) bool { return true },
		"module.tar.gz can be": func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "module.tar.gz") },
		"catalog/history/":     func(r *http.Request) bool { return strings.Contains(r.URL.Path, "history") },
		"that was made up":     func(r *http.Request) bool { return r.Header.Get("Authorization") != "" },
	} {
		report := p.ReportAt(p.ServeTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if leaks(r) {
				signedIn(w, r)
			} else {
				gate.ServeHTTP(w, r)
			}
		}), "").URL)
		if project.Blames(report, want) == (want == "") {
			t.Errorf("want %q: %q", want, report.Faults)
		}
	}
	// A password on all of it keeps Terraform out too.
	report := p.ReportAt(p.ServeTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer "+token {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		open.ServeHTTP(w, r)
	}), "").URL)
	kit.Contains(t, fmt.Sprint(report.Faults), "Terraform sends none", "to learn how to sign in", "shared cache")
}
