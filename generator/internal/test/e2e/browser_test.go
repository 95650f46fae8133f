package e2e_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
	"github.com/regen-registry/regen/manifest"
)

// browser is a tab of headless Chromium. Anything on its console fails the test.
type browser struct {
	t   testing.TB
	ctx context.Context
	// console is set while a message there fails the test.
	console *atomic.Bool
}

// newBrowser comes after the server that it visits, so that it is closed first and no page is left with a failed request.
func newBrowser(t testing.TB) browser {
	kit.Need(t, "chromium")
	path, err := exec.LookPath("chromium")
	kit.Must(t, err)
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]), chromedp.ExecPath(path),
		chromedp.Flag("ignore-certificate-errors", true), chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stopClock := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	b := browser{t: t, ctx: ctx, console: new(atomic.Bool)}
	b.console.Store(true)
	var listening sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		listening.Wait()
		stopBrowser()
		stopClock()
	})
	kit.Must(t, chromedp.Do(ctx, chromedp.Navigate("about:blank"))) // The browser lives as long as its first context.
	console := chromedp.Console(ctx)
	listening.Go(func() {
		for message, err := range console {
			if err != nil {
				return
			}
			if b.console.Load() {
				t.Errorf("console: %s at %s", message, message.URL)
			}
		}
	})
	return b
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, 40*time.Second)
	defer cancel()
	kit.Must(b.t, chromedp.Do(ctx, steps...))
}

// eval returns a script's value as a string, once it has settled.
func (b browser) eval(script string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("Promise.resolve("+script+").then(String)", chromedp.EvalAwaitPromise))
	kit.Must(b.t, err)
	return value
}

func (b browser) waitFor(selector string) {
	b.t.Helper()
	b.do(chromedp.WaitVisible(chromedp.CSS(selector)))
}

func TestBrowserSearchesOpensAndCopies(t *testing.T) {
	t.Parallel()
	kit.Need(t, "terraform")
	p := project.New(t, append(slices.Clone(project.AllEntries), "id: acme/cloudless, kind: celerity-provider, archives: dist/aws*, protocols: 1, description: '<img src=x onerror=alert(1)>'")...)
	server := p.ServeTLS(p.OwnServer(), "/sub")
	p.Everything("1.0.0")
	p.Build()
	b := newBrowser(t)
	_, err := chromedp.CallBrowser(b.ctx, cdpbrowser.SetPermission, cdpbrowser.SetPermissionParams{
		Permission: &cdpbrowser.PermissionDescriptor{Name: "clipboard-read"}, Setting: cdpbrowser.PermissionSettingGranted})
	kit.Must(t, err)

	b.do(chromedp.Navigate(server.URL+"/sub/"), chromedp.KeyEvent("/CLOUD"))
	b.waitFor("#regen-result-1")
	kit.Contains(t, b.eval(`document.querySelector("#regen-results").innerText`), "acme/cloudless", "<img src=x")
	b.do(chromedp.KeyEvent(kb.ArrowDown + kb.ArrowUp + kb.Enter))
	b.waitFor("button.copy")
	kit.Contains(t, b.eval("location.pathname"), "/sub/packages/terraform-provider/acme/cloud/")
	b.do(chromedp.Click(chromedp.CSS("button.copy")))
	_, err = chromedp.Run(b.ctx, chromedp.Poll[bool](`document.querySelector("button.copy").textContent === "Copied"`))
	kit.Must(t, err)
	installs(p, "terraform", b.eval("navigator.clipboard.readText()"), "acme/cloud v1.0.0")
}

func TestBrowserShowsEveryPageOnAPhone(t *testing.T) {
	t.Parallel()
	p := project.NewHostile(t, project.URL)
	server := httptest.NewServer(p.OwnServer())
	t.Cleanup(server.Close)
	b := newBrowser(t)
	b.do(chromedp.EmulateViewport(360, 740))
	for _, path := range p.Files().Paths() {
		if !strings.HasSuffix(path, ".html") || strings.HasPrefix(path, "v2/") {
			continue
		}
		b.do(chromedp.Navigate(server.URL + "/" + path))
		if overflow := b.eval("document.documentElement.scrollWidth - innerWidth"); overflow != "0" && overflow[0] != '-' {
			t.Errorf("%s is %s pixels too wide", path, overflow)
		}
	}
	_, err := chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	kit.Must(t, err)
	b.do(chromedp.Navigate(server.URL + "/" + project.ProviderPage))
	text, err := chromedp.Run(b.ctx, chromedp.Text(chromedp.CSS("body")))
	if kit.Contains(t, text, "required_providers", "Versions"); err != nil || strings.Contains(text, "Copy") {
		t.Errorf("without JavaScript the page shows a button that cannot work (%v)", err)
	}
}

