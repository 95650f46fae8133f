package generator

import (
	"encoding/xml"
	"errors"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/net/html"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

const hostile = `<script>alert(1)</script><img src=x onerror=alert(1)> "quoted' ]]> & [link](javascript:alert(1))`

// hostileProject has markup wherever a user can write.
func hostileProject(t *testing.T, settings string) *project {
	p := newProject(t, "id: acme/dir/aws, kind: terraform-module, dir: module, version: 1.0.0")
	quoted := strconv.Quote(hostile)
	for _, entry := range allEntries {
		p.packages = append(p.packages, entry+", readme: README.md, docs: docs, description: "+quoted+", deprecated: "+quoted+", yanked: {1.0.0: "+quoted+"}")
	}
	p.registry = settings + ", bluelink: client, mirror: true, title: " + quoted
	p.WriteTree(".", kit.Files{
		"README.md":                 "# Title\n\n" + hostile + "\n\n[docs](docs/index.md) [gone](CONTRIBUTING.md) [top](#title) [none](#none) ![logo](https://example.org/logo.png)",
		"docs/index.md":             hostile + "\n\n[thing](resources/thing.md) [guide](/providers/acme/cloud/latest/docs/guides/Café%20guide) [out](../../x.md)",
		"docs/resources/thing.md":   "[home](../index.md)\n\n<iframe src=//example.org></iframe>",
		"docs/guides/Café guide.md": "<style>a{}</style>",
		"module/main.tf":            "variable \"v\" {\n description = " + quoted + "\n default = " + quoted + "\n}",
	})
	p.everything("1.0.0")
	p.everything("1.1.0")
	p.build()
	return p
}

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
	t.Parallel()
	for _, settings := range []string{testURL, testURL + ", host: s3", "url: registry.example.com/sub, host: github-pages"} {
		p := hostileProject(t, settings)
		tree, prefix, pages := p.tree(), map[bool]string{true: "/sub/", false: "/"}[strings.Contains(settings, "/sub")], 0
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
		kit.Contains(t, tree[providerPage], "&lt;script&gt;alert(1)", "Deprecated.", "Yanked", `-/docs/index.html">docs</a> gone <a href="#title">top</a> none`)
		kit.Contains(t, tree[p.file("cloud/-/docs/index.html")], ">Guides<", ">Resources<", ">cloud_thing<", `aria-current="page">Overview<`)
		if entries := decode[[]struct{ Description string }](t, tree["search.json"]); entries[0].Description != hostile {
			t.Errorf("the search index has %q", entries[0].Description)
		}
	}
}

func checkXML(t *testing.T, path, content string) {
	known := strings.Fields("feed id title updated link author name entry summary svg rect path g text")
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
		if a.Key != "href" && a.Key != "src" && a.Key != "data-index" {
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

func TestLargeDocsListTheirPagesOnce(t *testing.T) {
	t.Parallel()
	p := newProject(t, providerEntry+", docs: docs")
	p.provider("1.0.0")
	p.Write("docs/index.md", "# Overview")
	for i := range 150 {
		p.Write("docs/resources/r"+strconv.Itoa(i)+".md", "# Resource")
	}
	p.build()
	tree := p.tree()
	if first, other := tree[p.file("docs/index.html")], tree[p.file("/r7.html")]; strings.Count(first, ">cloud_r") != 150 || strings.Contains(other, ">cloud_r1") {
		t.Error("the navigation is not on the first page alone")
	}
	p.provider("1.1.0")
	if written := strings.Join(p.build().Written, " "); strings.Contains(written, "/docs/") {
		t.Errorf("a release rewrote the docs: %s", written)
	}
}

func TestTemplatesAndReadmesAreKept(t *testing.T) {
	t.Parallel()
	p := newProject(t, pluginEntry+", readme: README.md, description: Kept too", appcEntry)
	p.everything("1.0.0")
	p.Write("README.md", "\ufeffThe readme\r\n")
	p.build()

	theme := p.beside()
	theme.registry = "templates: theme"
	theme.WriteTree("theme", kit.Files{
		"package.html": `{{define "content"}}Ours: {{.Package.ID}} {{.Description}} {{.Markdown}}{{end}}`, "home.html": "<head></head>A whole page",
		"assets/site.css": "ours", "assets/fonts/a.woff2": "\x00\r\n", "pakage.html": "",
	})
	theme.warns("pakage.html is not used")

	p.packages[0] = pluginEntry
	p.plugin("1.1.0")
	p.build()
	tree := p.tree()
	kit.Contains(t, tree["packages/celerity-provider/acme/aws/index.html"], "Ours: acme/aws Kept too <p>The readme</p>")
	kit.Contains(t, tree["index.html"], `<head><meta name="ac-discovery"`, "A whole page")
	if tree["assets/site.css"] != "ours" || tree["assets/fonts/a.woff2"] != "\x00\r\n" {
		t.Error("the assets are not the user's")
	}
	p.whole()

	for text, want := range map[string]string{"{{if}}": "release.html:1", "{{.Nothing}}": "Nothing"} {
		theme.Write("theme/release.html", text)
		theme.refused(want, "correct the site's template")
	}
	p.registry, p.packages[0] = "templates: ''", pluginEntry+", readme: ''"
	p.build()
	if all := strings.Join(p.tree().Paths(), " "); strings.Contains(all, ".txt") || strings.Contains(all, "fonts") {
		t.Errorf("left: %s", all)
	}
}
