package site

import (
	"encoding/xml"
	"slices"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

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
		Links: []atomLink{{"self", self}, {"alternate", s.URL(s.folderLink(packageDir(p.Ref)))}},
	}}
	for _, r := range releases[:min(len(releases), feedLength)] {
		link := s.URL(releasePath(p.Ref, r.Version))
		entry := atomEntry{
			ID:      link,
			Title:   p.ID + " " + string(r.Version),
			Updated: r.Published,
			Links:   []atomLink{{"alternate", link}},
			Summary: p.Description,
		}
		if r.Yanked != "" {
			entry.Summary = "Yanked: " + r.Yanked
		}
		feed.Entries = append(feed.Entries, entry)
	}
	text, err := xml.MarshalIndent(feed, "", " ")
	return slices.Concat([]byte(xml.Header), text, []byte("\n")), err
}

func (s *Site) badge(p *catalog.Package) ([]byte, error) {
	b := badge{Text: "yanked", Color: "#a1231b"}
	if latest := p.Latest(); latest != nil {
		b.Text = string(latest.Version)
		b.Color = "#0f766e"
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
