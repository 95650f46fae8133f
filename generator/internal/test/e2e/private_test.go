package e2e_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// privateRegistry has every kind of package, and returns a good token and those that must fail.
func privateRegistry(g gated) (good string, bad map[string]string) {
	g.Packages, g.Imports = project.AllEntries, []string{"mirror_folder: vendor"}
	g.Everything("1.0.0")
	g.Write("vendor/example.com/acme/dns/terraform-provider-dns_2.0.0_"+project.ThisPlatform+".zip", project.ProviderZip("dns", "2.0.0", project.ThisPlatform))
	g.Build()
	revoked := g.newToken("left")
	good = g.newToken("ci.1")
	g.newToken("other")
	g.revoke("left")
	g.deploy()
	return good, map[string]string{"none": "", "wrong": good[:len(good)-26] + strings.Repeat("A", 26), "revoked": revoked}
}

// clients are what each client does with a token, which may be empty.
func (g gated) clients(terraform string) map[string]func(token string) (string, error) {
	name := strings.TrimPrefix(g.URL, "https://")
	initialise := func(page string, throughMirror bool) func(string) (string, error) {
		return func(token string) (string, error) {
			credentials := strings.NewReplacer("registry.example.com", name, "TOKEN", token).Replace(project.Documented(g.T, "docs/private.md", "hcl", "credentials"))
			if token == "" {
				credentials = ""
			}
			if throughMirror {
				credentials += snippet(g.Project, mirrorPage, "All providers")
			}
			sh := withConfiguration(g.Project, credentials)
			sh.Write("main.tf", snippet(g.Project, page, "Terraform and OpenTofu"))
			return sh.Try(terraform, "init")
		}
	}
	return map[string]func(string) (string, error){
		"a provider":          initialise(project.ProviderPage, false),
		"a module":            initialise(project.ModulePage, false),
		"a mirrored provider": initialise("packages/mirrored-provider/example.com/acme/dns/index.html", true),
		"an image": func(token string) (string, error) {
			credentials := "--src-creds=anyone:" + token
			if token == "" {
				credentials = "--src-no-creds"
			}
			return user(g.Project).Try("skopeo", "--insecure-policy", "copy", credentials, "docker://"+name+"/team/app:1.0.0", "oci:out:x")
		},
		// The CLI sends its key in the header that discovery names, and for downloads by the scheme that it names.
		"a plugin": func(token string) (string, error) {
			return user(g.Project).WithGPG().Try("sh", "-ec", fields+`
				get -o services $0/.well-known/bluelink-services.json
				grep -q '"downloadAuth":"bearer"' services
				get -H "$(field apiKeyHeader <services): $1" -o doc $0$(field endpoint <services)/acme/aws/1.0.0/package/linux/amd64
				printf '%b' "$(field $2 <doc)" | gpg --batch --import
				get -H "Authorization: Bearer $1" -o "$(field filename <doc)" "$0$(field downloadUrl <doc)" \
					-o sums "$0$(field shasumsUrl <doc)" -o sig "$0$(field shasumsSignatureUrl <doc)"
				gpg --batch --verify sig sums
				sha256sum -c --strict --ignore-missing sums
				tar -xzf ./*.tar.gz; ./plugin`, g.URL, token, project.Keys()[0].Fingerprint[24:])
		},
	}
}

func TestEachClientNeedsItsToken(t *testing.T) {
	t.Parallel()
	kit.Need(t, "terraform", "skopeo", "curl", "chromium")
	eachGate(t, func(t *testing.T, g gated) {
		good, bad := privateRegistry(g)
		for what, install := range g.clients("terraform") {
			if out, err := install(good); err != nil {
				t.Errorf("%s, with a token: %v\n%s", what, err, out)
			}
			for which, token := range bad {
				if out, err := install(token); err == nil || !regexp.MustCompile(`(?i)401|unauthorized|authentication|credentials`).MatchString(out) {
					t.Errorf("%s, with %s: %v\n%s", what, which, err, out)
				}
			}
		}
		if _, err := exec.LookPath("tofu"); err == nil {
			for _, what := range []string{"a provider", "a module", "a mirrored provider"} {
				if out, err := g.clients("tofu")[what](good); err != nil {
					t.Errorf("%s, with tofu: %v\n%s", what, err, out)
				}
			}
		}
		g.opensInChromium(good, bad)

		_, err := generator.Verify(t.Context(), g.URL, generator.VerifyOptions{Options: g.Options().Options})
		kit.Fails(t, err, "401", "REGEN_TOKEN")
		g.Env = append(g.Env, "REGEN_TOKEN="+good)
		g.Clean(g.ReportAt(g.URL))
		for file, content := range g.Tree(".") {
			if strings.Contains(content, good[len(good)-26:]) {
				t.Errorf("%s has the token", file)
			}
		}
	})
}

