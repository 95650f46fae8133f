package catalog

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/manifest"
)

// HistoryDir holds the history's entries and their signatures.
const HistoryDir = treepath.Catalog + "history"

// CheckpointEvery is how many entries lie between two checkpoints. A reader follows those first, and can then
// fetch the stretches between them side by side.
const CheckpointEvery = 100

// Link names an entry of the history. The zero Link is the start.
type Link struct {
	Number int    `json:"number"`
	SHA256 Digest `json:"sha256"`
}

// Path is where the entry is stored. Its digest keeps racing publishers apart.
func (l Link) Path() string {
	return fmt.Sprintf("%s/%d-%s.json", HistoryDir, l.Number, l.SHA256.Short())
}

// SignaturePath is where the entry's signature is stored, if it has one.
func (l Link) SignaturePath() string { return l.Path() + ".sig" }

// History is the end of a chain of entries. The zero History has none.
type History struct {
	Head Link `json:"head,omitzero"`
	// Checkpoint is the last entry, up to Head, whose number is a multiple of [CheckpointEvery].
	Checkpoint Link `json:"checkpoint,omitzero"`
}

// With is the history after one more entry.
func (h History) With(head Link) History {
	h.Head = head
	if head.Number%CheckpointEvery == 0 {
		h.Checkpoint = head
	}
	return h
}

func (h History) check() error {
	for _, l := range []Link{h.Head, h.Checkpoint} {
		if l != (Link{}) && (l.Number < 1 || !l.SHA256.Valid()) {
			return errors.New("a link of the history is not valid")
		}
	}
	if h.Checkpoint.Number != h.Head.Number-h.Head.Number%CheckpointEvery {
		return errors.New("the history's checkpoint is not the last one")
	}
	return nil
}

// HistoryEntry is what one run did.
type HistoryEntry struct {
	// Format is the catalog format that the entry was written in. Format 2 does not store it.
	Format int `json:"format,omitempty"`
	Number int `json:"number"`
	// After is the history before it.
	After History   `json:"after,omitzero"`
	Time  time.Time `json:"time"`
	// Commit and Run say where the run came from, as far as its environment told.
	Commit string `json:"commit,omitempty"`
	Run    string `json:"run,omitempty"`
	// Signer is zero for an entry that has no signature.
	Signer Signer `json:"signer,omitzero"`
	// AfterSigned is set if any earlier entry has a signature.
	AfterSigned bool `json:"afterSigned,omitempty"`
	// Catalog is the [State.Digest] of what the run left. It is empty if that differs from the history.
	Catalog Digest `json:"catalog,omitempty"`
	// Unapproved lists earlier entries that need approval, for a verifier who trusts only this entry's key.
	Unapproved []int   `json:"unapproved,omitempty"`
	Events     []Event `json:"events"`
}

// CatalogFormat is the catalog format that the entry was written in.
func (e *HistoryEntry) CatalogFormat() int { return max(2, e.Format) }

// Subject is the registry, a package or a release.
type Subject struct {
	Kind    manifest.Kind `json:"kind,omitempty"`
	ID      string        `json:"id,omitempty"`
	Version Version       `json:"version,omitempty"`
}

// Ref is zero for the registry.
func (s Subject) Ref() Ref { return Ref{Kind: s.Kind, ID: s.ID} }

// Subject names a release of the package, or for "" the package itself.
func (r Ref) Subject(v Version) Subject { return Subject{Kind: r.Kind, ID: r.ID, Version: v} }

// Compare puts the registry first, and each package before its releases.
func (s Subject) Compare(other Subject) int {
	return cmp.Or(s.Ref().Compare(other.Ref()), cmp.Compare(s.Version, other.Version))
}

func (s Subject) String() string {
	switch {
	case s.ID == "":
		return "the registry"
	case s.Version == "":
		return s.ID
	}
	return s.ID + " " + string(s.Version)
}

// Facts are what the catalog says of a subject, by name. One that is absent is empty.
type Facts map[string]string

// Event is a change to one subject.
type Event struct {
	Action Action `json:"action"`
	Subject
	// Digests are those of the release's archives, or of its image, for people. The fact "files" covers them.
	Digests []Digest `json:"digests,omitempty"`
	// Facts has only those that the event sets.
	Facts Facts `json:"facts,omitempty"`
	// Was has the values that the run found for those facts, where they were not empty.
	Was Facts `json:"was,omitempty"`
}

// The actions that only the history has.
const (
	// Configured changes settings. Keyed publishes or renews a key, and Retired ends that.
	Configured Action = "configured"
	Keyed      Action = "keyed"
	Retired    Action = "retired"
	// Inherited is what a registry had before its history began, and Adopted what a repair found in the store.
	Inherited Action = "inherited"
	Adopted   Action = "adopted"
	// Vouched says again what is published already.
	Vouched Action = "vouched"
)

// Vouches reports whether the signature of an entry approves an event, or only says that it was seen in a store.
func (a Action) Vouches() bool { return a != Inherited && a != Adopted && a != Copied }

// Encode is the stored form of an entry, and its link.
func (e *HistoryEntry) Encode() ([]byte, Link, error) {
	data, err := limited(json.MarshalIndent(e, "", " "))
	return data, Link{Number: e.Number, SHA256: Sum(data)}, err
}

func (e *HistoryEntry) check() error {
	if e.Format > Format {
		return fmt.Errorf("it has the catalog format %d, which is later than its index's", e.Format)
	}
	for _, event := range e.Events {
		if err := event.check(); err != nil {
			return err
		}
	}
	return e.After.check()
}

func (s Subject) check() error {
	if s == (Subject{}) {
		return nil
	}
	id, idErr := s.Kind.ParseID(s.ID)
	version, versionErr := ParseVersion(s.Kind, string(s.Version))
	if idErr != nil || id != s.ID || s.Version != "" && (versionErr != nil || version != s.Version) {
		return fmt.Errorf("%q is not a package or a release", s)
	}
	return nil
}

// DecodeHistoryEntry reads and checks the entry that a link names.
func DecodeHistoryEntry(l Link, data []byte) (*HistoryEntry, error) {
	e := &HistoryEntry{}
	err := strict(data).Decode(e)
	switch {
	case Sum(data) != l.SHA256:
		err = errors.New("it does not match its digest in the history")
	case err != nil:
	case e.Number != l.Number || e.After.Head.Number != l.Number-1:
		err = errors.New("it has another number")
	default:
		err = e.check()
	}
	if err != nil {
		return nil, Damaged(l.Path(), err)
	}
	return e, nil
}
