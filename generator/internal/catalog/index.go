// Package catalog is a registry's memory: its settings, its keys and a record for each package. Every
// document and page of the tree is a function of it. docs/catalog.md describes the stored form.
//
// The index is the only file of the catalog that is ever replaced. It names each record by its digest, so
// replacing the index is the one step that publishes a change, however many packages the change touches.
//
// Values are shared between the states before and after a change. Code that changes one copies it first.
package catalog

import (
	"bytes"
	"cmp"
	"encoding/json"
	"net/url"
	"slices"
	"time"

	"golang.org/x/net/idna"

	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/manifest"
)

const (
	// Format is the latest version of the stored form. Any new field needs a new one: an older regen would drop it.
	Format = 3
	// IndexPath is where a tree keeps its index.
	IndexPath = treepath.Catalog + "index.json"
	// TemplateDir holds the user's site templates.
	TemplateDir = treepath.Catalog + "templates"
	// KeyDir holds a copy of each public key, for people.
	KeyDir = treepath.Catalog + "keys"
	// PackageDir holds the records and their texts.
	PackageDir = treepath.Catalog + "packages"
)

// Index is the stored root of the catalog.
type Index struct {
	Format int `json:"format"`
	State
	// Previous is set from the moment a change is published until all its documents are written. The tree
	// may show either state meanwhile, and any run that finds it finishes the work.
	Previous *State `json:"previous,omitempty"`
	// Sweeping is a random mark while prune deletes files, in a store where runs do not take turns.
	Sweeping string `json:"sweeping,omitempty"`
}

// NewIndex stores a state in the oldest format that can hold it. A registry moves to the latest format with the first
// run that adds to its history.
func NewIndex(state State, previous *State) *Index {
	x := &Index{Format: 1, State: state, Previous: previous}
	if state.History != (History{}) {
		x.Format = max(2, state.HistoryFormat)
	}
	return x
}

// State is a registry at one moment. The zero State is a registry that does not exist yet.
type State struct {
	// Serial counts changes, so that no two states are stored as the same bytes.
	Serial   int                `json:"serial"`
	Settings Settings           `json:"registry"`
	History  History            `json:"history,omitzero"`
	Keys     []Key              `json:"keys"`
	Base     *Base[packageList] `json:"base,omitempty"`
	Packages []Entry            `json:"packages"`
	// HistoryFormat is the latest catalog format among the entries of the history. It is stored as the index's format.
	HistoryFormat int `json:"-"`
}

// Digest is a hash of the settings, the keys and the records. It leaves out the history, which it is stored in.
func (s *State) Digest() Digest {
	text, _ := json.Marshal(State{Settings: s.Settings, Keys: append([]Key{}, s.Keys...)}) // They all encode.
	for _, e := range s.Packages {
		text = append(text, e.Record.SHA256...)
	}
	return Sum(text)
}

// Exists reports whether anything was ever published.
func (s *State) Exists() bool { return s.Serial > 0 }

// Entry finds a package.
func (s *State) Entry(ref Ref) (Entry, bool) {
	i, ok := slices.BinarySearchFunc(s.Packages, ref, func(e Entry, ref Ref) int { return e.Compare(ref) })
	if !ok {
		return Entry{}, false
	}
	return s.Packages[i], true
}

// Offered lists the packages of some kinds, or of all, that have releases.
func (s *State) Offered(kinds ...manifest.Kind) []Entry {
	var entries []Entry
	for _, e := range s.Packages {
		if e.Releases > 0 && (len(kinds) == 0 || slices.Contains(kinds, e.Kind)) {
			entries = append(entries, e)
		}
	}
	return entries
}

// Key finds a public key. The result is zero if there is none.
func (s *State) Key(fingerprint string) Key {
	if i := slices.IndexFunc(s.Keys, func(k Key) bool { return k.Fingerprint == fingerprint }); i >= 0 {
		return s.Keys[i]
	}
	return Key{}
}

// Signers lists who signed the releases of some packages.
func Signers(entries []Entry) []Signer {
	var signers []Signer
	for _, e := range entries {
		signers = append(signers, e.Signers...)
	}
	slices.SortFunc(signers, Signer.Compare)
	return slices.Compact(signers)
}

// Key is a published public key.
type Key struct {
	Fingerprint string `json:"fingerprint"`
	Armor       string `json:"armor"`
}

// ID is the long key ID, which documents carry.
func (k Key) ID() string { return k.Fingerprint[max(0, len(k.Fingerprint)-16):] }

// Path is where the tree serves the key.
func (k Key) Path() string { return KeyDir + "/" + k.Fingerprint + ".asc" }

