// Package host fits a tree to the server that will serve it: the layout, the size limits, the header rules and the
// gate of a private registry. It also serves a tree itself, by the same rules. What differs between hosts is listed in
// package profile, which says how to add a host.
package host

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/host/profile"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

var abilities = map[profile.Support]protocol.Ability{
	profile.Unknown: protocol.Maybe,
	profile.No:      protocol.No,
	profile.Yes:     protocol.Yes,
}

// Abilities returns the part of a host's profile that protocols need.
func Abilities(name manifest.Host) protocol.Host {
	p := profile.Of(name)
	return protocol.Host{
		Name:             name,
		Headers:          abilities[p.Headers],
		Types:            abilities[p.Types],
		TypesByPattern:   p.TypesByPattern,
		IndexPages:       p.Front == "",
		Needs:            p.Front,
		UnlistsProviders: p.Gate.UnlistsProviders,
		UnlistsModules:   p.Gate.UnlistsModules,
	}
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

// NewRoutes makes a table of the given routes and the routes of the catalog's own files.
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

// typeSuffix is the extension that marks a file with its route's alternative media type i, in the layout
// [profile.TypeSuffixes]. No image tag contains an @, so the suffix cannot collide with a tag.
func typeSuffix(i int) string { return fmt.Sprintf("@.type%d", i+1) }

// Layouts has one host for each way in which a tree can be laid out.
var Layouts = oneHostPerLayout()

func oneHostPerLayout() []manifest.Host {
	// Where media types go by pattern, the tree has extra image indexes.
	type shape struct {
		layout         profile.Layout
		typesByPattern bool
	}
	var hosts []manifest.Host
	seen := map[shape]bool{}
	for _, p := range profile.All() {
		if s := (shape{p.Layout, p.TypesByPattern}); !seen[s] {
			seen[s] = true
			hosts = append(hosts, p.Name)
		}
	}
	return hosts
}

// Lay moves a file to the path where a host needs it.
func (t Routes) Lay(name manifest.Host, f protocol.File) protocol.File {
	switch layout := profile.Of(name).Layout; {
	case layout == profile.IndexJSON && f.Endpoint:
		f.Path += "/index.json"
	case layout == profile.TypeSuffixes && strings.HasPrefix(f.MediaType, "application/vnd."):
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
	p := profile.Of(name)
	limit := p.MaxFileSize
	switch {
	case limit > 0 && size > limit:
		return fmt.Errorf("%s has %d bytes, and %s takes files of up to %d MiB; "+
			"leave archives where they are hosted with download_url, "+
			"or choose another host", path, size, name, limit>>20)
	case p.ReadsPlusAsSpace && strings.Contains(path, "+"):
		return fmt.Errorf("%s has a +, which S3 reads as a space; publish the version without its +build part", path)
	}
	return nil
}

const (
	shortCache = "max-age=60"
	longCache  = "max-age=31536000, immutable"
	// PrivateForEver is the cache control of a file that never changes, and that no shared cache may keep.
	PrivateForEver = "private, " + longCache
)

// CacheControl is long for a file that never changes and short for any other, and keeps a private registry
// out of shared caches.
func CacheControl(s *catalog.Settings, immutable bool) string {
	switch {
	case s.Private() && immutable:
		return PrivateForEver
	case s.Private():
		return "private, " + shortCache
	case immutable:
		return "public, " + longCache
	}
	return "public, " + shortCache
}

// Advise says what the registry's address needs of its host.
func Advise(v *protocol.View) []protocol.Advice {
	if v.Prefix == "" || profile.Of(v.Host.Name).MapsRootPaths {
		return nil
	}
	fix := "have the host serve the tree's .well-known folder there"
	if strings.HasSuffix(v.Hostname(), ".github.io") {
		fix = "give the Pages site a custom domain, " +
			"or copy the tree's .well-known folder and a .nojekyll file to the repository " + v.Hostname()
	}
	return []protocol.Advice{{
		Certain: true,
		Text: fmt.Sprintf("clients look for %s/.well-known/ at the host's root, not under %s; "+
			"%s", v.Origin, v.Prefix, fix),
	}}
}
