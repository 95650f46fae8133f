package markdown

import (
	"errors"
	"html"
	"net/url"
	"strings"
	"testing"

	"github.com/alecthomas/chroma/v2/lexers"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

var options = Options{
	Demote: 1,
	Link:   func(u *url.URL) string { return map[string]string{"other.md": "/other.html"}[u.Path] },
	Image:  func(u *url.URL) string { return map[string]string{"logo.png": "/logo.png"}[u.String()] },
}

func TestRender(t *testing.T) {
	const loaded = `src="/logo.png" loading="lazy" referrerpolicy="no-referrer"`
	for _, test := range []struct{ source, want string }{
		{"---\ntitle: x\n---\n# A_b `c`!", `<h2 id="a_b-c">A_b <code>c</code>!</h2>`},
		{"[a](#Top) [b](#nowhere)\n\n# Top", `<p><a href="#top">a</a> b</p> <h2 id="top">Top</h2>`},
		{"# regen search\n<a id=regen-main></a>", `<h2 id="section-regen-search">regen search</h2> <p><a id="section-regen-main"></a></p>`},
		{"[a](other.md) [b](LICENSE) [c](/etc)", `<p><a href="/other.html">a</a> b c</p>`},
		{"[a](javascript:alert(1)) [b](JaVa&#83;cript:x) <a href=' javascript:x'>c</a>", `<p>a b c</p>`},
		{"[a](data:text/html,x) [b](//example.com)", `<p>a b</p>`},
		{"<javascript:alert(1)> <me@example.com>", `<p>javascript:alert(1) <a href="mailto:me@example.com">me@example.com</a></p>`},
		{`[a](https://example.com/?a="b"&c)`, `<p><a href="https://example.com/?a=%22b%22&amp;c">a</a></p>`},
		{"![logo](https://example.com/x.png)", `<p><a href="https://example.com/x.png"><span class="unloaded">logo</span></a></p>`},
		{"[![ci](https://a.example/b.svg)](https://ci.example)", `<p><a href="https://ci.example"><span class="unloaded">ci</span></a></p>`},
		{`<a href="https://a.example"><img src="logo.png" width="20" onerror="x"></a>`, `<p><a href="https://a.example"><img width="20" ` + loaded + `/></a></p>`},
		{"<script>alert(1)</script><style>a{}</style><iframe src=x></iframe>", ``},
		{"<form action=x><input type=password><input checked></form>", `<input checked="" type="checkbox" disabled=""/>`},
		{"</div></main><details open><summary>a</summary><p style=x class=y>b", `<details open=""><summary>a</summary><p>b</p></details>`},
		{"<a name=\"nested--x\"></a>\n[up](#nested--x) <!-- hidden -->", `<p><a id="nested--x"></a> <a href="#nested--x">up</a> </p>`},
		{"-> a\n\n~> **b**\n\n!> c", `<p class="callout note">a</p> <p class="callout warning"><strong>b</strong></p> <p class="callout caution">c</p>`},
		{"> [!WARNING]\n> Hot :fire:", `<blockquote class="callout warning"> <strong>Warning</strong><p>Hot 🔥</p> </blockquote>`},
		{"| a |\n|--:|\n| <pre>1<br>2</pre> |", `<table> <thead> <tr> <th align="right">a</th> </tr> </thead> <tbody> <tr> ` +
			`<td align="right"><pre tabindex="0">1<br/>2</pre></td> </tr> </tbody> </table>`},
		{"```hcl\na = \"<x>\"\n```", `<pre tabindex="0"><code>a = <span class="hs">&#34;&lt;x&gt;&#34;</span> </code></pre>`},
		{"```\"><script>\n<x>\n```", `<pre tabindex="0"><code>&lt;x&gt; </code></pre>`},
	} {
		if got := strings.Join(strings.Fields(string(Render([]byte(test.source), options).HTML)), " "); got != test.want {
			t.Errorf("%q:\n got %s\nwant %s", test.source, got, test.want)
		}
	}
}

func TestNoHTML(t *testing.T) {
	got := Render([]byte("<div>\nas `<id>` or <name>"), Options{NoHTML: true}).HTML
	kit.Contains(t, string(got), "&lt;div&gt;\nas <code>&lt;id&gt;</code> or &lt;name&gt;")
}

func TestWideTablesBecomeRecords(t *testing.T) {
	const head = "Name|Description|Type|Required\n-|-|-|-\n"
	kit.Contains(t, string(Render([]byte(head+"a|b|<pre>list<br>of</pre>|no"), options).HTML),
		`<table class="records">`, `<td data-column="Type" class="long">`, `<td data-column="Required">no`)
	kit.Contains(t, string(Render([]byte(head+"a|b|c|no"), options).HTML), "<table>")
}

func TestEveryLanguageHasALexer(t *testing.T) {
	for _, name := range languages {
		if lexers.Get(name) == nil {
			t.Errorf("chroma has no %s", name)
		}
	}
}

func TestFront(t *testing.T) {
	title, category := Front([]byte("---\npage_title: Provider: Cloud\nsubcategory: \"Compute\"\n---\nsubcategory: no"))
	if title != "Provider: Cloud" || category != "Compute" {
		t.Errorf("%q, %q", title, category)
	}
}

func TestCostlyMarkdownIsRefused(t *testing.T) {
	kit.Slow(t)
	repeat := strings.Repeat
	for name, test := range map[string]struct {
		source string
		want   error
	}{
		"quotes":                  {repeat(">", 200_000), errNesting},
		"lists":                   {repeat("- ", 5000) + "a", errNesting},
		"blank lines in a list":   {repeat("- ", 50) + "a" + repeat("\n", 100_000), errElements},
		"a table that fills up":   {repeat("a|", 5000) + "\n" + repeat("-|", 5000) + "\n" + repeat("a\n", 5000), errElements},
		"escaped pipes":           {"a|b\n-|-\n" + repeat("`\\|`|b\n", 50_000), errSteps},
		"definitions":             {repeat("[a]: b\n", 50_000), errSteps},
		"unclosed links":          {repeat("[a](b", 500_000), errSteps},
		"emphasis":                {repeat("*a_ ", 50_000), errSteps},
		"one run of stars":        {repeat("*", 50_000) + "a" + repeat("*", 50_000), errSteps},
		"one address, many links": {"[a]: /" + repeat("x", 100_000) + "\n\n" + repeat("[a]\n\n", 1000), errLinkText},
		"a long table of inputs":  {"a|b\n-|-\n" + repeat("<a name=\"x\"></a> [a\\_b](#a\\_b) | <pre>"+repeat("snake_case = 1<br>", 200)+"</pre>\n", 300), nil},
		"a rule":                  {repeat("- ", 200), nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if err := Check([]byte(test.source)); !errors.Is(err, test.want) {
				t.Errorf("got %v, want %v", err, test.want)
			}
		})
	}
}

func TestATextPastTheLimitsIsShownAsItIs(t *testing.T) {
	for _, start := range []string{strings.Repeat(">", 101), strings.Repeat("<div>", 1000), "<div><b><i>" + strings.Repeat("<p>a", maxTags)} {
		source := start + "<script>"
		if page := Render([]byte(source), options).HTML; string(page) != "<pre>"+html.EscapeString(source)+"</pre>" {
			t.Errorf("%.100s", page)
		}
	}
}