// Entry names a package's record, and repeats what the registry-wide files need of it, so that they are
// rendered without reading every record.
type Entry struct {
	Ref
	Record      Blob       `json:"record"`
	Releases    int        `json:"releases"`
	Latest      Version    `json:"latest,omitempty"`
	Updated     time.Time  `json:"updated,omitzero"`
	Description string     `json:"description,omitempty"`
	Deprecated  bool       `json:"deprecated,omitempty"`
	Platforms   []Platform `json:"platforms,omitempty"`
	Signers     []Signer   `json:"signers,omitempty"`
	// OriginHosts are the registries that a module was copied from under the same ID.
	OriginHosts []string `json:"originHosts,omitempty"`
	// Topics has the names that a search finds in the package, by their pages.
	Topics map[string]string `json:"topics,omitempty"`
}

// RecordPath is where the package's record is stored.
func (e Entry) RecordPath() string { return e.RecordDir() + "/" + e.Record.Name }

// Settings are what the manifests' registry sections have set.
type Settings struct {
	URL           string           `json:"url"`
	Title         string           `json:"title,omitempty"`
	Host          manifest.Host    `json:"host"`
	AbsoluteLinks bool             `json:"absoluteLinks,omitempty"`
	Site          bool             `json:"site"`
	Templates     []Text           `json:"templates,omitempty"`
	RemoteImages  bool             `json:"remoteImages,omitempty"`
	Bluelink      manifest.Dialect `json:"bluelink"`
	Mirror        bool             `json:"mirror"`
	ContainerPull bool             `json:"containerPull"`
	Accept        string           `json:"downloadAcceptContentType,omitempty"`
	Auth          *manifest.Auth   `json:"auth,omitempty"`
	Login         *manifest.Login  `json:"login,omitempty"`
	// Gated is set where a gate checks tokens. Salt then makes the addresses that need none.
	Gated bool   `json:"private,omitempty"`
	Salt  string `json:"salt,omitempty"`
	// Renderer is the revision of regen's output that the tree has. A later one renders everything again.
	Renderer int `json:"renderer"`
}

// Private reports whether clients sign in, so that shared caches must not keep the files.
func (s *Settings) Private() bool { return s.Gated || s.Auth != nil || s.Login != nil }

// PluginAuth is the auth.v1 to publish: the manifest's own, or what a gate needs, or nil.
func (s *Settings) PluginAuth() *manifest.Auth {
	if s.Auth == nil && s.Gated {
		return &manifest.Auth{APIKeyHeader: s.KeyHeader(), DownloadAuth: "bearer"}
	}
	return s.Auth
}

// KeyHeader is the header in which a gate takes a token, beside Authorization.
func (s *Settings) KeyHeader() string {
	return cmp.Or(cmp.Or(s.Auth, &manifest.Auth{}).APIKeyHeader, "X-Api-Key")
}

// Address is the registry's URL, taken apart.
type Address struct {
	// Origin is the scheme and the host.
	Origin string
	// Host is in ASCII, with its port if it has one.
	Host string
	// Prefix is the URL's path: empty, or with a slash before it and none after.
	Prefix string
}

// Address takes the URL apart.
func (s *Settings) Address() Address {
	u, err := url.Parse(s.URL)
	if err != nil {
		return Address{} // Only settings that passed validation are rendered.
	}
	return Address{u.Scheme + "://" + u.Host, u.Host, u.Path}
}

// Link is how a document names a path of the tree: from the host's root, which every client takes and which
// works on a preview host too.
func (a Address) Link(path string) string { return a.Prefix + "/" + path }

// URL is the whole address of a path of the tree.
func (a Address) URL(path string) string { return a.Origin + a.Link(path) }

// Hostname is the host without its port.
func (a Address) Hostname() string { return (&url.URL{Host: a.Host}).Hostname() }

// Port is empty for the usual one.
func (a Address) Port() string { return (&url.URL{Host: a.Host}).Port() }

// DisplayHost is the host as people write it. Terraform refuses the punycode form in an address.
func (a Address) DisplayHost() string {
	name := a.Hostname()
	if display, err := idna.Lookup.ToUnicode(name); err == nil {
		return display + a.Host[len(name):]
	}
	return a.Host
}

// Equal compares settings as they are stored, where an empty list and none are the same.
func (s *Settings) Equal(other *Settings) bool {
	first, errA := json.Marshal(s)
	second, errB := json.Marshal(other)
	return cmp.Or(errA, errB) == nil && bytes.Equal(first, second)
}
