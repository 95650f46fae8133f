package site

import (
	"encoding/xml"
	"fmt"
	"slices"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/signer"
)

// packageDir holds a package's page. Its other files are below "-/", which no part of an ID can be.
func packageDir(ref catalog.Ref) string { return "packages/" + string(ref.Kind) + "/" + ref.ID + "/" }

func feedPath(ref catalog.Ref) string  { return packageDir(ref) + "-/feed.atom" }
func badgePath(ref catalog.Ref) string { return packageDir(ref) + "-/badge.svg" }

func (s *Site) summaries() []Summary {
	summaries := []Summary{}
	for _, e := range s.Offered() {
		summaries = append(summaries, Summary{
			ID:          e.ID,
			Kind:        s.titles[e.Kind],
			Description: e.Description,
			Latest:      e.Latest,
			Link:        s.Link(s.folder(packageDir(e.Ref))),
			Deprecated:  e.Deprecated,
			Updated:     e.Updated,
		})
	}
	return summaries
}

func (s *Site) fillKeys(page *Page) error {
	page.Title = "Signing keys"
	for _, k := range s.Keys {
		keys, err := signer.ParsePublic([]byte(k.Armor))
		if err != nil {
			return catalog.Damaged(catalog.IndexPath, fmt.Errorf("key %s: %w", k.Fingerprint, err))
		}
		snippet := protocol.Snippet{Client: "gpg", Where: "Import it", Text: "curl -fsSL " + s.URL(k.Path()) + " | gpg --import"}
		page.Keys = append(page.Keys, Key{k.Fingerprint, keys[0].UserID(), s.Link(k.Path()), keys[0].Expires(""), snippet})
	}
	return nil
}

func (s *Site) describePackage(ref catalog.Ref) *Package {
	return &Package{ID: ref.ID, Kind: s.titles[ref.Kind], Link: s.Link(s.folder(packageDir(ref))), Feed: s.Link(feedPath(ref)), Badge: s.Link(badgePath(ref))}
}

// Package renders a package's page, feed, badge and docs.
func (s *Site) Package(p *catalog.Package) []protocol.File {
	if !s.Settings.Site {
		return nil
	}
	docs := s.docs(p)
	versions := versionPages(p)
	return append(slices.Concat(docs.files(), s.versionFiles(p.Ref, versions)),
		s.page(packageDir(p.Ref)+"index.html", "package.html", protocol.Lists, func(page *Page) error { return s.fillPackage(page, p, docs, versions) }),
		protocol.File{Path: feedPath(p.Ref), MediaType: "application/atom+xml", Stage: protocol.Lists, Render: func() ([]byte, error) { return s.feed(p) }},
		protocol.File{Path: badgePath(p.Ref), MediaType: "image/svg+xml", Stage: protocol.Lists, Render: func() ([]byte, error) { return s.badge(p) }})
}

func (s *Site) fillPackage(page *Page, p *catalog.Package, docs docs, versions []versionPage) error {
	about := s.describePackage(p.Ref)
	page.Title, page.Description, page.Package, about.Deprecated = p.ID, p.Description, about, p.Deprecated
	if sections := docs.sections(); len(sections) > 0 {
		about.Docs = sections[0].Pages[0].Link
	}
	page.list(s.rows(p.Ref, p.Releases), firstVersions)
	for _, more := range slices.Backward(versions) {
		page.Listing.Pages = append(page.Listing.Pages, Link{Title: more.title, Link: s.Link(more.path)})
	}
	if latest := p.Latest(); latest != nil {
		if err := s.fillRelease(page, p.Ref, latest); err != nil {
			return err
		}
	}
	if p.Readme == nil {
		return nil
	}
	text, err := s.Text(p.RecordDir(), *p.Readme)
	if err == nil {
		// The page has its own h1 and h2. A readme usually lies beside the docs folder.
		page.Markdown, err = markdown(text, 2, func(link string) string { return docs.resolve("..", link) })
	}
	return err
}

func (s *Site) badge(p *catalog.Package) ([]byte, error) {
	b := badge{Text: "yanked", Color: "#a1231b"}
	if latest := p.Latest(); latest != nil {
		b.Text, b.Color = string(latest.Version), "#0f766e"
	}
	if p.Deprecated != "" {
		b.Color = "#7a4b00"
	}
	for _, c := range b.Text {
		b.TextWidth += 7
		if c == '.' || c == '-' {
			b.TextWidth -= 3
		}
	}
	b.Width = 69 + b.TextWidth
	return execute(s, "badge.svg", b)
}

type atomFeed struct {
	XMLName xml.Name `xml:"http://www.w3.org/2005/Atom feed"`
	atomEntry
	Author  string      `xml:"author>name"`
	Entries []atomEntry `xml:"entry"`
}

type atomEntry struct {
	ID      string     `xml:"id"`
	Title   string     `xml:"title"`
	Updated time.Time  `xml:"updated"`
	Links   []atomLink `xml:"link"`
	Summary string     `xml:"summary,omitempty"`
}

type atomLink struct {
	Rel  string `xml:"rel,attr"`
	Href string `xml:"href,attr"`
}

// feedLength is how many releases a feed has.
const feedLength = 50

func (s *Site) feed(p *catalog.Package) ([]byte, error) {
	releases := slices.Clone(p.Releases)
	slices.SortStableFunc(releases, func(a, b *catalog.Release) int { return b.Published.Compare(a.Published) })
	self := s.URL(feedPath(p.Ref))
	feed := atomFeed{Author: s.info.Title, atomEntry: atomEntry{
		ID: self, Title: "Releases of " + p.ID, Updated: releases[0].Published,
		Links: []atomLink{{"self", self}, {"alternate", s.URL(s.folder(packageDir(p.Ref)))}},
	}}
	for _, r := range releases[:min(len(releases), feedLength)] {
		link := s.URL(releasePath(p.Ref, r.Version))
		entry := atomEntry{link, p.ID + " " + string(r.Version), r.Published, []atomLink{{"alternate", link}}, p.Description}
		if r.Yanked != "" {
			entry.Summary = "Yanked: " + r.Yanked
		}
		feed.Entries = append(feed.Entries, entry)
	}
	text, err := xml.MarshalIndent(feed, "", " ")
	return slices.Concat([]byte(xml.Header), text, []byte("\n")), err
}