func TestCloudFrontFunction(t *testing.T) {
	t.Parallel()
	p := project.New(t)
	p.Registry = "url: registry.example.com/sub, host: s3"
	p.Build()
	b := newBrowser(t)
	for event, want := range map[string]string{
		`request: {uri: "/sub/packages/a/"}`:                                                     `{"uri":"/sub/packages/a/index.html"}`,
		`request: {uri: "/sub/v1/providers/a/b/1.0.0"}`:                                          `{"uri":"/sub/v1/providers/a/b/1.0.0/index.html"}`,
		`request: {uri: "/sub/v2/a/manifests/1"}, response: {headers: {"x-amz-meta-digest": 1}}`: `{"headers":{"x-amz-meta-digest":1,"docker-content-digest":1}}`,
		`request: {uri: "/sub/v1/a/b/versions"}`:                                                 `{"uri":"/sub/v1/a/b/versions"}`,
		`request: {uri: "/sub/v1/modules/a/b/c/1.0.0/download"}, response: {headers: {}}`:        `{"headers":{"x-terraform-get":{"value":"./module.tar.gz"}}}`,
		`request: {uri: "/sub/v1/modules/a/b/c/1.0.0/module.tar.gz"}, response: {headers: {}}`:   `{"headers":{}}`,
	} {
		if got := b.eval("(() => {" + p.Files()["cloudfront-function.js"] + "return JSON.stringify(handler({" + event + "}))})()"); got != want {
			t.Errorf("%s: %s", event, got)
		}
	}
}

// manyPackages opens the home page of a registry of 5,000 packages, which needs only an index.
func manyPackages(t testing.TB) browser {
	state := &catalog.State{Serial: 1, Settings: catalog.Settings{URL: "https://registry.example.com", Site: true}}
	for i := range 5000 {
		ref := catalog.Ref{Kind: manifest.CelerityProvider, ID: fmt.Sprintf("team%d/plugin%d", i%50, i)}
		state.Packages = append(state.Packages, catalog.Entry{Ref: ref, Releases: 1, Latest: "1.0.0", Description: "Resources for one of very many services"})
	}
	sh := kit.NewShell(t)
	for _, f := range render.NewTree(state, nil).RootFiles() {
		content, err := f.Render()
		kit.Must(t, err)
		sh.Write(f.Path, string(content))
	}
	server := httptest.NewServer(http.FileServer(http.Dir(sh.Dir)))
	t.Cleanup(server.Close)
	b := newBrowser(t)
	b.do(chromedp.Navigate(server.URL), chromedp.KeyEvent("/p"))
	b.waitFor("#regen-result-0")
	return b
}

// search types a query and returns the results once they are drawn.
func (b browser) search(query string) string {
	quoted, err := json.Marshal(query)
	kit.Must(b.t, err)
	return b.eval(`new Promise((done) => {
		const input = document.querySelector("#regen-search");
		input.value = ` + string(quoted) + `;
		input.dispatchEvent(new Event("input"));
		requestAnimationFrame(() => setTimeout(() => done(document.querySelector(".results").innerText)));
	})`)
}

func TestSearchDrawsFewOfManyPackages(t *testing.T) {
	t.Parallel()
	b := manyPackages(t)
	if all := b.search("plugin"); strings.Count(all, "/plugin") != 20 || !strings.Contains(all, "The first 20 of 5000") {
		t.Errorf("got %s", all)
	}
	if found := b.search("plugin49"); !strings.HasPrefix(found, "team49/plugin49\n") {
		t.Errorf("the exact name is not first: %s", found)
	}
	kit.Contains(t, b.search("nothing like it"), "No results")
}

// BenchmarkSearch is the time from a key to the drawn results, with 5,000 packages that all match.
func BenchmarkSearch(b *testing.B) {
	tab := manyPackages(b)
	for i := 0; b.Loop(); i++ {
		tab.search([]string{"p", "plugin", "team services"}[i%3])
	}
}
