package docs

import (
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/site"
)

// manualSet is a package's manuals while they are being changed. There is one manual for each major version.
type manualSet struct {
	manuals []catalog.Manual
	changed bool
}

// find returns the index of the manual for a version's major version, or -1.
func (s *manualSet) find(v catalog.Version) int {
	return slices.IndexFunc(s.manuals, func(m catalog.Manual) bool { return m.DocsVersion.Major() == v.Major() })
}

// isNewestInMajor reports whether no newer release with the same major version has docs.
func (s *manualSet) isNewestInMajor(v catalog.Version) bool {
	i := s.find(v)
	if i < 0 {
		return true
	}
	shown := s.manuals[i].DocsVersion
	isListedFirst := v.Compare(shown) <= 0
	replacesPrerelease := !shown.Stable() && !v.Before(shown)
	return isListedFirst || replacesPrerelease
}

// open returns the manual for a version's major version, and records that the manual now describes that version.
func (s *manualSet) open(v catalog.Version) *catalog.Manual {
	if s.find(v) < 0 {
		s.manuals = append(s.manuals, catalog.Manual{DocsVersion: v})
	}
	m := &s.manuals[s.find(v)]
	m.DocsVersion = v
	s.changed = true
	return m
}

// dropWritten removes the pages that came from the user's docs folder, and keeps the generated ones.
func (s *manualSet) dropWritten() {
	for i, m := range s.manuals {
		s.manuals[i].Docs = generatedPages(m.Docs)
		s.manuals[i].DocsImages = nil
		s.changed = true
	}
}

func isGenerated(t catalog.Text) bool { return t.Source == catalog.Generated }

// generatedPages returns the pages that regen made from a plugin's reference.
func generatedPages(pages []catalog.Text) []catalog.Text {
	return slices.DeleteFunc(slices.Clone(pages), func(t catalog.Text) bool { return !isGenerated(t) })
}

// writtenPages returns the pages that came from the user's docs folder.
func writtenPages(pages []catalog.Text) []catalog.Text {
	return slices.DeleteFunc(slices.Clone(pages), isGenerated)
}

// joinPages returns both sets of pages. A written page replaces a generated page of the same name.
func joinPages(written, generated []catalog.Text) []catalog.Text {
	taken := map[string]bool{}
	for _, t := range written {
		taken[strings.ToLower(site.PageName(t.Name))] = true
	}
	isReplaced := func(t catalog.Text) bool { return taken[site.PageName(t.Name)] }
	return append(written, slices.DeleteFunc(generated, isReplaced)...)
}
