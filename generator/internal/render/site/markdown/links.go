package markdown

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

var (
	headingTags = []atom.Atom{atom.H1, atom.H2, atom.H3, atom.H4, atom.H5, atom.H6}
	notInID     = regexp.MustCompile(`[^\pL\pN _-]`)
)

// safeID keeps an ID apart from those of the page around the text.
func safeID(id string) string {
	if id == "" || strings.HasPrefix(id, "regen-") {
		return "section-" + id
	}
	return id
}

// nameHeadings makes IDs as GitHub does, since that is where the links in a readme were tried.
func nameHeadings(root *html.Node, demote int) []Heading {
	var contents []Heading
	seen := map[string]int{}
	for _, h := range find(root, headingTags...) {
		title := strings.TrimSpace(textOf(h, maxLabel))
		slug := strings.ReplaceAll(strings.ToLower(notInID.ReplaceAllString(title, "")), " ", "-")
		id := safeID(cmp.Or(attribute(h, "id"), slug))
		if seen[id]++; seen[id] > 1 {
			id += "-" + strconv.Itoa(seen[id]-1)
		}
		setAttribute(h, "id", id)
		if h.DataAtom == atom.H2 && title != "" {
			contents = append(contents, Heading{Title: title, ID: id})
		}
		h.DataAtom = headingTags[min(slices.Index(headingTags, h.DataAtom)+demote, len(headingTags)-1)]
		h.Data = h.DataAtom.String()
	}
	return contents
}

// assignTargetIDs gives each place that can be linked to an ID, and returns them all.
func assignTargetIDs(root *html.Node) map[string]bool {
	ids := map[string]bool{}
	for n := range root.Descendants() {
		if id := cmp.Or(attribute(n, "id"), attribute(n, "name")); id != "" {
			dropAttribute(n, "name")
			setAttribute(n, "id", safeID(id))
			ids[safeID(id)] = true
		}
	}
	return ids
}

func resolveLinks(root *html.Node, opts Options) {
	for _, image := range find(root, atom.Img) {
		resolveImage(image, opts)
	}
	ids := assignTargetIDs(root)
	for _, link := range find(root, atom.A) {
		address := addressOf(attribute(link, "href"), ids, opts)
		dropAttribute(link, "href")
		switch {
		case address != "":
			setAttribute(link, "href", address)
		case attribute(link, "id") == "":
			unwrap(link)
		}
	}
}

func addressOf(written string, ids map[string]bool, opts Options) string {
	u, err := url.Parse(written)
	switch {
	case err != nil:
	case u.Scheme == "mailto", u.Scheme != "" && u.Host != "":
		return written
	case u.Scheme != "" || u.Host != "":
	case u.Path != "":
		return opts.Link(u)
	case ids[u.Fragment]:
		return "#" + u.EscapedFragment()
	case ids[safeID(strings.ToLower(u.Fragment))]:
		return (&url.URL{Fragment: safeID(strings.ToLower(u.Fragment))}).String()
	}
	return ""
}

// resolveImage sets an image's URL. An image that may not be loaded is replaced by its description, as a link.
func resolveImage(image *html.Node, opts Options) {
	written := attribute(image, "src")
	if u, err := url.Parse(written); err == nil && written != "" {
		if address := opts.Image(u); address != "" {
			setAttribute(image, "src", address)
			setAttribute(image, "loading", "lazy")
			setAttribute(image, "referrerpolicy", "no-referrer")
			return
		}
	}
	instead := element(atom.Span, textNode(cmp.Or(attribute(image, "alt"), "image")))
	setAttribute(instead, "class", "unloaded")
	isLink := func(n *html.Node) bool { return n.DataAtom == atom.A }
	if !slices.ContainsFunc(slices.Collect(image.Ancestors()), isLink) {
		instead = element(atom.A, instead)
		setAttribute(instead, "href", written)
	}
	replace(image, instead)
}
