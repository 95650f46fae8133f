package site

import (
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/render/site/picture"
	"github.com/regen-registry/regen/signer"
)

// packageDir holds a package's page. Its other files are below "-/", which no part of an ID can be.
func packageDir(ref catalog.Ref) string {
	return treepath.Packages + string(ref.Kind) + "/" + ref.ID + "/"
}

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
			Link:        s.Link(s.folderLink(packageDir(e.Ref))),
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
		snippet := protocol.Snippet{
			Client: "gpg",
			Where:  "Import it",
			Text:   "curl -fsSL " + s.URL(k.Path()) + " | gpg --import",
		}
		page.Keys = append(page.Keys, Key{
			Fingerprint: k.Fingerprint,
			UserID:      keys[0].UserID(),
			Link:        s.Link(k.Path()),
			Expires:     keys[0].Expires(""),
			Import:      snippet,
		})
	}
	return nil
}

func (s *Site) describePackage(ref catalog.Ref) *Package {
	return &Package{
		ID:    ref.ID,
		Kind:  s.titles[ref.Kind],
		Link:  s.Link(s.folderLink(packageDir(ref))),
		Feed:  s.Link(feedPath(ref)),
		Badge: s.Link(badgePath(ref)),
	}
}

// packagePages are the parts of a package's site.
type packagePages struct {
	*Site
	record   *catalog.Package
	docs     []docs
	versions []versionPage
	module   *modulePages
}

// Package renders a package's pages, images, feed and badge.
func (s *Site) Package(p *catalog.Package) []protocol.File {
	if !s.Settings.Site {
		return nil
	}
	pages := packagePages{Site: s, record: p, docs: s.allDocs(p), versions: versionPages(p), module: s.modulePages(p)}
	files := slices.Concat(s.imageFiles(p), s.versionFiles(p.Ref, pages.versions))
	for _, d := range pages.docs {
		files = append(files, d.files(pages.docs)...)
	}
	if pages.module != nil {
		files = append(files, pages.module.files()...)
	}
	return append(files,
		s.page(packageDir(p.Ref)+"index.html", "package.html", protocol.Lists, pages.fill),
		protocol.File{
			Path:      feedPath(p.Ref),
			MediaType: "application/atom+xml",
			Stage:     protocol.Lists,
			Render:    func() ([]byte, error) { return s.feed(p) },
		},
		protocol.File{
			Path:      badgePath(p.Ref),
			MediaType: "image/svg+xml",
			Stage:     protocol.Lists,
			Render:    func() ([]byte, error) { return s.badge(p) },
		})
}

func (pages packagePages) fill(page *Page) error {
	p := pages.record
	page.Title = p.ID
	page.Description = p.Description
	page.Package = pages.describePackage(p.Ref)
	page.Package.Deprecated = p.Deprecated
	page.Package.Repository = p.Repository
	if len(pages.docs) > 0 {
		page.Package.Docs = pages.docs[0].pageOrOverview("index")
	}
	page.setReleases(pages.rows(p.Ref, p.Releases), firstVersions)
	for _, more := range slices.Backward(pages.versions) {
		page.Listing.Pages = append(page.Listing.Pages, Link{Title: more.title, Link: pages.Link(more.path)})
	}
	if latest := p.Latest(); latest != nil {
		if err := pages.fillRelease(page, p.Ref, latest); err != nil {
			return err
		}
	}
	if pages.module != nil {
		if err := pages.module.fill(page, pages.module.Folders[0], p.Readme == nil); err != nil {
			return err
		}
	}
	if p.Readme == nil {
		return nil
	}
	text, err := pages.Text(p.RecordDir(), *p.Readme)
	links := linkContext{
		Place:  picture.Place{Repository: p.Repository, Source: p.Readme.Source},
		images: p.ReadmeImages,
		page:   pages.find,
	}
	page.setMarkdown(pages.render(p.Ref, text, 2, links)) // The page has its own h1 and h2.
	return err
}

// find is the page that a link in the readme leads to. That usually lies beside the docs folder.
func (pages packagePages) find(written, file string) string {
	var link string
	if pages.module != nil {
		link = pages.module.pageOf(file)
	}
	if link == "" && len(pages.docs) > 0 {
		link = pages.docs[0].resolve("..", written)
	}
	return link
}
