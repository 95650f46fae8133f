package site

import (
	"html/template"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/render/site/markdown"
)

// Page is what a template gets. Users' templates depend on these names, so none is renamed or removed.
type Page struct {
	Site                     Info
	Link, Title, Description string
	// Packages is set on the home page, and Keys on the keys page.
	Packages []Summary
	Keys     []Key
	// Package is set on a package's pages. Release is the page's own, or else the latest, or nil.
	Package  *Package
	Release  *Release
	Releases []Row
	// Markdown is the readme or the docs page.
	Markdown template.HTML
	// Headings are the second level of Markdown's.
	Headings []markdown.Heading
	// Sections list the docs for a user's own templates. Docs is set on the pages of the docs.
	Sections []Section
	Docs     *Docs
	// Module is set on the pages of a module's latest release, its submodules and its examples.
	Module *Module
	// Listing is as much of Packages or of Releases as regen's own templates show on one page.
	Listing Listing
	// Mirror is set on the home page of a registry that mirrors, and links to the page that has Setup.
	Mirror string
	Setup  []protocol.Snippet
}

func (p *Page) setMarkdown(doc markdown.Document) {
	p.Markdown = doc.HTML
	p.Headings = doc.Headings
}

// Listing is one page of a long list, with the links to the others.
type Listing struct {
	Packages []Summary
	Releases []Row
	Pages    []Link
}

// Info is the same on every page.
type Info struct {
	Title, Host string
	// These are links.
	Home, Keys, Assets, Search string
	RemoteImages               bool
}

// Summary is a package on the home page and in the search index.
type Summary struct {
	ID          string          `json:"id"`
	Kind        string          `json:"kind"`
	Description string          `json:"description"`
	Latest      catalog.Version `json:"latest"`
	Link        string          `json:"link"`
	Deprecated  bool            `json:"-"`
	Updated     time.Time       `json:"-"`
}

// Key is a public key.
type Key struct {
	Fingerprint, UserID, Link string
	Expires                   time.Time
	Import                    protocol.Snippet
}

// Package has a package's name and links. The fields from Deprecated on are set on its own page only.
type Package struct {
	ID, Kind, Link, Feed, Badge   string
	Deprecated, Docs, Repository  string
	HasProtocols, HasDependencies bool
}

// Row is a release in a list.
type Row struct {
	Version        catalog.Version
	Link           string
	Published      time.Time
	Yanked, Origin string
	Protocols      []string
	Dependencies   map[string]string
}

// Release is a release in full.
type Release struct {
	Row
	Platforms []string
	Install   []protocol.Snippet
	Verify    protocol.Snippet
	Files     []File
	// Attached are the files of an image's signatures and SBOMs.
	Attached []File
	// Keys are fingerprints, and Digest is an image's.
	Keys   []string
	Digest catalog.Digest
	Module *catalog.Module
}

// File is a download.
type File struct {
	catalog.Blob
	Link      string
	Platforms []string
}

// Docs is what surrounds a docs page.
type Docs struct {
	// Contents is the link to the page that lists all, on which Groups is set.
	Contents string
	Groups   []Group
	// Versions is empty where only one major version has docs.
	Versions []Choice
}

// Choice is one of some alternatives.
type Choice struct {
	Title, Link string
	Current     bool
}

// Group is the pages of one subcategory. Aside is set for those that few readers want.
type Group struct {
	Title    string
	Sections []Section
	Aside    bool
}

// Module is a module, a submodule or an example.
type Module struct {
	// Dir is its folder in the release, and Source the link to that in the repository.
	Dir, Source string
	Version     catalog.Version
	IsExample   bool
	// Install is set for a submodule.
	Install []protocol.Snippet
	// Inputs has the required ones first.
	Inputs, Outputs []Variable
	// Terraform is the constraint on the client's version.
	Terraform            string
	Providers            []catalog.Requirement
	Calls                []Call
	Resources            []string
	Submodules, Examples []Link
}

// OnlySubmodules reports whether the folder itself declares nothing.
func (m *Module) OnlySubmodules() bool {
	return len(m.Submodules) > 0 && len(m.Inputs)+len(m.Outputs)+len(m.Resources)+len(m.Calls) == 0
}

// Variable is an input or an output, with its place on the page and its description as HTML.
type Variable struct {
	catalog.Variable
	ID                    string
	HTML                  template.HTML
	LongType, LongDefault bool
}

// Call is a module block. Link is set if what it calls has a page here.
type Call struct {
	catalog.Requirement
	Link string
}

// Section is a group of docs pages.
type Section struct {
	Title string
	Pages []Link
}

// Link leads to a page.
type Link struct{ Title, Link string }

type badge struct {
	Text, Color      string
	Width, TextWidth int
}
