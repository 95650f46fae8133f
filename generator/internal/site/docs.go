package site

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/protocol"
)

// docs is a package's folder of pages, in the layout that tfplugindocs writes.
type docs struct {
	*Site
	record *catalog.Package
	// paths has each page's place in the tree, by its name without the extension.
	paths map[string]string
}

// PageName is a docs file's name without its extensions, or "" for a file that is no page.
func PageName(file string) string {
	for _, extension := range []string{".html.markdown", ".html.md", ".markdown", ".md"} {
		if name, ok := strings.CutSuffix(file, extension); ok {
			return name
		}
	}
	return ""
}

func (s *Site) docs(p *catalog.Package) docs {
	d := docs{s, p, map[string]string{}}
	for _, t := range p.Docs {
		d.paths[PageName(t.Name)] = packageDir(p.Ref) + "-/docs/" + PageName(t.Name) + ".html"
	}
	return d
}

// title comes from the file's name, so that the navigation needs no page read.
func (d docs) title(name string) string {
	dir, base := path.Split(name)
	switch {
	case name == "index":
		return "Overview"
	case slices.Contains([]string{"resources/", "data-sources/", "ephemeral-resources/", "r/", "d/"}, dir) && !strings.HasPrefix(base, d.record.Name()+"_"):
		return d.record.Name() + "_" + base
	case dir == "" || dir == "guides/":
		return sentence(base)
	}
	return base
}

func sentence(name string) string {
	if name == "" {
		return ""
	}
	return strings.ToUpper(name[:1]) + strings.NewReplacer("-", " ", "_", " ", "/", ": ").Replace(name[1:])
}

func (d docs) sections() []Section {
	order := func(t catalog.Text) int {
		if PageName(t.Name) == "index" {
			return -5
		}
		return -slices.Index([]string{"data-sources", "resources", "guides", "."}, path.Dir(t.Name))
	}
	texts := slices.Clone(d.record.Docs)
	slices.SortStableFunc(texts, func(a, b catalog.Text) int {
		return cmp.Or(cmp.Compare(order(a), order(b)), cmp.Compare(path.Dir(a.Name), path.Dir(b.Name)))
	})
	var sections []Section
	for _, t := range texts {
		dir, _ := path.Split(t.Name)
		title := cmp.Or(map[string]string{"r/": "Resources", "d/": "Data sources"}[dir], sentence(strings.TrimSuffix(dir, "/")))
		if len(sections) == 0 || sections[len(sections)-1].Title != title {
			sections = append(sections, Section{Title: title})
		}
		last := &sections[len(sections)-1]
		last.Pages = append(last.Pages, Link{d.title(PageName(t.Name)), d.Link(d.paths[PageName(t.Name)])})
	}
	return sections
}

// resolve turns a relative link in a folder of the docs into a page's link, or "" if there is no such page.
func (d docs) resolve(dir, link string) string {
	name := strings.TrimPrefix(path.Join("docs", dir, link), "docs/")
	// Docs written for a public registry link to /providers/NAMESPACE/NAME/latest/docs/PAGE.
	if _, page, ok := strings.Cut(link, "/docs/"); ok && strings.HasPrefix(link, "/") {
		name = page
	}
	if found := d.paths[cmp.Or(PageName(name), strings.TrimSuffix(name, ".html"))]; found != "" {
		return d.Link(found)
	}
	return ""
}

// maxNavigation is the most pages that are all listed on each. Past it only the first has the list, or the docs
// would grow with the square of their number.
const maxNavigation = 150

func (d docs) files() []protocol.File {
	var names strings.Builder
	for _, t := range d.record.Docs {
		names.WriteString(t.Name + "\n")
	}
	navigation, sections := catalog.Sum([]byte(names.String())), d.sections()
	var files []protocol.File
	for _, t := range d.record.Docs {
		sections := sections
		if first := sections[0].Pages[0].Link; len(d.record.Docs) > maxNavigation && first != d.Link(d.paths[PageName(t.Name)]) {
			sections = []Section{{Pages: []Link{{"All pages", first}}}}
		}
		f := d.page(d.paths[PageName(t.Name)], "docs.html", protocol.Releases, func(page *Page) error {
			page.Title, page.Package, page.Sections = d.title(PageName(t.Name))+" · "+d.record.ID, d.describePackage(d.record.Ref), sections
			text, err := d.Text(d.record.RecordDir(), t)
			if err == nil {
				page.Markdown, err = markdown(text, 0, func(link string) string { return d.resolve(path.Dir(t.Name), link) })
			}
			return err
		})
		f.Inputs = string(navigation + t.File.SHA256)
		files = append(files, f)
	}
	return files
}
