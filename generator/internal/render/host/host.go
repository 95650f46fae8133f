// Package host fits a tree to the server that it is for: its layout, its limits and its header rules. It also
// serves a tree itself, by the same rules.
package host

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

// fronts says what each cloud's bucket needs in front of it.
var fronts = map[manifest.Host]string{
	manifest.S3:    "the CloudFront function",
	manifest.GCS:   "a load balancer and " + treepath.GCSSetup,
	manifest.Azure: "Front Door and " + treepath.AzureSetup,
	manifest.R2:    "the Worker in " + treepath.R2Worker,
}

// Abilities is what a kind of host can do.
func Abilities(name manifest.Host) protocol.Host {
	h := protocol.Host{Name: name, IndexPages: true}
	switch name {
	case manifest.GitHubPages:
		h.Headers, h.Types = protocol.No, protocol.No
	case manifest.S3, manifest.GCS, manifest.Azure, manifest.R2:
		h.Types, h.IndexPages, h.Needs = protocol.Yes, false, fronts[name]
	case manifest.CloudflarePages, manifest.Netlify:
		h.Headers, h.Types, h.TypesByPattern = protocol.Yes, protocol.Yes, true
	case manifest.Nginx:
		h.Headers, h.Types = protocol.Yes, protocol.Yes
	}
	// nginx cannot make a signature, and a CloudFront function cannot read the document that has a provider's addresses.
	h.UnlistsProviders, h.UnlistsModules = name == manifest.Nginx || name == manifest.S3, name == manifest.Nginx
	return h
}

// Routes is a table of header rules.
type Routes []route

type route struct {
	protocol.Route
	// expression matches a path of the tree, without anchors.
	expression string
	matcher    *regexp.Regexp
}

var placeholder = regexp.MustCompile(`:[a-z]+`)

// NewRoutes makes a table of some routes and those of the catalog's own files.
func NewRoutes(routes []protocol.Route) Routes {
	var table Routes
	own := []protocol.Route{
		{Pattern: treepath.Downloads + "*", Immutable: true},
		{Pattern: treepath.Unlisted + "*", Immutable: true},
		{Pattern: treepath.Catalog + "*"},
	}
	for _, r := range append(own, routes...) {
		expression := strings.NewReplacer(`\*`, ".+", ":version", "[0-9][^/]*").Replace(regexp.QuoteMeta(r.Pattern))
		expression = placeholder.ReplaceAllString(expression, "[^/]+")
		table = append(table, route{r, expression, regexp.MustCompile("^" + expression + "$")})
	}
	return table
}

// find returns the zero route for a path that has none.
func (t Routes) find(path string) protocol.Route {
	for _, r := range t {
		if r.matcher.MatchString(path) {
			return r.Route
		}
	}
	return protocol.Route{}
}

// typeSuffix is how an nginx tree marks a file that has the route's other type i: nginx picks types by
// extension. No tag has an @.
func typeSuffix(i int) string { return fmt.Sprintf("@.type%d", i+1) }

// Layouts has one host for each way in which a tree can be laid out.
var Layouts = []manifest.Host{manifest.Generic, manifest.GitHubPages, manifest.Nginx, manifest.Netlify}

// Lay moves a file to where a host needs it.
func (t Routes) Lay(name manifest.Host, f protocol.File) protocol.File {
	switch {
	case name == manifest.GitHubPages && f.Endpoint:
		// Pages serves a file without an extension as a download, and redirects x to x/ for x/index.json.
		f.Path += "/index.json"
	case name == manifest.Nginx && strings.HasPrefix(f.MediaType, "application/vnd."):
		if i := slices.Index(t.find(f.Path).Others, f.MediaType); i >= 0 {
			f.Path += typeSuffix(i)
		}
	}
	return f
}

// Address is the path at which clients ask for a file that has been laid out.
func Address(h protocol.Host, f protocol.File) string {
	path, _, _ := strings.Cut(f.Path, "@.type")
	switch dir, isIndex := strings.CutSuffix("/"+path, "/index.html"); {
	case f.Endpoint:
		return strings.TrimSuffix(path, "/index.json")
	case isIndex && !f.Optional && (f.MediaType == protocol.JSON || dir == "" && h.IndexPages):
		return strings.TrimSuffix(path, "index.html")
	}
	return path
}

// Check refuses a file that a host cannot serve.
func Check(name manifest.Host, path string, size int64) error {
	limit := map[manifest.Host]int64{manifest.GitHubPages: 100 << 20, manifest.CloudflarePages: 25 << 20}[name]
	switch {
	case limit > 0 && size > limit:
		return fmt.Errorf("%s has %d bytes, and %s takes files of up to %d MiB; "+
			"leave archives where they are hosted with download_url, or choose another host", path, size, name, limit>>20)
	case name == manifest.S3 && strings.Contains(path, "+"):
		return fmt.Errorf("%s has a +, which S3 reads as a space; publish the version without its +build part", path)
	}
	return nil
}

const (
	short = "max-age=60"
	long  = "max-age=31536000, immutable"
	// PrivateForEver is the cache control of a file that never changes, and that no shared cache may keep.
	PrivateForEver = "private, " + long
)

// CacheControl is long for a file that never changes and short for any other, and keeps a private registry
// out of shared caches.
func CacheControl(s *catalog.Settings, immutable bool) string {
	switch {
	case s.Private() && immutable:
		return PrivateForEver
	case s.Private():
		return "private, " + short
	case immutable:
		return "public, " + long
	}
	return "public, " + short
}

// Advise says what the registry's address needs of its host.
func Advise(v *protocol.View) []protocol.Advice {
	if v.Prefix == "" || v.Host.Name == manifest.Nginx {
		return nil
	}
	fix := "have the host serve the tree's .well-known folder there"
	if strings.HasSuffix(v.Hostname(), ".github.io") {
		fix = "give the Pages site a custom domain, or copy the tree's .well-known folder and a .nojekyll file to the repository " + v.Hostname()
	}
	return []protocol.Advice{{Certain: true, Text: fmt.Sprintf("clients look for %s/.well-known/ at the host's root, not under %s; %s", v.Origin, v.Prefix, fix)}}
}
