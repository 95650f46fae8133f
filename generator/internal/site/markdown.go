package site

import (
	"bytes"
	"html"
	"html/template"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/renderer"
	"github.com/yuin/goldmark/text"
	"github.com/yuin/goldmark/util"
)

var (
	frontMatter = regexp.MustCompile(`(?s)\A---\n.*?\n---(\n|\z)`)
	comment     = regexp.MustCompile(`(?s)<!--.*?-->`)
	// anchor is the one piece of HTML that is kept: tfplugindocs links to nested schemas with it.
	anchor  = regexp.MustCompile(`<a (?:id|name)="([A-Za-z0-9_.:-]+)"> *(?:</a>)?`)
	callout = regexp.MustCompile(`^[-~!]> `)
)

// CheckMarkdown refuses a text that would take too long or too much memory to render.
func CheckMarkdown(source []byte) error {
	_, err := parse(frontMatter.ReplaceAll(source, nil))
	return err
}

// extensions leave out the style attribute, the default for alignment, which is against the pages' security policy.
var extensions = goldmark.WithExtensions(
	extension.NewTable(extension.WithTableCellAlignMethod(extension.TableCellAlignAttribute)),
	extension.Strikethrough, extension.Linkify, extension.TaskList)

func parse(source []byte) (ast.Node, error) {
	work := &meter{}
	if err := work.readLines(source); err != nil {
		return nil, err
	}
	options := goldmark.WithParserOptions(parser.WithAutoHeadingID(), parser.WithInlineParsers(util.Prioritized(work, -1)))
	ids := parser.WithContext(parser.NewContext(parser.WithIDs(&headingIDs{})))
	doc := goldmark.New(extensions, options).Parser().Parse(text.NewReader(source), ids)
	return doc, work.readLinks(doc)
}

// markdown renders a text so that nothing in it can run, load or lead nowhere. HTML in it stays text. Headings
// go down by demote levels. resolve gives the link for a relative one, or "" to leave just its text.
func markdown(source []byte, demote int, resolve func(string) string) (template.HTML, error) {
	source = frontMatter.ReplaceAll(source, nil)
	doc, err := parse(source)
	if err != nil { // It was stored before there were limits, and the registry still has to render.
		return template.HTML("<pre>" + html.EscapeString(string(source)) + "</pre>"), nil //nolint:gosec,nilerr // It is escaped.
	}
	m := &inert{source: source, resolve: resolve, ids: map[string]bool{}}
	err = ast.Walk(doc, func(n ast.Node, entering bool) (ast.WalkStatus, error) {
		if entering {
			m.prepare(n, demote)
		}
		return ast.WalkContinue, nil
	})
	var out bytes.Buffer
	if err == nil {
		options := goldmark.WithRendererOptions(renderer.WithNodeRenderers(util.Prioritized(m, 0)))
		err = goldmark.New(extensions, options).Renderer().Render(&out, source, doc)
	}
	return template.HTML(out.String()), err //nolint:gosec // goldmark escapes text, and inert the rest.
}

// headingIDs makes IDs as GitHub does, since that is where the links in a readme were tried.
type headingIDs struct{ seen map[string]int }

