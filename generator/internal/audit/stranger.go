package audit

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

const deployGate = "deploy what `regen gate` prints, as docs/private.md says, " +
	"and let no cache or other route stand before it"

// maxNamed keeps a registry with no gate from a fault for each of its files.
const maxNamed = 25

// signature is the query of a signed address.
var signature = regexp.MustCompile(`\?expires=\d+&signature=[0-9a-f]+`)

// watchedGate sees the answers to a signed-in caller. It takes the signatures out of them, so that they can be
// compared with the catalog.
type watchedGate struct {
	*verification
	next, stranger web.Client
	// tried has the kinds of document whose links have been followed.
	tried sync.Map
}

func (v *verification) watchGate() *watchedGate {
	g := &watchedGate{verification: v, next: v.Client, stranger: v.Client}
	g.stranger.Credential = web.Credential{}
	v.Client = web.Client{Transport: g}
	return g
}

func (g *watchedGate) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := g.next.RoundTrip(r)
	if err != nil || resp.StatusCode != http.StatusOK || web.Origin(r.URL) != g.Origin {
		return resp, err
	}
	if control := resp.Header.Get("Cache-Control"); !strings.Contains(control, "private") &&
		!strings.Contains(control, "no-store") && !g.isDiscovery(r.URL.String()) {
		g.Once("cache", func() {
			g.Fault(r.URL.String(), "may be kept by a shared cache, since its Cache-Control is not private",
				probe.Headers)
		})
	}
	if !host.IsTerraformDocument(g.index.Settings.Address(), r.URL.Path) ||
		!strings.Contains(resp.Header.Get("Content-Type"), "json") {
		return resp, nil
	}
	defer resp.Body.Close()
	body, err := bounded.ReadDocument(resp.Body)
	if err != nil {
		return nil, err
	}
	g.followAsTerraform(r, resp.Header.Get("X-Terraform-Get"), body)
	resp.Header.Set("X-Terraform-Get", signature.ReplaceAllString(resp.Header.Get("X-Terraform-Get"), ""))
	resp.Body = io.NopCloser(bytes.NewReader(signature.ReplaceAll(body, nil)))
	resp.ContentLength = -1
	return resp, nil
}

var quotedLink = regexp.MustCompile(`"(?:url|download_url|shasums_url|shasums_signature_url|location)":"([^"]+)"`)

// followAsTerraform asks for the archives of one document of each kind with no token, before their addresses expire.
func (g *watchedGate) followAsTerraform(r *http.Request, header string, body []byte) {
	links := strings.Fields(header)
	for _, m := range quotedLink.FindAllSubmatch(body, -1) {
		links = append(links, string(m[1]))
	}
	kind := fmt.Sprint(header != "", strings.HasSuffix(r.URL.Path, ".json"))
	for _, link := range links {
		target, err := r.URL.Parse(strings.TrimPrefix(link, g.Home))
		if by, _ := g.tried.LoadOrStore(kind, r); err != nil || by != r || web.Origin(target) != g.Origin {
			continue
		}
		resp, err := g.stranger.Get(r.Context(), target.String(), "")
		if code := web.Status(err); code == http.StatusUnauthorized || code == http.StatusForbidden {
			g.Fault(r.URL.String(), "names an archive that needs a token, and Terraform sends none for those",
				deployGate)
		} else if err == nil {
			_ = resp.Body.Close()
		}
	}
}

func (g *watchedGate) isDiscovery(link string) bool {
	return slices.Contains(host.Discovery(g.Prefix), strings.TrimPrefix(link, g.Origin))
}

// checkAsStranger asks again for all that was read, with no token. A cache that has kept an answer shows now too.
func (g *watchedGate) checkAsStranger(ctx context.Context) {
	var mu sync.Mutex
	var readable []string
	probe.Each(ctx, g.Read(), func(link string) {
		if !strings.HasPrefix(link, g.Origin+"/") || strings.HasPrefix(link, g.URL(treepath.Unlisted)) {
			return
		}
		switch canRead := g.canRead(ctx, g.stranger, link); {
		case g.isDiscovery(link) && !canRead:
			g.Fault(link, "needs a token, and clients read it to learn how to sign in", deployGate)
		case canRead && !g.isDiscovery(link):
			mu.Lock()
			defer mu.Unlock()
			readable = append(readable, link)
		}
	})
	slices.Sort(readable)
	for i, link := range readable[:min(len(readable), maxNamed)] {
		problem := "can be read without a token"
		if more := len(readable) - maxNamed; i == maxNamed-1 && more > 0 {
			problem += fmt.Sprintf(", and so can %d more files", more)
		}
		g.Fault(link, problem, deployGate)
	}
	guesser := g.stranger
	guesser.Credential = web.Credential{
		Origin: g.Origin,
		Header: "Authorization",
		Value:  "Bearer regen_verify_" + strings.Repeat("A", 26),
	}
	if index := g.URL(catalog.IndexPath); len(readable) == 0 && g.canRead(ctx, guesser, index) {
		g.Fault(index, "can be read with a token that was made up", deployGate)
	}
}

// canRead does not take a page for signing in, to which a stranger is sent on, for the file.
func (g *watchedGate) canRead(ctx context.Context, client web.Client, link string) bool {
	resp, err := client.Get(ctx, link, "")
	if err != nil {
		if web.Status(err) == 0 && ctx.Err() == nil {
			g.Warn(link, "could not be asked for without a token, so that was not checked", "verify again")
		}
		return false
	}
	defer resp.Body.Close()
	if resp.Request.URL.String() == link {
		return true
	}
	body, err := bounded.ReadDocument(resp.Body)
	digest, _ := g.Fetched(link)
	return err != nil || catalog.Sum(body) == digest
}
