// Package site renders the catalog as pages for people. docs/site.md describes what its templates get.
//
// Pages live under packages/ and assets/, and at the top as .html files, which no protocol uses. A release's
// page depends on that release alone, and the registry-wide pages on the index alone, so a new release
// rewrites only its package's pages, the home page and the search index.
package site

import (
	"cmp"
	"fmt"
	"html"
	"io/fs"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/templates"
)

// Site renders one state of a registry.
type Site struct {
	*protocol.View
	// titles names the kinds, and install gathers the protocols' snippets.
	titles  map[manifest.Kind]string
	install Installer
	// parsed holds each page's template with the user's overrides, and embedded holds it without them.
	parsed, embedded parsedPages
	info             Info
}

// Installer gives the lines that install a release, or a folder of one.
type Installer func(ref catalog.Ref, r *catalog.Release, folder string) []protocol.Snippet

// Routes are the site's paths.
func Routes() []protocol.Route {
	routes := []protocol.Route{{Pattern: ""}}
	for _, area := range treepath.Areas() {
		switch {
		case area.Owner != treepath.Site:
		case area.IsFolder():
			routes = append(routes, protocol.Route{Pattern: area.Path + "*"})
		default:
			routes = append(routes, protocol.Route{Pattern: area.Path})
		}
	}
	return routes
}

// New prepares to render. Templates are parsed when they are first needed.
func New(v *protocol.View, titles map[manifest.Kind]string, install Installer) *Site {
	s := &Site{View: v, titles: titles, install: install}
	s.info = Info{
		Title:        cmp.Or(v.Settings.Title, v.DisplayHost()),
		Host:         v.DisplayHost() + v.Prefix,
		Home:         v.Link(s.folderLink("")),
		Keys:         v.Link(treepath.KeysPage),
		Assets:       v.Link(treepath.Assets),
		Search:       v.Link(treepath.SearchIndex),
		RemoteImages: v.Settings.RemoteImages,
	}
	s.parsed = parsePages(s.source)
	s.embedded = parsePages(embeddedSource)
	return s
}

// folderLink is the path by which a folder's page is linked.
func (s *Site) folderLink(dir string) string {
	if s.Host.IndexPages {
		return dir
	}
	return dir + "index.html"
}

// page is an HTML file. fill is called only if its content is needed.
func (s *Site) page(path, name string, stage protocol.Stage, fill func(*Page) error) protocol.File {
	return protocol.File{Path: path, MediaType: protocol.HTML, Stage: stage, Render: func() ([]byte, error) {
		page := Page{Site: s.info, Link: s.Link(path)}
		if err := fill(&page); err != nil {
			return nil, err
		}
		return execute(s, name, page)
	}}
}

var headStart = regexp.MustCompile(`(?i)<meta charset[^>]*>\n?|</head>`)

// withMark adds regen's mark and the protocols' meta tags to a rendered page, so that no template can drop them.
func withMark(f protocol.File, tags []protocol.Meta) protocol.File {
	render := f.Render
	f.Marked = true
	f.Render = func() ([]byte, error) {
		page, err := render()
		var meta []byte
		for _, tag := range tags {
			meta = fmt.Appendf(meta, "<meta name=\"%s\" content=\"%s\">\n", tag.Name, html.EscapeString(tag.Content))
		}
		at := 0
		if found := headStart.FindIndex(page); found != nil {
			at = found[1]
			if page[found[0]+1] == '/' {
				at = found[0]
			}
		}
		return slices.Concat(page[:at], meta, page[at:], []byte("<!-- "+protocol.Mark+" -->\n")), err
	}
	return f
}

// Root renders the registry-wide pages. With the site off, that is a bare home page if there are tags for it.
func (s *Site) Root(tags []protocol.Meta, setup []protocol.Snippet) []protocol.File {
	if !s.Settings.Site {
		if len(tags) == 0 {
			return nil
		}
		bare := "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n" +
			"<title>" + html.EscapeString(s.info.Title) + "</title>\n</html>\n"
		return []protocol.File{withMark(protocol.Fixed(treepath.HomePage, protocol.HTML, protocol.Discovery, bare),
			tags)}
	}
	notFound := withMark(s.page(treepath.NotFoundPage, "404.html", protocol.Aliases, func(p *Page) error {
		p.Title = "Not found"
		return nil
	}), nil)
	notFound.Yields = true
	notFound.Inputs = "settings"
	keys := withMark(s.page(treepath.KeysPage, "keys.html", protocol.Parts, s.fillKeys), nil)
	keys.Inputs = digestOf(s.Keys)
	files := s.homePages(len(setup) > 0)
	files[0] = withMark(files[0], tags)
	searchIndex := protocol.Document(treepath.SearchIndex, protocol.Discovery, s.summaries)
	files = append(files, notFound, keys, s.topicsFile(), searchIndex)
	if len(setup) > 0 {
		files = append(files, s.mirrorPage(setup))
	}
	for _, name := range s.assets() {
		files = append(files, s.assetFile(name))
	}
	return files
}

func (s *Site) assetFile(name string) protocol.File {
	f := protocol.File{Path: name, MediaType: host.TypeByExtension(name), Stage: protocol.Aliases, Inputs: "settings"}
	f.Render = func() ([]byte, error) { return s.source(name) }
	if name == "assets/reference.css" && !s.isOverridden(name) {
		f.Since = 2
	}
	return f
}

const mirrorPath = treepath.Packages + "-/mirror.html"

func (s *Site) mirrorPage(setup []protocol.Snippet) protocol.File {
	f := s.page(mirrorPath, "mirror.html", protocol.Lists, func(p *Page) error {
		p.Title = "Use this mirror"
		p.Setup = setup
		return nil
	})
	f.Inputs = digestOf(setup)
	f.Since = 2
	return f
}

func (s *Site) assets() []string {
	names := map[string]bool{}
	embedded, _ := fs.Glob(templates.FS, "site/assets/*") // The pattern is well formed.
	for _, name := range embedded {
		names[treepath.Assets+path.Base(name)] = true
	}
	for _, t := range s.Settings.Templates {
		if strings.HasPrefix(t.Name, treepath.Assets) {
			names[t.Name] = true
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// Size writes a number of bytes for people.
func Size(bytes int64) string {
	size := float64(bytes)
	units := []string{"kB", "MB", "GB", "TB"}
	if size < 1000 {
		return fmt.Sprintf("%d B", bytes)
	}
	for size /= 1000; size >= 999.95 && len(units) > 1; size /= 1000 {
		units = units[1:]
	}
	return fmt.Sprintf("%.1f %s", size, units[0])
}