var notInID = regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`)

func (h *headingIDs) Generate(heading []byte, _ ast.NodeKind) []byte {
	id := strings.ReplaceAll(strings.ToLower(notInID.ReplaceAllString(strings.TrimSpace(string(heading)), "")), " ", "-")
	if id == "" || strings.HasPrefix(id, "regen-") { // The pages' own IDs start so.
		id = "section-" + id
	}
	if h.seen == nil {
		h.seen = map[string]int{}
	}
	if h.seen[id]++; h.seen[id] > 1 {
		id += "-" + strconv.Itoa(h.seen[id]-1)
	}
	return []byte(id)
}

func (*headingIDs) Put([]byte) {}

// inert renders the nodes that could be active: links, images and HTML.
type inert struct {
	source  []byte
	resolve func(string) string
	ids     map[string]bool
}

func (m *inert) prepare(n ast.Node, demote int) {
	switch n := n.(type) {
	case *ast.Heading:
		n.Level = min(n.Level+demote, 6)
		value, _ := n.AttributeString("id")
		id, _ := value.([]byte)
		m.ids[string(id)] = true
	case *ast.RawHTML, *ast.HTMLBlock:
		for _, found := range anchor.FindAllStringSubmatch(m.raw(n), -1) {
			m.ids[found[1]] = true
		}
	case *ast.Paragraph:
		if n.Lines().Len() > 0 && callout.Match(m.source[n.Lines().At(0).Start:]) {
			n.SetAttributeString("class", []byte("callout"))
			m.dropBefore(n, n.Lines().At(0).Start+len("-> "))
		}
	}
}

// dropBefore takes a callout's arrow out of the text nodes that it was parsed into.
func (m *inert) dropBefore(paragraph ast.Node, offset int) {
	for n := paragraph.FirstChild(); n != nil; n = n.NextSibling() {
		t, ok := n.(*ast.Text)
		if !ok || t.Segment.Start >= offset {
			return
		}
		t.Segment.Start = min(offset, t.Segment.Stop)
	}
}

func (m *inert) raw(n ast.Node) string {
	if inline, ok := n.(*ast.RawHTML); ok {
		return string(inline.Segments.Value(m.source))
	}
	raw := string(n.Lines().Value(m.source))
	if block, ok := n.(*ast.HTMLBlock); ok && block.HasClosure() {
		raw += string(block.ClosureLine.Value(m.source))
	}
	return raw
}

func (m *inert) RegisterFuncs(r renderer.NodeRendererFuncRegisterer) {
	for _, kind := range []ast.NodeKind{ast.KindLink, ast.KindImage, ast.KindAutoLink} {
		r.Register(kind, m.link)
	}
	r.Register(ast.KindRawHTML, m.html)
	r.Register(ast.KindHTMLBlock, m.html)
}

func (m *inert) html(w util.BufWriter, _ []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
	if !entering {
		return ast.WalkContinue, nil
	}
	raw, out := m.raw(n), ""
	for _, found := range anchor.FindAllStringSubmatch(raw, -1) {
		if !strings.HasPrefix(found[1], "regen-") {
			_, _ = w.WriteString(`<span id="` + found[1] + `"></span>`) // The writer keeps its error for the next.
		}
	}
	closesAnchor := raw == "</a>" && n.PreviousSibling() != nil && n.PreviousSibling().Kind() == ast.KindRawHTML && anchor.MatchString(m.raw(n.PreviousSibling()))
	switch rest := strings.TrimSpace(anchor.ReplaceAllString(comment.ReplaceAllString(raw, ""), "")); {
	case rest == "" || closesAnchor:
	case rest == "<br>" || rest == "<br/>" || rest == "<br />":
		out = "<br>"
	case n.Kind() == ast.KindHTMLBlock:
		out = "<p>" + html.EscapeString(rest) + "</p>\n"
	default:
		out = html.EscapeString(rest)
	}
	_, err := w.WriteString(out)
	return ast.WalkSkipChildren, err
}

// link renders an image as a link to it, since the pages load nothing from other hosts.
func (m *inert) link(w util.BufWriter, _ []byte, n ast.Node, entering bool) (ast.WalkStatus, error) {
	var destination, label string
	switch n := n.(type) {
	case *ast.Link:
		destination = string(util.URLEscape(n.Destination, true))
	case *ast.Image:
		if n.Parent().Kind() != ast.KindLink {
			destination = string(util.URLEscape(n.Destination, true))
		}
	case *ast.AutoLink:
		destination, label = string(n.URL(m.source)), string(n.Label(m.source))
		if n.AutoLinkType == ast.AutoLinkEmail {
			destination = "mailto:" + strings.TrimPrefix(destination, "mailto:")
		}
	}
	out := ""
	switch href := m.href(destination); {
	case entering && href != "":
		out = `<a href="` + html.EscapeString(href) + `">` + html.EscapeString(label)
	case entering:
		out = html.EscapeString(label)
	case href != "":
		out = "</a>"
	}
	_, err := w.WriteString(out)
	return ast.WalkContinue, err
}

func (m *inert) href(destination string) string {
	u, err := url.Parse(destination)
	switch {
	case err != nil || destination == "":
	case u.Scheme == "mailto", (u.Scheme == "https" || u.Scheme == "http") && u.Host != "":
		return destination
	case u.Scheme != "" || u.Host != "":
	case u.Path == "" && m.ids[u.Fragment]:
		return "#" + u.EscapedFragment()
	case u.Path != "":
		if link := m.resolve(u.Path); link != "" {
			return strings.TrimSuffix(link+"#"+u.EscapedFragment(), "#")
		}
	}
	return ""
}
