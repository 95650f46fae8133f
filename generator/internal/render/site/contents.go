package site

import (
	"cmp"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// PageName is a docs file's name without its extensions, or "" for a file that is no page.
func PageName(file string) string {
	for _, extension := range []string{".html.markdown", ".html.md", ".markdown", ".md"} {
		if name, ok := strings.CutSuffix(file, extension); ok {
			return name
		}
	}
	return ""
}

// pageNames are those of one manual, without their extensions.
type pageNames map[string]bool

func pageSet(m catalog.Manual) pageNames {
	names := pageNames{}
	for _, t := range m.Docs {
		names[PageName(t.Name)] = true
	}
	return names
}

// otherLayout maps a folder's name between the current layout of provider docs and the legacy layout, in both
// directions.
var otherLayout = map[string]string{"r": "resources", "resources": "r", "d": "data-sources", "data-sources": "d"}

// find returns the page that a link in a folder of the docs means, or "".
func (names pageNames) find(dir, link string) string {
	name := strings.TrimPrefix(path.Join("docs", dir, link), "docs/")
	// Docs written for a public registry link to /providers/NAMESPACE/NAME/latest/docs/PAGE, or to
	// /docs/providers/NAME/PAGE.
	if _, page, ok := strings.Cut(link, "/docs/"); ok && strings.HasPrefix(link, "/") {
		name = page
		if parts := strings.SplitN(page, "/", 3); len(parts) == 3 && parts[0] == "providers" {
			name = parts[2]
		}
	}
	name = catalog.SafeSpelling(cmp.Or(PageName(name), strings.TrimSuffix(name, ".html")))
	for _, candidate := range []string{name, otherLayout[path.Dir(name)] + "/" + path.Base(name)} {
		if names[candidate] {
			return candidate
		}
	}
	return ""
}

var (
	// typedFolders have a page for each type, whose file leaves out the provider's name.
	typedFolders = []string{"resources", "data-sources", "ephemeral-resources", "list-resources", "actions", "r", "d"}
	typeName     = regexp.MustCompile(`\w+_\w+`)
)

// PageTitle returns a page's name in the navigation. t.Title is the page's page_title, or an earlier result of
// PageTitle.
func PageTitle(ref catalog.Ref, t catalog.Text) string {
	dir := path.Dir(t.Name)
	base := path.Base(PageName(t.Name))
	switch {
	case PageName(t.Name) == "index":
		return "Overview"
	case t.Source == catalog.Generated:
		return t.Title
	case slices.Contains(typedFolders, path.Base(dir)):
		// A page_title is like "random_id Resource - random" or "GitHub: github_team".
		for _, name := range typeName.FindAllString(t.Title, -1) {
			if strings.HasSuffix(name, "_"+base) {
				return name
			}
		}
		return ref.Name() + "_" + strings.TrimPrefix(base, ref.Name()+"_")
	case path.Base(dir) == "functions":
		return base
	}
	return cmp.Or(t.Title, titleFromName(base))
}

func titleFromName(name string) string {
	if name == "" {
		return ""
	}
	return strings.ToUpper(name[:1]) + strings.NewReplacer("-", " ", "_", " ", "/", ": ").Replace(name[1:])
}

func sectionTitle(page string) string {
	dir, _ := path.Split(page)
	switch dir {
	case "r/":
		return "Resources"
	case "d/":
		return "Data sources"
	}
	return titleFromName(strings.TrimSuffix(dir, "/"))
}

// sections groups some pages by their folders.
func (d docs) sections(texts []catalog.Text) []Section {
	order := func(t catalog.Text) int {
		if PageName(t.Name) == "index" {
			return -10
		}
		return -slices.Index([]string{"data-sources", "d", "resources", "r", "guides", "."}, path.Dir(t.Name))
	}
	texts = slices.Clone(texts)
	slices.SortStableFunc(texts, func(a, b catalog.Text) int {
		return cmp.Or(cmp.Compare(order(a), order(b)), cmp.Compare(path.Dir(a.Name), path.Dir(b.Name)))
	})
	var sections []Section
	for _, t := range texts {
		title := sectionTitle(t.Name)
		if len(sections) == 0 || sections[len(sections)-1].Title != title {
			sections = append(sections, Section{Title: title})
		}
		last := &sections[len(sections)-1]
		last.Pages = append(last.Pages, Link{Title: PageTitle(d.record.Ref, t), Link: d.Link(d.path(PageName(t.Name)))})
	}
	return sections
}

// groups has the pages without a subcategory first, and the copies for CDK for Terraform last.
func (d docs) groups() []Group {
	const forCDK = "CDK for Terraform"
	byCategory := map[string][]catalog.Text{}
	for _, t := range d.manual.Docs {
		category := t.Category
		if strings.HasPrefix(t.Name, "cdktf/") {
			category = forCDK
		} else if PageName(t.Name) == "index" {
			category = ""
		}
		byCategory[category] = append(byCategory[category], t)
	}
	var groups, last []Group
	alphabetical := func(a, b string) int {
		return cmp.Or(cmp.Compare(strings.ToLower(a), strings.ToLower(b)), cmp.Compare(a, b))
	}
	for _, category := range slices.SortedFunc(maps.Keys(byCategory), alphabetical) {
		group := Group{Title: category, Sections: d.sections(byCategory[category]), Aside: category == forCDK}
		if group.Aside {
			last = append(last, group)
		} else {
			groups = append(groups, group)
		}
	}
	return append(groups, last...)
}
