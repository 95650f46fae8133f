package site

import (
	"strings"
	"testing"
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
