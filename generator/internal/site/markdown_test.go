package site

import (
	"errors"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

func TestMarkdown(t *testing.T) {
	resolve := func(link string) string { return map[string]string{"other.md": "/other.html"}[link] }
	for source, want := range map[string]string{
		"---\ntitle: x\n---\n# A_b `c`!":                       `<h2 id="a_b-c">A_b <code>c</code>!</h2>`,
		"[a](#top) [b](#nowhere)\n\n# Top":                     `<p><a href="#top">a</a> b</p> <h2 id="top">Top</h2>`,
		"[a](other.md#x) [b](LICENSE) [c](/etc)":               `<p><a href="/other.html#x">a</a> b c</p>`,
		"[a](javascript:alert(1)) [b](JaVa&#83;cript:x)":       `<p>a b</p>`,
		"[a](data:text/html,x) [b](//example.com)":             `<p>a b</p>`,
		"<javascript:alert(1)> <me@example.com>":               `<p>javascript:alert(1) <a href="mailto:me@example.com">me@example.com</a></p>`,
		`[a](https://example.com/?a="b"&c)`:                    `<p><a href="https://example.com/?a=%22b%22&amp;c">a</a></p>`,
		"![logo](https://example.com/x.png)":                   `<p><a href="https://example.com/x.png">logo</a></p>`,
		"[![ci](https://a.example/b.svg)](https://ci.example)": `<p><a href="https://ci.example">ci</a></p>`,
		"<script>alert(1)</script>":                            `<p>&lt;script&gt;alert(1)&lt;/script&gt;</p>`,
		"a <img src=x onerror=y> b<br>c <!-- hidden -->":       `<p>a &lt;img src=x onerror=y&gt; b<br>c </p>`,
		"<a id=\"nested--x\"></a>\n[up](#nested--x)":           `<p><span id="nested--x"></span> <a href="#nested--x">up</a></p>`,
		"# regen search":                                       `<h2 id="section-regen-search">regen search</h2>`,
		"~> **Note** this":                                     `<p class="callout"><strong>Note</strong> this</p>`,
		"-> See this":                                          `<p class="callout">See this</p>`,
		"| a |\n|--:|\n| 1 |":                                  `<table> <thead> <tr> <th align="right">a</th> </tr> </thead> <tbody> <tr> <td align="right">1</td> </tr> </tbody> </table>`,
		"```hcl\n<x>\n```":                                     `<pre><code class="language-hcl">&lt;x&gt; </code></pre>`,
	} {
		html, err := markdown([]byte(source), 1, resolve)
		if got := strings.Join(strings.Fields(string(html)), " "); err != nil || got != want {
			t.Errorf("%q:\n got %s (%v)\nwant %s", source, got, err, want)
		}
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
			if err := CheckMarkdown([]byte(test.source)); !errors.Is(err, test.want) {
				t.Errorf("got %v, want %v", err, test.want)
			}
		})
	}
}

func TestAStoredTextPastTheLimitsIsShownAsItIs(t *testing.T) {
	page, err := markdown([]byte(strings.Repeat(">", 101)+"<script>"), 0, nil)
	if want := "<pre>" + strings.Repeat("&gt;", 101) + "&lt;script&gt;</pre>"; err != nil || string(page) != want {
		t.Errorf("%s (%v)", page, err)
	}
}
