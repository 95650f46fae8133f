// Package protocol defines what each protocol must provide to the pipeline.
//
// A [Protocol] turns the catalog into files and checks a tree as its client would. Rendering is pure: no I/O
// and no clock. The checks of new releases belong to a kind: see package admission.
package protocol

import (
	"context"
	"net/http"

	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/manifest"
)

// Protocol serves some kinds of package to one family of clients. Its methods other than Serves and Routes
// are called only for packages that it serves and that have releases.
type Protocol interface {
	// Serves lists the kinds that the protocol serves under some settings.
	Serves(s *catalog.Settings) []manifest.Kind
	// Routes says which headers the protocol's paths need. They are the same for every registry.
	Routes() []Route
	// Root renders what belongs to the whole registry, such as discovery.
	Root(v *View) Root
	// Package renders what depends on several releases, such as the version list.
	Package(v *View, p *catalog.Package) []File
	// Release renders what depends on one release, its keys and the settings, and on nothing else.
	Release(v *View, ref catalog.Ref, r *catalog.Release) []File
	// Install gives the lines with which a user installs a release.
	Install(v *View, ref catalog.Ref, r *catalog.Release) []Snippet
	// Advise says what will not work for a package's users.
	Advise(v *View, p *catalog.Package) []Advice
	// Verify follows the documents from discovery to the package's archives, and reports to the probe. It
	// shares no types with rendering, so that it can catch rendering's mistakes.
	Verify(ctx context.Context, c *probe.Package, host Host)
}

// FolderInstaller is a [Protocol] whose clients can use one folder of a release.
type FolderInstaller interface {
	InstallFolder(v *View, ref catalog.Ref, r *catalog.Release, folder string) []Snippet
}

// Answerer is a [Protocol] with requests that no file can answer, and that `regen serve` answers all the same.
type Answerer interface {
	// Answer reports whether the request is one. read gives the file at a URL's path, or nil.
	Answer(w http.ResponseWriter, r *http.Request, read func(urlPath string) []byte) bool
}

// View is what rendering may depend on.
type View struct {
	*catalog.State
	catalog.Address
	Host Host
	// Text reads a readme, a docs page or a template.
	Text func(dir string, t catalog.Text) ([]byte, error)
}

// Host is what the server of a tree can do.
type Host struct {
	Name manifest.Host
	// Headers is whether it can send a header of regen's choice.
	Headers Ability
	// Types is whether it can send a media type of regen's choice for a file without an extension.
	Types Ability
	// TypesByPattern is set where a type goes by a few fixed patterns, and not by the file.
	TypesByPattern bool
	// IndexPages is set where the address of a folder is sure to serve its index.html.
	IndexPages bool
	// Needs is what a bucket must have in front of it, to serve folders and to send headers.
	Needs string
	// UnlistsProviders and UnlistsModules are set where its gate cannot sign the addresses of their archives.
	UnlistsProviders, UnlistsModules bool
}

// Ability is whether a host can do a thing.
type Ability int

// The abilities. Maybe is for a host that regen does not know, or one that needs a step of the user's.
const (
	Maybe Ability = iota
	No
	Yes
)

// Root is a protocol's share of the registry-wide files.
type Root struct {
	Files []File
	// Meta are tags for the home page, which is written for them even with the site off.
	Meta []Meta
	// Setup is what users need once, to have all that the registry mirrors.
	Setup []Snippet
}

// Meta is an HTML meta tag.
type Meta struct{ Name, Content string }

// Snippet is text for a user to paste.
type Snippet struct {
	// Client names the tool, and Where says where the text goes.
	Client, Where, Text string
}

// Advice is something that a registry's owner should know.
type Advice struct {
	// Text and Subjects are a line of package report, which merges the advice that several packages share.
	Text     string
	Subjects []string
	// Certain makes it a warning. Otherwise it depends on what regen cannot see.
	Certain bool
	// OnceFor, if set, keeps a note for the run that brings the first package of a kind, or changes the settings.
	OnceFor manifest.Kind
}

// Route gives the headers of the paths that match a pattern.
type Route struct {
	// Pattern is a path in the tree. ":name" matches one part of a path, and a final "*" matches the rest.
	Pattern string
	// MediaType is empty where the file's extension tells it.
	MediaType string
	// Others are further types that files here can have. TypeOf tells them apart by content.
	Others []string
	TypeOf func(content []byte) string
	// Narrows is set on a route that refines the one before it, for hosts that go by patterns alone.
	Narrows       bool
	Header, Value string
	Immutable     bool
	// IsFolder is set on a route that only says that clients ask for a folder without its last slash.
	IsFolder bool
	// Digested is set where each answer has the header Docker-Content-Digest. The pattern ends in "*".
	Digested bool
	// AtRoot is set where clients ask at the host's root even if the tree is under a path.
	AtRoot bool
}
