package catalog

import (
	"fmt"
	"maps"
	"path"
	"reflect"
	"slices"
	"strings"
)

// Draft is the next state of a registry while a command works on it. It is thrown away if another run is first.
type Draft struct {
	Base     *State
	Serial   int
	Settings Settings
	// Keys are those that may be published, by fingerprint. The next state has the ones that are in use.
	Keys    map[string]Key
	Changes []Change
	// KeepKeys goes on publishing the keys that a package had, after its releases have moved to another.
	KeepKeys bool

	// History is what the draft's entry will follow. With Events, it has the settings and the keys of Recorded, and
	// each edit's Recorded. Whatever else differs is the run's own doing.
	History       History
	HistoryFormat int
	Recorded      State
	Events        []Event
	// IsChecked is set once the draft is known to agree with its history. Then WasSigned says whether any entry has a
	// signature, and Inherited has the facts that the history is too old for. They alone are no reason for an entry.
	IsChecked, WasSigned bool
	Inherited            []Event
	// Unapproved becomes [HistoryEntry.Unapproved].
	Unapproved []int
	// Recovered are the lost releases that a repair has brought back.
	Recovered []ReleaseRef
	// Attached are staged files that no state lists, such as the history's.
	Attached []Stored
	// Recovering is set where the store has documents of releases that Base does not know.
	Recovering bool

	edits map[Ref]*Edit
}

// Edit is a package's record, copied so that it can be changed.
type Edit struct {
	*Package
	// Original is what the record is compared with to see whether it changed. Copied is set where that comes
	// from another registry, and so has yet to be stored.
	Original *Package
	Copied   bool
	// Recorded is the record as the history knows it.
	Recorded *Package
	// Recheck are the published releases whose files are looked for, and written again if they are missing.
	Recheck map[Version]bool
}

// Change is one thing that a draft does.
type Change struct {
	Action Action
	Ref
	// Release is nil for a change to the package as a whole.
	Release *Release
}

// Action is a kind of [Change]. The names are those of the JSON output.
type Action string

// The actions.
const (
	Added    Action = "added"
	Copied   Action = "copied"
	Updated  Action = "updated"
	Yanked   Action = "yanked"
	Unyanked Action = "unyanked"
	Resigned Action = "resigned"
	Removed  Action = "removed"
)

// NewDraft starts from a state.
func NewDraft(base *State) *Draft {
	d := &Draft{
		Base:     base,
		Serial:   base.Serial + 1,
		Settings: base.Settings,
		Keys:     map[string]Key{},
		edits:    map[Ref]*Edit{},
	}
	d.History = base.History
	d.HistoryFormat = base.HistoryFormat
	d.Recorded = State{Settings: base.Settings, Keys: base.Keys}
	for _, k := range base.Keys {
		d.Keys[k.Fingerprint] = k
	}
	return d
}

// Open starts the edit of a record.
func (d *Draft) Open(record *Package) *Edit {
	e := &Edit{Package: record.Clone(), Original: record, Recorded: record, Recheck: map[Version]bool{}}
	d.edits[record.Ref] = e
	return e
}

// Edit returns nil for a package that is not open.
func (d *Draft) Edit(ref Ref) *Edit { return d.edits[ref] }

// Edits lists the open packages in order.
func (d *Draft) Edits() []*Edit {
	return slices.SortedFunc(maps.Values(d.edits), func(a, b *Edit) int { return a.Compare(b.Ref) })
}

// Log records a change. r is nil for a change to the package as a whole.
func (d *Draft) Log(action Action, ref Ref, r *Release) {
	d.Changes = append(d.Changes, Change{Action: action, Ref: ref, Release: r})
}

// Reconfigured reports whether the settings differ from the published ones.
func (d *Draft) Reconfigured() bool { return !d.Settings.Equal(&d.Base.Settings) }

