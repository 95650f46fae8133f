package site

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
)

// Long lists are cut into pages, so that a release rewrites only the one that it is on.
const (
	packagesPerPage = 240
	// A package's own page has the first of its versions. If there are more, all are on pages of their own.
	firstVersions   = 60
	versionsPerPage = 500
)

// digestOf hashes the data that a page shows, for [protocol.File.Inputs].
func digestOf[T any](shown T) string {
	text, _ := json.Marshal(shown) // The site's types all encode.
	return string(catalog.Sum(text))
}

func homePath(number int) string {
	if number == 1 {
		return treepath.HomePage
	}
	return fmt.Sprintf("%s-/%d.html", treepath.Packages, number)
}

// homePages lists the packages. A user's own home page has them all.
func (s *Site) homePages(hasMirror bool) []protocol.File {
	chunks := slices.Collect(slices.Chunk(s.Offered(), packagesPerPage))
	if len(chunks) < 2 || s.isOverridden("home.html") {
		chunks = [][]catalog.Entry{s.Offered()}
	}
	all := sync.OnceValue(s.summaries)
	var links []Link
	if len(chunks) > 1 {
		for i := range chunks {
			links = append(links, Link{Title: strconv.Itoa(i + 1), Link: s.Link(homePath(i + 1))})
		}
	}
	var files []protocol.File
	for i, entries := range chunks {
		f := s.page(homePath(i+1), "home.html", protocol.Discovery, func(p *Page) error {
			p.Packages = all()
			if hasMirror && i == 0 {
				p.Mirror = s.Link(mirrorPath)
			}
			p.Listing = Listing{Packages: p.Packages[i*packagesPerPage:][:len(entries)], Pages: links}
			return nil
		})
		if i > 0 { // The first has the protocols' tags too.
			f.Inputs = fmt.Sprint(len(s.Packages), len(chunks), digestOf(entries))
			f.Since = 2
		}
		files = append(files, f)
	}
	return files
}

// versionPage is some releases of a package, in listing order.
type versionPage struct {
	path, title string
	releases    []*catalog.Release
}

// versionPages splits a long list of releases into pages by publishing time, so that a new release changes only the
// last page.
func versionPages(p *catalog.Package) []versionPage {
	if len(p.Releases) <= firstVersions {
		return nil
	}
	byTime := slices.Clone(p.Releases)
	slices.Reverse(byTime)
	slices.SortStableFunc(byTime, func(a, b *catalog.Release) int { return a.Published.Compare(b.Published) })
	pages := make([]versionPage, (len(byTime)-1)/versionsPerPage+1)
	pageOf := map[*catalog.Release]*versionPage{}
	for i, r := range byTime {
		pageOf[r] = &pages[i/versionsPerPage]
	}
	for _, r := range p.Releases {
		pageOf[r].releases = append(pageOf[r].releases, r)
	}
	for i, page := range pages {
		pages[i].path = fmt.Sprintf("%s-/versions/%d.html", packageDir(p.Ref), i+1)
		lowest := page.releases[len(page.releases)-1]
		pages[i].title = fmt.Sprintf("Versions %s to %s", lowest.Version, page.releases[0].Version)
	}
	return pages
}

func (s *Site) versionFiles(ref catalog.Ref, pages []versionPage) []protocol.File {
	var files []protocol.File
	for _, versions := range pages {
		rows := s.rows(ref, versions.releases)
		f := s.page(versions.path, "versions.html", protocol.Lists, func(page *Page) error {
			page.Title = versions.title
			page.Package = s.describePackage(ref)
			page.setReleases(rows, len(rows))
			return nil
		})
		f.Inputs = digestOf(rows)
		f.Since = 2
		files = append(files, f)
	}
	return files
}

func (s *Site) rows(ref catalog.Ref, releases []*catalog.Release) []Row {
	rows := make([]Row, len(releases))
	for i, r := range releases {
		rows[i] = s.row(ref, r)
	}
	return rows
}

// setReleases gives a package's page its releases, of which it shows the first.
func (p *Page) setReleases(rows []Row, shown int) {
	p.Releases = rows
	p.Listing.Releases = rows[:min(len(rows), shown)]
	for _, r := range rows {
		p.Package.HasProtocols = p.Package.HasProtocols || len(r.Protocols) > 0
		p.Package.HasDependencies = p.Package.HasDependencies || len(r.Dependencies) > 0
	}
}
