package site

import (
	"bytes"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/templates"
)

// Templates are the files that a user's folder can override, beside those under assets/.
var Templates = slices.Concat([]string{"layout.html", "parts.html"}, originalPages, laterPages)

var (
	originalPages = []string{
		"home.html", "package.html", "release.html", "docs.html", "keys.html", "404.html", "badge.svg",
	}
	// A user's layout may be older than these.
	laterPages = []string{"versions.html", "contents.html", "module.html", "mirror.html"}
)

// source reads a template or an asset: the user's, or else the embedded one.
func (s *Site) source(name string) ([]byte, error) {
	for _, t := range s.Settings.Templates {
		if t.Name == name {
			return s.Text(catalog.TemplateDir, t)
		}
	}
	return embeddedSource(name)
}

func embeddedSource(name string) ([]byte, error) { return templates.FS.ReadFile("site/" + name) }

func (s *Site) isOverridden(name string) bool {
	return slices.ContainsFunc(s.Settings.Templates, func(t catalog.Text) bool { return t.Name == name })
}

// parsedPages parses each page's template when it is first needed.
type parsedPages map[string]func() (*template.Template, error)

func parsePages(source func(name string) ([]byte, error)) parsedPages {
	pages := parsedPages{}
	for _, name := range slices.Concat(originalPages, laterPages) {
		pages[name] = sync.OnceValues(func() (*template.Template, error) { return parsePage(name, source) })
	}
	return pages
}

func parsePage(name string, source func(name string) ([]byte, error)) (*template.Template, error) {
	t := template.New("").Funcs(template.FuncMap{
		"date": func(t time.Time) string { return t.Format(time.DateOnly) },
		"join": func(words []string) string { return strings.Join(words, ", ") },
		"size": Size,
		"wrap": wrap,
	})
	// A later file may define anew what an earlier one has.
	for _, file := range []string{"parts.html", "layout.html", name} {
		text, err := source(file)
		if err == nil {
			_, err = t.New(file).Parse(string(text))
		}
		if err != nil {
			return nil, fmt.Errorf("%w; correct the site's template", err)
		}
	}
	return t, nil
}

// wrap lets a long name go on to the next line between its words.
func wrap(name string) template.HTML {
	escaped := template.HTMLEscapeString(name)
	if len(name) > 28 {
		escaped = strings.NewReplacer("_", "_<wbr>", "::", "::<wbr>").Replace(escaped)
	}
	return template.HTML(escaped) //nolint:gosec // It is escaped.
}

// Check parses every template, so that a mistake is refused now and not at some later page.
func (s *Site) Check() error {
	for _, name := range slices.Concat(originalPages, laterPages) {
		if _, err := s.parsed[name](); err != nil {
			return err
		}
	}
	return nil
}

// execute renders a page. A user's layout may call on something that only the user's own pages define, and so a
// page that regen has gained since falls back on regen's layout.
func execute[T Page | badge](s *Site, name string, data T) ([]byte, error) {
	page, err := run(s.parsed, name, data)
	if err != nil && slices.Contains(laterPages, name) && !s.isOverridden(name) {
		return run(s.embedded, name, data)
	}
	return page, err
}

// run executes a template. One that defines "content" fills the layout; any other is the whole file.
func run[T Page | badge](pages parsedPages, name string, data T) ([]byte, error) {
	t, err := pages[name]()
	if err != nil {
		return nil, err
	}
	if t.Lookup("content") != nil {
		name = "layout"
	}
	out := bytes.NewBuffer(make([]byte, 0, 8<<10))
	if err := t.ExecuteTemplate(out, name, data); err != nil {
		return nil, fmt.Errorf("%w; correct the site's template", err)
	}
	return out.Bytes(), nil
}
