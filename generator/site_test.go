package generator_test

import (
	"encoding/xml"
	"errors"
	"io"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// elements lists the start tags of a page.
func elements(page string) (tags []html.Token) {
	for z := html.NewTokenizer(strings.NewReader(page)); z.Next() != html.ErrorToken; {
		if t := z.Token(); t.Type == html.StartTagToken || t.Type == html.SelfClosingTagToken {
			tags = append(tags, t)
		}
	}
	return tags
}

func TestPagesAreInertAndHaveNoDeadLinks(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	for _, settings := range []string{project.URL, project.URL + ", host: s3", "url: registry.example.com/sub, host: github-pages"} {
		p := project.NewHostile(t, settings)
		tree, prefix, pages := p.Files(), map[bool]string{true: "/sub/", false: "/"}[strings.Contains(settings, "/sub")], 0
		for path, content := range tree {
			switch {
			case strings.HasSuffix(path, ".atom"), strings.HasSuffix(path, ".svg"):
				checkXML(t, path, content)
			case strings.HasSuffix(path, ".html") && path != "v2/index.html":
				pages++
				kit.Contains(t, content, `content="default-src 'none';`)
				for _, tag := range elements(content) {
					checkTag(t, tree, path, prefix, tag, !strings.Contains(settings, "s3"))
				}
			}
		}
		if pages < 30 {
			t.Errorf("only %d pages", pages)
		}
		kit.Contains(t, tree[project.ProviderPage], "&lt;script&gt;alert(1)", "Deprecated.", "Yanked", `-/docs/index.html">docs</a> gone <a href="#title">top</a> none`)
		kit.Contains(t, tree[p.Find("cloud/-/contents.html")], ">Guides<", ">Resources<", ">cloud_thing<", ">Overview<")
		if entries := project.Decode[[]struct{ Description string }](t, tree["search.json"]); entries[0].Description != project.Hostile {
			t.Errorf("the search index has %q", entries[0].Description)
		}
	}
}

func checkXML(t *testing.T, path, content string) {
	known := strings.Fields("feed id title updated link author name entry summary svg image rect path g text")
	for d := xml.NewDecoder(strings.NewReader(content)); ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return
		}
		kit.Must(t, err)
		if start, ok := token.(xml.StartElement); ok && !slices.Contains(known, start.Name.Local) {
			t.Errorf("%s has a %s element", path, start.Name.Local)
		}
	}
}

func checkTag(t *testing.T, tree kit.Files, page, prefix string, tag html.Token, indexPages bool) {
	if slices.Contains([]string{"style", "iframe", "object"}, tag.Data) || tag.Data == "script" && len(tag.Attr) == 0 {
		t.Errorf("%s has %s", page, tag)
	}
	for _, a := range tag.Attr {
		if strings.HasPrefix(a.Key, "on") || a.Key == "style" {
			t.Errorf("%s has %s", page, tag)
		}
		if !slices.Contains([]string{"href", "src", "data-index", "data-contents"}, a.Key) {
			continue
		}
		link, err := url.Parse(a.Val)
		kit.Must(t, err)
		if link.Scheme == "https" && tag.Data == "a" {
			continue
		}
		target, inTree := strings.CutPrefix(link.Path, prefix)
		if link.Path == "" {
			target, inTree = page, true
		} else if indexPages && strings.HasSuffix(link.Path, "/") {
			target += "index.html"
		}
		if !inTree || link.Scheme+link.Host != "" || tree[target] == "" || link.Fragment != "" && !strings.Contains(tree[target], `id="`+link.Fragment+`"`) {
			t.Errorf("%s has %s, which is dead or leads off the site", page, tag)
		}
	}
}

func TestTemplatesAndReadmesAreKept(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry+", readme: README.md, description: Kept too", project.AppcEntry)
	p.Everything("1.0.0")
	p.Write("README.md", "\ufeffThe readme\r\n")
	p.Build()

	theme := p.Beside()
	theme.Registry = "templates: theme"
	theme.WriteTree("theme", kit.Files{
		"package.html": `{{define "content"}}Ours: {{.Package.ID}} {{.Description}} {{.Markdown}}{{end}}`, "home.html": "<head></head>A whole page",
		"assets/site.css": "ours", "assets/fonts/a.woff2": "\x00\r\n", "pakage.html": "",
	})
	theme.Warns("pakage.html is not used")

	p.Packages[0] = project.PluginEntry
	p.Plugin("1.1.0")
	p.Build()
	tree := p.Files()
	kit.Contains(t, tree["packages/celerity-provider/acme/aws/index.html"], "Ours: acme/aws Kept too <p>The readme</p>")
	kit.Contains(t, tree["index.html"], `<head><meta name="ac-discovery"`, "A whole page")
	if tree["assets/site.css"] != "ours" || tree["assets/fonts/a.woff2"] != "\x00\r\n" {
		t.Error("the assets are not the user's")
	}
	p.Whole()

	for text, want := range map[string]string{"{{if}}": "release.html:1", "{{.Nothing}}": "Nothing"} {
		theme.Write("theme/release.html", text)
		theme.Refused(want, "correct the site's template")
	}
	p.Registry, p.Packages[0] = "templates: ''", project.PluginEntry+", readme: ''"
	p.Build()
	if all := strings.Join(p.Files().Paths(), " "); strings.Contains(all, ".txt") || strings.Contains(all, "fonts") {
		t.Errorf("left: %s", all)
	}
}
