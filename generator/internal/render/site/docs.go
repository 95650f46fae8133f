package site

import (
	"fmt"
	"path"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/render/site/picture"
)

// docs is one major version's pages, in the layout that tfplugindocs writes.
//
// No page lists the other pages, so the tree does not grow with the square of their number, and adding a page changes
// no other page. The table of contents is a page of its own, which a script shows beside each page.
type docs struct {
	*Site
	record *catalog.Package
	manual catalog.Manual
	// dir has the list, and the folder of the pages.
	dir   string
	names pageNames
}

// allDocs returns the docs of each major version, the newest first. The URLs of the newest have no version in them.
func (s *Site) allDocs(p *catalog.Package) []docs {
	var all []docs
	for i, m := range p.Manuals() {
		d := docs{Site: s, record: p, manual: m, dir: packageDir(p.Ref) + "-/", names: pageSet(m)}
		if i > 0 {
			d.dir += "v" + m.DocsVersion.Major() + "/"
		}
		all = append(all, d)
	}
	return all
}

func docsPath(dir, name string) string { return dir + "docs/" + name + ".html" }

func (d docs) path(name string) string { return docsPath(d.dir, name) }

func (d docs) contentsPath() string { return d.dir + "contents.html" }

// pageOrOverview is the link to a page, or else to the overview, or else to the list.
func (d docs) pageOrOverview(name string) string {
	for _, candidate := range []string{name, "index"} {
		if d.names[candidate] {
			return d.Link(d.path(candidate))
		}
	}
	return d.Link(d.contentsPath())
}

// resolve turns a relative link in a folder of the docs into a page's link, or "" if there is no such page.
func (d docs) resolve(dir, link string) string {
	if name := d.names.find(dir, link); name != "" {
		return d.Link(d.path(name))
	}
	return ""
}

// describe returns what surrounds a docs page. It names only major versions, or each release would change every page.
func (d docs) describe(all []docs, name string) *Docs {
	about := &Docs{Contents: d.Link(d.contentsPath())}
	if len(all) < 2 {
		return about
	}
	for _, other := range all {
		title := other.manual.DocsVersion.Major() + ".x"
		about.Versions = append(about.Versions, Choice{
			Title:   title,
			Link:    other.pageOrOverview(name),
			Current: other.dir == d.dir,
		})
	}
	return about
}

func (d docs) files(all []docs) []protocol.File {
	groups := d.groups()
	contents := d.page(d.contentsPath(), "contents.html", protocol.Lists, func(page *Page) error {
		page.Title = "Docs · " + d.record.ID
		page.Package = d.describePackage(d.record.Ref)
		page.Docs = d.describe(all, "")
		page.Docs.Groups = groups
		return nil
	})
	contents.Inputs = digestOf(groups) + digestOf(d.describe(all, ""))
	contents.Since = 2
	files := []protocol.File{contents}
	sectionsOf := d.navigationForOverrides()
	for _, t := range d.manual.Docs {
		at := d.path(PageName(t.Name))
		about := d.describe(all, PageName(t.Name))
		sections, navigation := sectionsOf(at)
		f := d.page(at, "docs.html", protocol.Releases, func(page *Page) error {
			page.Docs = about
			page.Sections = sections
			return d.fill(page, t)
		})
		f.Inputs = fmt.Sprint(t, *about, d.record.Repository, navigation)
		files = append(files, f)
	}
	return files
}

func (d docs) fill(page *Page, t catalog.Text) error {
	page.Title = PageTitle(d.record.Ref, t) + " · " + d.record.ID
	page.Package = d.describePackage(d.record.Ref)
	text, err := d.Text(d.record.RecordDir(), t)
	if err != nil {
		return err
	}
	page.setMarkdown(d.render(d.record.Ref, text, 0, linkContext{
		Place:  picture.Place{Repository: d.record.Repository, Source: t.Source},
		images: d.manual.DocsImages,
		page: func(written, _ string) string {
			if t.Source == catalog.Generated {
				return ""
			}
			return d.resolve(path.Dir(t.Name), written)
		},
	}))
	return nil
}

// maxNavigation is the most pages that a user's template can list on every page. With more pages, only the first page
// has the list.
const maxNavigation = 150

// navigationForOverrides gives each page the sections that a user's template may show, and a digest of them.
func (d docs) navigationForOverrides() func(at string) ([]Section, string) {
	if !slices.ContainsFunc([]string{"docs.html", "layout.html", "parts.html"}, d.isOverridden) {
		return func(string) ([]Section, string) { return nil, "" }
	}
	sections := d.sections(d.manual.Docs)
	digest := digestOf(sections)
	first := sections[0].Pages[0].Link
	return func(at string) ([]Section, string) {
		if len(d.manual.Docs) > maxNavigation && first != d.Link(at) {
			return []Section{{Pages: []Link{{Title: "All pages", Link: first}}}}, first
		}
		return sections, digest
	}
}