func (g gated) opensInChromium(good string, bad map[string]string) {
	home := func(token string) string {
		if token == "" {
			return g.URL + "/"
		}
		return strings.Replace(g.URL, "//", "//anyone:"+token+"@", 1) + "/"
	}
	b := newBrowser(g.T)
	b.console.Store(false) // Each refusal is on it.
	for which, token := range bad {
		err := chromedp.Do(b.ctx, chromedp.Navigate(home(token)))
		if err != nil {
			kit.Fails(g.T, err, "net::ERR_")
		} else if strings.Contains(b.eval("document.documentElement.innerHTML"), "acme/cloud") {
			g.T.Errorf("the site opens with %s", which)
		}
	}
	b.do(chromedp.Navigate(home(good)), chromedp.Navigate(home("")), chromedp.KeyEvent("/cloud"))
	b.waitFor("#regen-result-0")
}

func basic(user, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}

func TestEachGateAnswersTheSameTable(t *testing.T) {
	t.Parallel()
	eachGate(t, func(t *testing.T, g gated) {
		good, bad := privateRegistry(g)
		bad["cut off"], bad["longer"], bad["another start"] = good[:len(good)-1], good+"A", "x"+good[1:]
		bad["its hash"], bad["lowercase"] = kit.Sum(good), strings.ToLower(good)
		ways := func(token string) [][]string {
			all := [][]string{{"X-Api-Key", token}, {"Authorization", "Bearer " + token}, {"Authorization", "bearer " + token}, {"Authorization", "Basic " + token}}
			for _, name := range []string{"", "a", "ab", "abc", "someone@example.com", "é"} {
				all = append(all, []string{"Authorization", basic(name, token)})
			}
			return all
		}
		const document = "/v1/plugins/acme/aws/versions"
		for _, way := range ways(good) {
			if status, header, _ := g.ask(document, way...); status != http.StatusOK || !strings.Contains(header.Get("Cache-Control"), "private") {
				t.Errorf("%q: %d, %q", way, status, header)
			}
		}
		for which, token := range bad {
			for _, way := range append(ways(token), []string{"Authorization", basic(good, "")}, []string{"Authorization", "Basic =%"}) {
				if status, header, _ := g.ask(document, way...); status != http.StatusUnauthorized || !strings.HasPrefix(header.Get("WWW-Authenticate"), "Basic realm=") {
					t.Errorf("%s, as %q: %d, %q", which, way, status, header)
				}
			}
		}

		// An archive's address opens that archive, and nothing else.
		const download = "/v1/modules/acme/net/aws/1.0.0/download"
		_, header, body := g.ask(download, "X-Api-Key", good)
		for _, link := range []string{header.Get("X-Terraform-Get"), project.Decode[struct{ Location string }](t, body).Location} {
			archive, query, isSigned := strings.Cut(resolve(download, link), "?")
			if status, _, got := g.ask(archive + "?" + query); status != http.StatusOK || got != g.Files()[path.Dir(download)[1:]+"/module.tar.gz"] || isSigned == (g.host == "nginx") {
				t.Errorf("%s: %d", link, status)
			}
			later := strings.Replace(query, "expires=", "expires=9", 1)
			for _, target := range []string{download + "?" + query, "/catalog/index.json?" + query, path.Dir(download) + "/module.tar.gz?" + later, path.Dir(archive) + "/"} {
				if status, _, _ := g.ask(target); status != http.StatusUnauthorized {
					t.Errorf("%s: %d", target, status)
				}
			}
		}
		g.checkExpiry(path.Dir(download) + "/module.tar.gz")
	})
}

// checkExpiry signs with the key in a gate's text, if it has one.
func (g gated) checkExpiry(archive string) {
	file := map[string]string{"s3": "gate.js", "cloudflare-pages": "functions/_middleware.js"}[g.host]
	if file == "" {
		return
	}
	key := regexp.MustCompile(`key = "(\w+)"`).FindStringSubmatch(g.Read(file))[1]
	for left, want := range map[time.Duration]int{time.Hour: http.StatusOK, -time.Minute: http.StatusUnauthorized} {
		expires, mac := time.Now().Add(left).Unix(), hmac.New(sha256.New, []byte(key))
		fmt.Fprintf(mac, "%d %s", expires, archive)
		if status, _, _ := g.ask(fmt.Sprintf("%s?expires=%d&signature=%x", archive, expires, mac.Sum(nil))); status != want {
			g.T.Errorf("with %s left: %d", left, status)
		}
	}
}

func TestAGateWithNoTokensLetsNoOneIn(t *testing.T) {
	t.Parallel()
	eachGate(t, func(t *testing.T, g gated) {
		g.Packages = []string{project.ProviderEntry}
		g.Provider("1.0.0")
		g.Build()
		token := g.newToken("only")
		g.revoke("only")
		g.deploy()
		for _, file := range g.Files().Paths() {
			for _, way := range [][]string{nil, {"X-Api-Key", token}, {"Authorization", basic("", "")}} {
				if status, _, _ := g.ask("/"+file, way...); status != http.StatusUnauthorized && !strings.HasPrefix(file, ".well-known/") {
					t.Errorf("%s: %d", file, status)
				}
			}
		}
	})
}

