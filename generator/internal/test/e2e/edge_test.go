package e2e_test

import (
	"encoding/json"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// edge is a host's own engine behind the project's HTTPS address.
type edge struct {
	p             *project.Project
	URL           string
	address, port string
}

func newEdge(p *project.Project) edge {
	kit.Slow(p.T)
	kit.Need(p.T, "wrangler", "node")
	e := edge{p: p}
	e.address, e.port = kit.FreeAddress(p.T)
	e.URL = p.ServeTLS(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(&url.URL{Scheme: "http", Host: e.address}) }}, "").URL
	return e
}

func (e edge) run(name string, args ...string) {
	cmd := e.p.Command(name, args...)
	cmd.Env = append(cmd.Env, "WRANGLER_SEND_METRICS=false", "WRANGLER_SEND_ERROR_REPORTS=false", "WRANGLER_HIDE_BANNER=true", "CLOUDFLARE_CF_FETCH_ENABLED=false")
	kit.Serve(e.p.T, cmd, "tcp", e.address)
}

// runScript finds the npm packages that it needs beside wrangler.
func (e edge) runScript(name string) {
	wrangler, err := exec.LookPath("wrangler")
	kit.Must(e.p.T, err)
	wrangler, err = filepath.EvalSymlinks(wrangler)
	kit.Must(e.p.T, err)
	e.run("node", kit.InRepository("generator/internal/test/e2e/testdata/"+name), filepath.Join(wrangler, "..", "..", ".."), e.port)
}

// start serves the folder public as a host does.
func (e edge) start(host string) {
	if host == "netlify" {
		e.runScript("netlify.mjs")
		return
	}
	e.run("wrangler", "pages", "dev", "public", "--ip", "127.0.0.1", "--port", e.port, "--inspector-port", "0", "--compatibility-date", "2026-01-01")
}

// servesEveryClient takes a project with each kind of package, whose provider has a repository.
func servesEveryClient(p *project.Project, address string) {
	p.T.Helper()
	p.Clean(p.ReportAt(address))
	installsModule(p, "terraform", snippet(p, project.ModulePage, "Terraform and OpenTofu"))
	pulls(p, address, ":1.0.0", p.Tree("dist/app-1.0.0"))
	kit.Contains(p.T, user(p).Run("curl", "-fsSL", address+"/v1/providers/acme/cloud/1.0.0", address+"/"), `"source":"https://example.org/cloud"`, "<html")
}

func withRepository(t *testing.T) *project.Project {
	kit.Need(t, "skopeo", "terraform", "curl")
	p := project.New(t, project.AllEntries...)
	p.Packages[1] += ", repository: 'https://example.org/cloud'"
	return p
}

func TestHeadersFile(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"cloudflare-pages", "netlify"} {
		t.Run(host, func(t *testing.T) {
			t.Parallel()
			p := withRepository(t)
			edge, all := newEdge(p), p.Packages
			p.Registry += ", host: " + host + ", bluelink: client, mirror: true"
			p.Packages = all[:1]
			p.Plugin("0.1.0")
			p.Build()
			rules := p.Files()["_headers"]

			p.Packages = all
			p.Everything("1.0.0")
			single := kit.Layout("edge", "single", "amd64")
			p.WriteTree("dist/app-single", single)
			p.Build()
			if n := strings.Count(rules, "\n/"); p.Files()["_headers"] != rules || n > 100 || regexp.MustCompile(`\*.*\*`).MatchString(rules) {
				t.Errorf("%d rules, which change with the packages or have two splats:\n%s", n, rules)
			}
			edge.start(host)
			servesEveryClient(p, edge.URL)
			pulls(p, edge.URL, ":edge", single)
		})
	}
}

func TestTheWorkerServesAnR2Bucket(t *testing.T) {
	t.Parallel()
	p := withRepository(t)
	edge, bucket := newEdge(p), p.OnS3()
	p.Registry += ", host: r2"
	p.Everything("1.0.0")
	p.Build()
	types := map[string]string{}
	for path := range p.Files() {
		types[path] = bucket.Header(path).Get("Content-Type")
	}
	text, err := json.Marshal(types)
	kit.Must(t, err)
	p.Write("types.json", string(text))
	p.WriteTree("public", p.Files())
	edge.runScript("r2.mjs")
	servesEveryClient(p, edge.URL)
	kit.Contains(t, user(p).Run("curl", "-fsSI", edge.URL+"/v2/team/app/manifests/latest"), "sha256:"+kit.RootOf(p.Tree("dist/app-1.0.0")))
}

// The clouds' own commands are not here, so only the scripts' shell is tried.
func TestSetUpScriptsCallTheirClouds(t *testing.T) {
	t.Parallel()
	for host, want := range map[string]string{
		"gcs":   "compute backend-buckets update two --custom-response-header=X-Terraform-Get: ./module.tar.gz",
		"azure": "--header-name X-Terraform-Get --header-value ./module.tar.gz",
	} {
		p := project.New(t, project.ModuleEntry)
		p.Registry += ", host: " + host
		p.Everything("1.0.0")
		p.Notes(host + "-setup.sh")
		script := `gcloud() { echo "$@"; }; az() { echo "$@"; }; ` + "\n" + p.Files()[host+"-setup.sh"]
		kit.Contains(t, p.Run("sh", "-c", script, "sh", "one", "two", "three"), want, "index.html", "404.html")
	}
}

func TestAbsoluteLinksCanBePreviewed(t *testing.T) {
	t.Parallel()
	kit.Need(t, "terraform")
	p := project.New(t, project.ProviderEntry, project.ModuleEntry+", repository: 'https://example.org/net'", project.PluginEntry)
	preview := p.ServeTLS(p.OwnServer(), "")
	p.Registry = "url: 'https://127.0.0.1:1', links: absolute, bluelink: client, mirror: true"
	p.Everything("1.0.0")
	p.Build()
	tree := p.Files()
	kit.Contains(t, tree[p.Find("v1/providers", "download/", "amd64")], `"download_url":"https://127.0.0.1:1/downloads/`, `"shasums_url":"https://127.0.0.1:1/`)
	kit.Contains(t, tree["v1/modules/acme/net/aws/versions"], `"source":"https://example.org/net"`)
	p.Whole()
	p.Clean(p.ReportAt(preview.URL))
	installs(p, "terraform", strings.Replace(snippet(p, project.ProviderPage, "Terraform and OpenTofu"), "127.0.0.1:1", preview.Listener.Addr().String(), 1))
}

func TestVerifyNamesTheHostsSetUp(t *testing.T) {
	t.Parallel()
	for want, drops := range map[string]func(path string) bool{
		"leaves out dot folders":      func(path string) bool { return strings.Contains(path, "/.") },
		"the host has no index pages": func(path string) bool { return path == "/v2/" },
	} {
		p := project.New(t, project.AllEntries...)
		files := p.OwnServer()
		server := p.ServeTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if drops(r.URL.Path) {
				http.NotFound(w, r)
				return
			}
			files.ServeHTTP(w, r)
		}), "")
		p.Everything("1.0.0")
		p.Build()
		if r := p.ReportAt(server.URL); len(r.Faults) != 1 || !project.Blames(r, want) {
			t.Errorf("want %q alone: %q", want, r.Faults)
		}
	}
}
