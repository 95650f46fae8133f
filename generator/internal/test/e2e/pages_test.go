package e2e_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// toSearch takes back the slash, which chromedp types though the page has prevented that.
const toSearch = "/" + kb.Backspace

// tabTo presses Tab until the focus is on something that a selector matches.
func (b browser) tabTo(selector string) {
	b.t.Helper()
	for range 30 {
		if b.do(chromedp.KeyEvent(kb.Tab)); b.eval(fmt.Sprintf("document.activeElement.matches(%q)", selector)) == "true" {
			return
		}
	}
	b.t.Fatalf("Tab does not reach %s", selector)
}

func TestTheKeyboardReachesAnInputAndAResource(t *testing.T) {
	t.Parallel()
	kit.Need(t, "chromium")
	p := project.New(t, project.ProviderEntry+", docs: docs", "id: acme/net/aws, kind: terraform-module, dir: net, version: 1.0.0")
	p.Provider("1.0.0")
	for i := range 2000 {
		p.Write(fmt.Sprintf("docs/resources/thing_%d.md", i), fmt.Sprintf("---\nsubcategory: Service %d\n---\n## Thing%d", i/20, i))
	}
	p.Write("net/main.tf", "")
	for i := range 20 {
		p.Write(fmt.Sprintf("net/modules/peering/%d.tf", i), fmt.Sprintf(`variable "route_%d" {}`, i))
	}
	p.Build()
	server := httptest.NewServer(p.OwnServer())
	t.Cleanup(server.Close)
	b := newBrowser(t)

	b.do(chromedp.Navigate(server.URL), chromedp.KeyEvent(toSearch+"peering"))
	b.waitFor("#regen-result-0")
	b.do(chromedp.KeyEvent(kb.Enter))
	b.waitFor("#regen-inputs .filter")
	b.tabTo(`[href="#regen-inputs"]`)
	b.do(chromedp.KeyEvent(kb.Enter))
	b.tabTo(".filter")
	b.do(chromedp.KeyEvent("route_17" + kb.Enter))
	b.waitFor("#regen-input-route_17:target")

	b.do(chromedp.Navigate(server.URL), chromedp.KeyEvent(toSearch+"cloud_thing_1234"))
	b.waitFor(`#regen-result-0[href$="thing_1234.html"]`)
	b.do(chromedp.KeyEvent(kb.Enter))
	b.waitFor(`.sidebar [aria-current][href$="thing_1234.html"]`)
	b.tabTo(".filter")
	b.do(chromedp.KeyEvent("thing_1777" + kb.Enter))
	b.waitFor("#thing1777")
}

var policyTag = regexp.MustCompile(`<meta http-equiv="Content-Security-Policy"[^>]*>`)

// The pages' policy is taken off, so that it does not hide what the sanitising lets through.
func TestNothingOfAUsersRuns(t *testing.T) {
	t.Parallel()
	kit.Need(t, "chromium")
	p := project.NewHostile(t, project.URL)
	tree, files := p.Files(), p.OwnServer()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch page := tree[r.URL.Path[1:]]; {
		case strings.HasSuffix(r.URL.Path, ".html"):
			fmt.Fprint(w, policyTag.ReplaceAllString(page, "<script>alert = console.log</script>"))
		case r.URL.Path == "/favicon.ico":
		default:
			files.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	b := newBrowser(t)
	p.Find("celerity-provider", "/docs/functions/", ".html")
	drawing := p.Find("acme/dir", "/images/", ".svg")
	for _, path := range tree.Paths() {
		isPage := strings.HasSuffix(path, ".html") && (strings.Contains(path, "celerity-provider") || strings.Contains(path, "acme/dir"))
		if !isPage && path != drawing {
			continue
		}
		b.do(chromedp.Navigate(server.URL + "/" + path))
		state := b.eval(`new Promise((done) => setTimeout(() => done([location.pathname, document.querySelectorAll("iframe, base, main script").length]), 50))`)
		if state != "/"+path+",0" {
			t.Errorf("%s is now %s", path, state)
		}
	}
	b.do(chromedp.Navigate(server.URL + "/packages/terraform-module/acme/dir/aws/"))
	if width := b.eval(`(async (image) => { image.loading = "eager"; await image.decode(); return image.naturalWidth })(document.querySelector("main .prose img"))`); width != "40" {
		t.Errorf("the drawing is %s pixels wide", width)
	}
}