// exampleArchives are built once, as `make example` builds them.
var exampleArchives = sync.OnceValues(func() (kit.Files, error) {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	build := exec.Command("go", "run", "./example-site/release", dir)
	build.Dir = kit.InRepository(".")
	if out, err := build.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%w: %s", err, out)
	}
	files := kit.Files{}
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		content, _ := os.ReadFile(dir + "/" + e.Name()) // The build would miss it.
		files[e.Name()] = string(content)
	}
	return files, err
})

var allSpellings = flag.Bool("spellings.all", false, "ask the gates for every file of the example in every spelling")

// openPath matches the files that need no token.
var openPath = regexp.MustCompile(`^(\.well-known|unlisted)/`)

// spellings are ways to write a path, some of which start with one that needs no token.
func spellings(file, open string) []string {
	var encoded strings.Builder
	for _, c := range []byte(file) {
		fmt.Fprintf(&encoded, "%%%02x", c)
	}
	up := strings.Repeat("../", strings.Count(open, "/")+1)
	return []string{
		"/" + file, "/" + strings.ToUpper(file), "/" + encoded.String(), "/" + strings.ReplaceAll(encoded.String(), "%2f", "/"),
		"//" + file, "/" + strings.ReplaceAll(file, "/", "//"), "/./" + file, "/x/../" + file, "/" + file + "?/" + open, "/" + file + ";/" + open,
		"/.well-known/../" + file, "/.well-known/%2e%2e/" + file, "/" + open + "/" + up + file,
		"/" + path.Dir(open) + "/" + strings.ReplaceAll(up[3:]+file, "/", "%2f"), "/" + path.Dir(open) + "/" + strings.ReplaceAll(up[3:]+file, "/", "%5c"),
	}
}

func TestAStrangerGetsNothingOfTheExample(t *testing.T) {
	t.Parallel()
	kit.Slow(t)
	archives, err := exampleArchives()
	kit.Must(t, err)
	eachGate(t, func(t *testing.T, g gated) {
		g.Run("sh", "-ec", `cd "$0"; cp -R regen.yaml weather.md docs module "$1"`, kit.InRepository("example-site"), g.Dir)
		g.WriteTree("dist", archives)
		g.Write("private.asc", project.Keys()[0].Private)
		g.Write("regen.yaml", strings.Replace(g.Read("regen.yaml"), "host: nginx", "private: true\n  host: "+g.host, 1))
		g.Succeed(generator.Build(t.Context(), g.Load(), g.Dest, g.Options()))
		g.newToken("ci")
		g.deploy()
		tree, mayRead, open := g.Files(), map[string]bool{}, ".well-known/terraform.json"
		for file, content := range tree {
			if strings.HasPrefix(file, "unlisted/") {
				open = file
			}
			if openPath.MatchString(file) {
				mayRead[content] = true
				if status, _, _ := g.ask("/" + file); status != http.StatusOK {
					t.Errorf("%s: %d", file, status)
				}
			}
		}
		// The first file of each sort is asked for in every spelling. The others get the plain one, and one more in turn.
		sorts := map[string]bool{}
		for i, file := range tree.Paths() {
			targets := spellings(file, open)
			folder, _, _ := strings.Cut(file, "/")
			sort := folder + " " + path.Ext(strings.TrimRight(file, "0123456789."))
			if sorts[sort] && !*allSpellings {
				targets = []string{targets[0], targets[1+i%(len(targets)-1)]}
			}
			sorts[sort] = true
			isOpen := openPath.MatchString(file)
			for _, target := range targets {
				if status, _, body := g.ask(target); status < http.StatusMultipleChoices && (!isOpen || !mayRead[body]) {
					t.Errorf("%s: %d", target, status)
				}
			}
		}
	})
}

func TestNginxStaysClosedWhenItIsSetUpWrongly(t *testing.T) {
	t.Parallel()
	kit.Need(t, "terraform", "skopeo")
	p := project.New(t, project.ModuleEntry, project.OCIEntry)
	address, start := nginx(p)
	g := gated{Project: p, URL: address}
	p.Registry = "url: '" + address + "/public', host: nginx, private: true"
	p.Everything("1.0.0")
	p.Build()
	p.Write("alone.conf", "pid nginx.pid; events {} http { access_log off; server { include public/nginx.conf; } }")
	out, _ := p.Try("nginx", "-p", p.Dir, "-e", "error.log", "-c", "alone.conf", "-t")
	kit.Contains(t, out, `unknown "regen_gate" variable`)

	// The gate comes second here, and the tree is under a path.
	token := g.newToken("ci")
	printGate(p, "gate.conf")
	start("root " + p.Dir + "; include public/nginx.conf; include gate.conf;")
	for _, target := range []string{"/v2/", "/v2/team/app/manifests/1.0.0", "/public/v2/team/app/tags/list", "/tokens.txt"} {
		if status, _, _ := g.ask(target); status != http.StatusUnauthorized {
			t.Errorf("%s: %d", target, status)
		}
	}
	p.Env = append(p.Env, "REGEN_TOKEN="+token)
	p.Clean(p.ReportAt(address + "/public"))
	for _, what := range []string{"a module", "an image"} {
		if out, err := g.clients("terraform")[what](token); err != nil {
			t.Errorf("%s: %v\n%s", what, err, out)
		}
	}
}
