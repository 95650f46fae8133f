// Package markdown renders a user's Markdown as GitHub does. The result has no scripts, loads only the images that the
// caller allows, and has no broken relative links.
//
// A text goes through goldmark, with its HTML, and then through bluemonday. What is left is parsed as a browser
// would, which closes every tag, and only then gets regen's own links, classes and IDs.
package markdown

import (
	"bytes"
	"errors"
	"html/template"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/microcosm-cc/bluemonday"
	"github.com/yuin/goldmark"
	emoji "github.com/yuin/goldmark-emoji"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/renderer"
	goldmarkhtml "github.com/yuin/goldmark/renderer/html"
	"github.com/yuin/goldmark/text"
	"github.com/yuin/goldmark/util"
	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// Options fit a text into its page.
type Options struct {
	// Demote moves the headings down by some levels.
	Demote int
	// NoHTML shows tags as they are written, for a text that was not meant for a page.
	NoHTML bool
	// Link gives the address for a relative one, or "" to leave just the link's text.
	Link func(*url.URL) string
	// Image gives the address to load an image from, or "" to show its description instead.
	Image func(*url.URL) string
}

// Document is a rendered text.
type Document struct {
	HTML template.HTML
	// Headings are those of its second level, for a table of contents.
	Headings []Heading
}

// Heading is a place that can be linked to.
type Heading struct{ Title, ID string }

// Check refuses a text that would take too long or too much memory to render.
func Check(source []byte) error {
	_, _, err := parse(withoutFrontMatter(source), false)
	return err
}

// Render turns Markdown into safe HTML. A text that is past the limits is shown as plain text, since it may have been
// stored before there were limits.
func Render(source []byte, opts Options) Document {
	source = withoutFrontMatter(source)
	root, err := sanitizedTree(source, opts.NoHTML)
	if err != nil {
		plain := "<pre>" + html.EscapeString(string(source)) + "</pre>"
		return Document{HTML: template.HTML(plain)} //nolint:gosec // It is escaped.
	}
	headings := nameHeadings(root, opts.Demote)
	resolveLinks(root, opts)
	markCallouts(root)
	markTables(root)
	highlight(root)
	var out strings.Builder
	for n := range root.ChildNodes() {
		_ = html.Render(&out, n) // Memory does not fail.
	}
	return Document{HTML: template.HTML(out.String()), Headings: headings} //nolint:gosec // It is sanitised.
}

// References lists what [Render] would ask its options about.
func References(source []byte) (links, images []*url.URL) {
	if root, err := sanitizedTree(withoutFrontMatter(source), false); err == nil {
		note := func(list *[]*url.URL) func(*url.URL) string {
			return func(u *url.URL) string {
				*list = append(*list, u)
				return ""
			}
		}
		resolveLinks(root, Options{Link: note(&links), Image: note(&images)})
	}
	return links, images
}

// maxFootnotes bounds goldmark's quadratic work on footnotes. A text with more is rendered without footnotes.
const maxFootnotes = 1000

func parse(source []byte, noHTML bool) (goldmark.Markdown, ast.Node, error) {
	work := &workMeter{}
	if err := work.readLines(source); err != nil {
		return nil, nil, err
	}
	extensions := []goldmark.Extender{
		// The default for alignment is the style attribute, which is against the pages' security policy.
		extension.NewTable(extension.WithTableCellAlignMethod(extension.TableCellAlignAttribute)),
		extension.Strikethrough, extension.Linkify, extension.TaskList, emoji.Emoji,
	}
	if bytes.Count(source, []byte("[^")) <= maxFootnotes {
		extensions = append(extensions, extension.Footnote)
	}
	blocks := parser.DefaultBlockParsers()
	inlines := parser.DefaultInlineParsers()
	if noHTML {
		blocks = slices.DeleteFunc(blocks, func(p util.PrioritizedValue) bool {
			return p.Value == parser.NewHTMLBlockParser()
		})
		inlines = slices.DeleteFunc(inlines, func(p util.PrioritizedValue) bool {
			return p.Value == parser.NewRawHTMLParser()
		})
	}
	converter := goldmark.New(
		goldmark.WithParser(parser.NewParser(
			parser.WithBlockParsers(blocks...),
			parser.WithInlineParsers(append(inlines, util.Prioritized(work, -1))...),
			parser.WithParagraphTransformers(parser.DefaultParagraphTransformers()...))),
		goldmark.WithExtensions(extensions...),
		goldmark.WithRendererOptions(goldmarkhtml.WithUnsafe(),
			renderer.WithNodeRenderers(util.Prioritized(fences{}, 0))))
	doc := converter.Parser().Parse(text.NewReader(source))
	return converter, doc, work.readLinks(doc)
}

// policy has few elements of emphasis, and those without attributes: a parser repeats each that is left open in
// every later paragraph.
var policy = sync.OnceValue(func() *bluemonday.Policy {
	p := bluemonday.NewPolicy()
	p.AllowURLSchemes("http", "https", "mailto")
	p.AllowRelativeURLs(true)
	headings := []string{"h1", "h2", "h3", "h4", "h5", "h6"}
	p.AllowElements(headings...)
	p.AllowElements(strings.Fields("p div span br hr pre blockquote details summary")...)
	p.AllowElements(strings.Fields("ul ol li dl dt dd figure figcaption")...)
	p.AllowElements(strings.Fields("table caption thead tbody tfoot tr th td")...)
	p.AllowElements(strings.Fields("b i em strong code s del ins sub sup kbd samp var mark q")...)
	p.AllowAttrs("href", "title", "name").OnElements("a")
	p.AllowAttrs("src", "alt", "title").OnElements("img")
	p.AllowAttrs("width", "height").Matching(bluemonday.NumberOrPercent).OnElements("img")
	p.AllowAttrs("id").OnElements(append(headings, "a", "span", "div", "p", "li", "sup")...)
	p.AllowAttrs("align").Matching(bluemonday.CellAlign).OnElements(append(headings, "p", "div", "img", "th", "td")...)
	p.AllowAttrs("colspan", "rowspan", "start").Matching(bluemonday.Integer).OnElements("th", "td", "ol")
	p.AllowAttrs("lang").OnElements("pre")
	p.AllowAttrs("open").OnElements("details")
	p.AllowAttrs("type").Matching(regexp.MustCompile(`^checkbox$`)).OnElements("input")
	p.AllowAttrs("checked").OnElements("input")
	return p
})

// maxTags bounds the tree of a text, which can have twenty times as many elements.
const maxTags = 100_000

// sanitizedTree renders a text into an HTML tree whose only active elements are links and images.
func sanitizedTree(source []byte, noHTML bool) (*html.Node, error) {
	converter, doc, err := parse(source, noHTML)
	if err != nil {
		return nil, err
	}
	var unsafe bytes.Buffer
	if err := converter.Renderer().Render(&unsafe, source, doc); err != nil {
		return nil, err
	}
	safe := policy().SanitizeReader(&unsafe)
	if bytes.Count(safe.Bytes(), []byte("<")) > maxTags {
		return nil, errors.New("it has too many tags")
	}
	root := element(atom.Div)
	nodes, err := html.ParseFragment(safe, root)
	for _, n := range nodes {
		root.AppendChild(n)
	}
	for _, box := range find(root, atom.Input) {
		setAttribute(box, "type", "checkbox")
		setAttribute(box, "disabled", "")
	}
	return root, err
}
