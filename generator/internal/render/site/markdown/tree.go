package markdown

import (
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

func element(tag atom.Atom, children ...*html.Node) *html.Node {
	n := &html.Node{Type: html.ElementNode, DataAtom: tag, Data: tag.String()}
	for _, child := range children {
		n.AppendChild(child)
	}
	return n
}

func textNode(text string) *html.Node { return &html.Node{Type: html.TextNode, Data: text} }

// find lists the elements of some kinds below a node, so that the caller may change the tree.
func find(root *html.Node, tags ...atom.Atom) []*html.Node {
	var found []*html.Node
	for n := range root.Descendants() {
		if n.Type == html.ElementNode && slices.Contains(tags, n.DataAtom) {
			found = append(found, n)
		}
	}
	return found
}

// children is [find] for one level.
func children(parent *html.Node, tags ...atom.Atom) []*html.Node {
	return slices.DeleteFunc(slices.Collect(parent.ChildNodes()), func(n *html.Node) bool {
		return !slices.Contains(tags, n.DataAtom)
	})
}

func attribute(n *html.Node, key string) string {
	if i := slices.IndexFunc(n.Attr, func(a html.Attribute) bool { return a.Key == key }); i >= 0 {
		return n.Attr[i].Val
	}
	return ""
}

func dropAttribute(n *html.Node, key string) {
	n.Attr = slices.DeleteFunc(n.Attr, func(a html.Attribute) bool { return a.Key == key })
}

func setAttribute(n *html.Node, key, value string) {
	dropAttribute(n, key)
	n.Attr = append(n.Attr, html.Attribute{Key: key, Val: value})
}

// textOf is the start of what a node shows.
func textOf(root *html.Node, limit int) string {
	var text strings.Builder
	for n := range root.Descendants() {
		switch {
		case text.Len() >= limit:
			return text.String()
		case n.Type == html.TextNode:
			text.WriteString(n.Data[:min(len(n.Data), limit)])
		case n.DataAtom == atom.Br:
			text.WriteString("\n")
		}
	}
	return text.String()
}

func replace(old, replacement *html.Node) {
	old.Parent.InsertBefore(replacement, old)
	old.Parent.RemoveChild(old)
}

// unwrap leaves an element's children in its place.
func unwrap(n *html.Node) {
	for n.FirstChild != nil {
		child := n.FirstChild
		n.RemoveChild(child)
		n.Parent.InsertBefore(child, n)
	}
	n.Parent.RemoveChild(n)
}
