package generator

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path"
	"reflect"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/render"
)

// draft is the next state of a registry while a command works on it. It is thrown away if another run is first.
type draft struct {
	*run
	base     *catalog.State
	serial   int
	settings catalog.Settings
	keys     map[string]catalog.Key
	packages map[catalog.Ref]*edit
	changes  []Change
	// repair compares every file of the tree with what it should be.
	repair bool
	// keepKeys goes on publishing the keys that a package had, after its releases have moved to another.
	keepKeys bool
}

// edit is a package's record, copied so that it can be changed.
type edit struct {
	*catalog.Package
	// original is what the record is compared with to see whether it changed.
	original *catalog.Package
	// recheck are the published releases whose files are looked for, and written again if they are missing.
	recheck map[catalog.Version]bool
	// again prepares a published release once more from the user's input. It returns nil without any.
	again func(ctx context.Context, published *catalog.Release) (*catalog.Release, error)
}

func (r *run) newDraft(base *catalog.State) *draft {
	d := &draft{run: r, base: base, serial: base.Serial + 1, settings: base.Settings, keys: map[string]catalog.Key{}, packages: map[catalog.Ref]*edit{}}
	for _, k := range base.Keys {
		d.keys[k.Fingerprint] = k
	}
	return d
}

// edit opens some packages for change. One that is not published yet starts empty.
func (d *draft) edit(ctx context.Context, refs ...catalog.Ref) ([]*edit, error) {
	edits := make([]*edit, len(refs))
	err := parallel.Each(ctx, parallel.Requests(), len(refs), func(ctx context.Context, i int) (err error) {
		if edits[i] = d.packages[refs[i]]; edits[i] != nil {
			return nil
		}
		record := &catalog.Package{Ref: refs[i]}
		if entry, ok := d.base.Entry(refs[i]); ok {
			if record, err = d.record(ctx, entry); err != nil {
				return err
			}
		}
		edits[i] = &edit{Package: record.Clone(), original: record, recheck: map[catalog.Version]bool{},
			again: func(context.Context, *catalog.Release) (*catalog.Release, error) { return nil, nil }}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, e := range edits {
		d.packages[e.Ref] = e
	}
	return edits, nil
}

func refsOf(entries []catalog.Entry) []catalog.Ref {
	refs := make([]catalog.Ref, len(entries))
	for i, e := range entries {
		refs[i] = e.Ref
	}
	return refs
}

// edits lists the open packages in order.
func (d *draft) edits() []*edit {
	return slices.SortedFunc(maps.Values(d.packages), func(a, b *edit) int { return a.Compare(b.Ref) })
}

// note records a change for the result. r is nil for a change to the package as a whole.
func (d *draft) note(action Action, ref catalog.Ref, r *catalog.Release) {
	c := Change{Action: action, Kind: ref.Kind, ID: ref.ID}
	if r != nil {
		c.Version, c.Platforms = string(r.Version), catalog.PlatformNames(r.Platforms())
	}
	d.changes = append(d.changes, c)
}

// finish returns the next state, or the base itself if nothing differs.
func (d *draft) finish(ctx context.Context) (*catalog.State, error) {
	edits := d.edits()
	entries := make([]catalog.Entry, len(edits))
	err := parallel.Each(ctx, parallel.Cores(), len(edits), func(ctx context.Context, i int) (err error) {
		entries[i], err = d.enter(ctx, edits[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	next := &catalog.State{Serial: d.base.Serial, Settings: d.settings, Keys: []catalog.Key{}}
	next.Settings.Renderer = max(next.Settings.Renderer, render.Revision)
	next.Packages = slices.DeleteFunc(entries, func(e catalog.Entry) bool { return e.ID == "" })
	for _, e := range d.base.Packages {
		if d.packages[e.Ref] == nil {
			next.Packages = append(next.Packages, e)
		}
	}
	slices.SortFunc(next.Packages, func(a, b catalog.Entry) int { return a.Compare(b.Ref) })
	for _, s := range catalog.Signers(next.Packages) {
		next.Keys = append(next.Keys, d.keys[s.Fingerprint])
	}
	next.Keys = slices.Compact(next.Keys)
	if next.Settings.Equal(&d.base.Settings) && slices.Equal(next.Keys, d.base.Keys) &&
		slices.EqualFunc(next.Packages, d.base.Packages, func(a, b catalog.Entry) bool { return a.Record == b.Record && slices.Equal(a.Signers, b.Signers) }) {
		return d.base, nil
	}
	next.Serial = d.serial
	return next, cmp.Or(checkClaims(next, d.base), checkFolders(next))
}

// enter stores a changed record and returns its entry, which is zero for a package that never had a release.
func (d *draft) enter(ctx context.Context, e *edit) (catalog.Entry, error) {
	old, published := d.base.Entry(e.Ref)
	if !published && len(e.Releases)+len(e.Removed) == 0 {
		return catalog.Entry{}, nil
	}
	record := old.Record
	changed := !reflect.DeepEqual(e.Package, e.original)
	if changed {
		e.Revision++
	}
	if stored, _ := d.records.Load(old.RecordPath()); changed || stored != e.original {
		data, err := e.Encode()
		if err != nil {
			return catalog.Entry{}, err
		}
		record = catalog.Revised(e.Revision, data, ".json")
		if _, err := d.shop.Keep(ctx, record.Name, data); err != nil {
			return catalog.Entry{}, err
		}
	}
	entry := e.Summary(record)
	if d.keepKeys {
		entry.Signers = catalog.Signers([]catalog.Entry{entry, old})
	}
	d.records.LoadOrStore(entry.RecordPath(), e.Package)
	return entry, nil
}

// checkClaims refuses a package whose ID another has, as clients or disks see it.
func checkClaims(next, base *catalog.State) error {
	claims := map[string]catalog.Entry{}
	for _, e := range next.Offered() {
		other, taken := claims[e.Kind.Claim(e.ID)]
		if claims[e.Kind.Claim(e.ID)] = e; !taken {
			continue
		}
		if old, _ := base.Entry(e.Ref); old.Releases > 0 {
			e, other = other, e
		}
		return fmt.Errorf("the %s %s cannot be published beside the %s %s, since IDs that differ only in case or in the kind of plugin are one; use the published id and kind, or another id", e.Kind, e.ID, other.Kind, other.ID)
	}
	return nil
}

// checkFolders refuses IDs such as Acme/a and acme/b, whose folders a disk that folds case would merge.
func checkFolders(next *catalog.State) error {
	spellings := map[catalog.Ref]string{}
	for _, e := range next.Offered() {
		for dir := path.Dir(e.ID); dir != "."; dir = path.Dir(dir) {
			folded := catalog.Ref{Kind: e.Kind, ID: strings.ToLower(dir)}
			if other, seen := spellings[folded]; seen && other != dir {
				return fmt.Errorf("%s starts with %s and another %s with %s, which macOS and Windows take for one folder; spell them the same", e.ID, dir, e.Kind, other)
			}
			spellings[folded] = dir
		}
	}
	return nil
}
