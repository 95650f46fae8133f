package markdown

import (
	"strings"

	"github.com/alecthomas/chroma/v2"
	"github.com/alecthomas/chroma/v2/lexers"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/renderer"
	"github.com/yuin/goldmark/util"
	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// fences renders a fenced code block as <pre lang="...">, as GitHub does, so that raw HTML of that form is highlighted
// too.
type fences struct{}

func (fences) RegisterFuncs(r renderer.NodeRendererFuncRegisterer) {
	r.Register(ast.KindFencedCodeBlock, renderFence)
}

func renderFence(w util.BufWriter, source []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
	block, ok := n.(*ast.FencedCodeBlock)
	if !ok || !entering {
		return ast.WalkContinue, nil
	}
	language := html.EscapeString(string(block.Language(source)))
	code := html.EscapeString(string(block.Lines().Value(source)))
	_, err := w.WriteString(`<pre lang="` + language + `"><code>` + code + "</code></pre>\n")
	return ast.WalkContinue, err
}

// languages names the lexer for each word after a fence.
var languages = map[string]string{
	"hcl": "terraform", "terraform": "terraform", "tf": "terraform", "tofu": "terraform", "tfvars": "terraform",
	"sh": "bash", "bash": "bash", "shell": "bash", "zsh": "bash", "console": "console", "powershell": "powershell",
	"json": "json", "jsonc": "json", "yaml": "yaml", "yml": "yaml", "toml": "toml",
	"ini": "ini", "xml": "xml", "diff": "diff",
	"go": "go", "golang": "go", "python": "python", "py": "python",
	"java": "java", "csharp": "csharp", "ruby": "ruby", "sql": "sql",
	"js": "javascript", "javascript": "javascript", "ts": "typescript", "typescript": "typescript",
	"dockerfile": "docker",
}

// A lexer's time can grow with the square of a block's size. A page's blocks are highlighted until the sum of their
// squared sizes reaches the square of maxBlock.
const maxBlock = 12 << 10

func highlight(root *html.Node) {
	budget := maxBlock * maxBlock
	for _, pre := range find(root, atom.Pre) {
		language := languages[strings.ToLower(attribute(pre, "lang"))]
		dropAttribute(pre, "lang")
		setAttribute(pre, "tabindex", "0") // It may scroll.
		if language == "" {
			continue
		}
		code := textOf(pre, maxBlock+1)
		if len(code)*len(code) > budget {
			continue
		}
		budget -= len(code) * len(code)
		if tokens, err := chroma.Tokenise(lexers.Get(language), nil, code); err == nil {
			pre.FirstChild = nil
			pre.LastChild = nil
			pre.AppendChild(colour(tokens))
		}
	}
}

func colour(tokens []chroma.Token) *html.Node {
	code := element(atom.Code)
	for len(tokens) > 0 {
		class := classOf(tokens[0].Type)
		var run strings.Builder
		for ; len(tokens) > 0 && classOf(tokens[0].Type) == class; tokens = tokens[1:] {
			run.WriteString(tokens[0].Value)
		}
		n := textNode(run.String())
		if class != "" {
			n = element(atom.Span, n)
			setAttribute(n, "class", class)
		}
		code.AppendChild(n)
	}
	return code
}

// classOf gives the few classes that the style sheet has.
func classOf(t chroma.TokenType) string {
	switch {
	case t.InCategory(chroma.Comment), t == chroma.GenericPrompt:
		return "hc"
	case t.InSubCategory(chroma.LiteralString), t == chroma.GenericInserted:
		return "hs"
	case t.InSubCategory(chroma.LiteralNumber), t == chroma.KeywordConstant:
		return "hn"
	case t.InCategory(chroma.Keyword), t == chroma.GenericDeleted:
		return "hk"
	case t == chroma.NameTag, t == chroma.NameFunction, t == chroma.NameVariable:
		return "hf"
	}
	return ""
}
