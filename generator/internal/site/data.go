package site

import (
	"html/template"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/protocol"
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
	Sections []Section
	// Listing is as much of Packages or of Releases as regen's own templates show on one page.
	Listing Listing
}

// Listing is one page of a long list, with the links to the others.
type Listing struct {
	Packages []Summary
	Releases []Row
	Pages    []Link
}

// Info is the same on every page. All but Title and Host are links.
type Info struct{ Title, Host, Home, Keys, Assets, Search string }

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
	Deprecated, Docs              string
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