// Close ends an edit. It returns the package's entry, which is zero for one that never had a release, and the
// new files of its record, if that has to be stored.
func (d *Draft) Close(e *Edit) (Entry, [][]byte, error) {
	old, published := d.Base.Entry(e.Ref)
	if !published && len(e.Releases)+len(e.Removed) == 0 {
		return Entry{}, nil, nil
	}
	blob := old.Record
	changed := !reflect.DeepEqual(e.Package, e.Original)
	var files [][]byte
	if changed {
		e.Revision++
		base, err := e.rebase()
		if err != nil {
			return Entry{}, nil, err
		}
		if base != nil {
			files = append(files, base)
		}
	}
	if changed || e.Copied {
		record, err := e.Encode()
		if err != nil {
			return Entry{}, nil, err
		}
		blob = Revised(e.Revision, record, ".json")
		files = append(files, record)
	}
	entry := e.Summary(blob)
	if d.KeepKeys {
		entry.Signers = Signers([]Entry{entry, old})
	}
	if len(files) > 0 {
		if err := e.check(entry); err != nil {
			return Entry{}, nil, unstorable(e.ID, err)
		}
	}
	return entry, files, nil
}

// Next returns the state with the entries of all the closed edits, or the base itself if nothing differs.
// renderer is the revision of the output that its tree will have.
func (d *Draft) Next(closed []Entry, renderer int) (*State, error) {
	next := &State{Serial: d.Serial, Settings: d.Settings, History: d.History, Keys: []Key{}, Base: d.Base.Base}
	next.HistoryFormat = d.HistoryFormat
	next.Settings.Renderer = max(next.Settings.Renderer, renderer)
	next.Packages = slices.DeleteFunc(closed, func(e Entry) bool { return e.ID == "" })
	for _, e := range d.Base.Packages {
		if d.edits[e.Ref] == nil {
			next.Packages = append(next.Packages, e)
		}
	}
	slices.SortFunc(next.Packages, func(a, b Entry) int { return a.Compare(b.Ref) })
	for _, s := range Signers(next.Packages) {
		next.Keys = append(next.Keys, d.Keys[s.Fingerprint])
	}
	next.Keys = slices.Compact(next.Keys)
	if next.sameAs(d.Base) && len(d.Events)+len(d.Unapproved) == 0 {
		return d.Base, nil
	}
	next.Settings.Renderer = renderer // A later regen's output is replaced too.
	if err := next.check(); err != nil {
		return nil, unstorable("the registry", err)
	}
	if err := checkClaims(next, d.Base); err != nil {
		return next, err
	}
	return next, checkFolders(next)
}

func (s *State) sameAs(other *State) bool {
	sameEntry := func(a, b Entry) bool { return reflect.DeepEqual(a, b) }
	return s.History == other.History && s.Settings.Equal(&other.Settings) &&
		slices.Equal(s.Keys, other.Keys) && slices.EqualFunc(s.Packages, other.Packages, sameEntry)
}

// checkClaims refuses a package whose ID another has, as clients or disks see it.
func checkClaims(next, base *State) error {
	claims := map[string]Entry{}
	for _, e := range next.Offered() {
		other, taken := claims[e.Kind.Claim(e.ID)]
		if !taken {
			claims[e.Kind.Claim(e.ID)] = e
			continue
		}
		if old, _ := base.Entry(e.Ref); old.Releases > 0 {
			e, other = other, e
		}
		return fmt.Errorf("the %s %s cannot be published beside the %s %s, "+
			"since IDs that differ only in case or in the kind of plugin are one; "+
			"use the published id and kind, or another id", e.Kind, e.ID, other.Kind, other.ID)
	}
	return nil
}

// checkFolders refuses IDs such as Acme/a and acme/b, whose folders a disk that folds case would merge.
func checkFolders(next *State) error {
	spellings := map[Ref]string{}
	for _, e := range next.Offered() {
		for dir := path.Dir(e.ID); dir != "."; dir = path.Dir(dir) {
			folded := Ref{Kind: e.Kind, ID: strings.ToLower(dir)}
			if other, seen := spellings[folded]; seen && other != dir {
				return fmt.Errorf("%s starts with %s and another %s with %s, "+
					"which macOS and Windows take for one folder; "+
					"spell them the same", e.ID, dir, e.Kind, other)
			}
			spellings[folded] = dir
		}
	}
	return nil
}
