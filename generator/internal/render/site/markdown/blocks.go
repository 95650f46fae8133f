package markdown

import (
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

var (
	// alert starts a quote on GitHub, and arrow a paragraph of a provider's docs.
	alert  = regexp.MustCompile(`(?i)^\[!(note|tip|important|warning|caution)\]\s*`)
	arrow  = regexp.MustCompile(`^([-~!])>\s`)
	arrows = map[string]string{"-": "note", "~": "warning", "!": "caution"}
)

// takeStart removes a mark from the start of a paragraph, and returns its name, or "".
func takeStart(paragraph *html.Node, mark *regexp.Regexp) string {
	first := paragraph.FirstChild
	if first == nil || first.Type != html.TextNode {
		return ""
	}
	m := mark.FindStringSubmatch(first.Data)
	if m == nil {
		return ""
	}
	first.Data = first.Data[len(m[0]):]
	return strings.ToLower(m[1])
}

func markCallouts(root *html.Node) {
	for _, p := range find(root, atom.P) {
		if kind := takeStart(p, arrow); kind != "" {
			setAttribute(p, "class", "callout "+arrows[kind])
		}
		if p.Parent.DataAtom != atom.Blockquote || p.PrevSibling != nil && p.PrevSibling != p.Parent.FirstChild {
			continue
		}
		if kind := takeStart(p, alert); kind != "" {
			setAttribute(p.Parent, "class", "callout "+kind)
			p.Parent.InsertBefore(element(atom.Strong, textNode(strings.ToUpper(kind[:1])+kind[1:])), p)
		}
	}
}

// A table with so many columns and a cell so long fits no screen, as those of terraform-docs do not.
const (
	manyColumns = 4
	longCell    = 60
)

// markTables has such a table shown as a list of records, in which each cell says its column.
func markTables(root *html.Node) {
	for _, table := range find(root, atom.Table) {
		rows := rowsOf(table)
		if len(rows) == 0 {
			continue
		}
		var columns []string
		for _, head := range children(rows[0], atom.Th) {
			columns = append(columns, strings.TrimSpace(textOf(head, longCell)))
		}
		if len(columns) < manyColumns || !slices.ContainsFunc(rows, hasLongCell) {
			continue
		}
		setAttribute(table, "class", "records")
		for _, row := range rows {
			cells := children(row, atom.Td)
			for i, cell := range cells[:min(len(cells), len(columns))] {
				setAttribute(cell, "data-column", columns[i])
				if isLong(cell) || strings.EqualFold(columns[i], "description") {
					setAttribute(cell, "class", "long")
				}
			}
		}
	}
}

func rowsOf(table *html.Node) []*html.Node {
	var rows []*html.Node
	for _, group := range children(table, atom.Thead, atom.Tbody) {
		rows = append(rows, children(group, atom.Tr)...)
	}
	return rows
}

func hasLongCell(row *html.Node) bool { return slices.ContainsFunc(children(row, atom.Td), isLong) }

func isLong(cell *html.Node) bool {
	text := textOf(cell, longCell)
	return len(text) >= longCell || strings.Contains(text, "\n")
}
