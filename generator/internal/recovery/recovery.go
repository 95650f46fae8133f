// Package recovery brings lost releases back into a draft, and makes a lost index again.
//
// All that it takes comes from the store, so the history has it as adopted, which no signature vouches for. A
// signed release comes back only under a key that the user or the catalog has.
package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/history"
	"github.com/regen-registry/regen/generator/internal/inventory"
	"github.com/regen-registry/regen/generator/internal/published"
	"github.com/regen-registry/regen/generator/internal/staging"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/signer"
)

// Repair is the recovery of one run. Each attempt calls [Repair.FromRecords], and later [Repair.FromFiles].
type Repair struct {
	Store   store.Store
	Catalog *published.Reader
	Staging *staging.Area
	Keys    *trust.Keyring
	// Now dates a release of which no record is left.
	Now time.Time

	found    *inventory.Inventory
	hostname string
	// keys are those under which a release may come back, and refused says why one has not.
	keys    []*signer.PublicKey
	refused map[catalog.ReleaseRef]error
}

// FromRecords adopts the lost releases that an old record still describes. It goes before the manifest's
// sources, so that those are compared with what was published.
func (r *Repair) FromRecords(ctx context.Context, d *catalog.Draft) (err error) {
	r.refused = map[catalog.ReleaseRef]error{}
	if r.found, err = inventory.Take(ctx, r.Store, r.Catalog, d.Base); err != nil || len(r.found.Lost) == 0 {
		return err
	}
	d.Recovering = true
	r.keys = r.Keys.All(ctx)
	for _, k := range d.Base.Keys {
		if key, err := trust.ParseKey(k); err == nil {
			r.keys = append(r.keys, key)
		}
	}
	if !d.Base.Exists() && d.History == (catalog.History{}) {
		if err := r.resumeHistory(ctx, d); err != nil {
			return err
		}
	}
	for _, lost := range r.found.Lost {
		e, err := r.open(ctx, d, lost.Ref)
		if err != nil {
			return err
		}
		if lost.Release != nil && e.Release(lost.Version) == nil {
			r.adopt(ctx, d, e, lost, lost.Release)
		}
	}
	return r.recallRemoved(ctx, d)
}

// open opens a package. One that the index has lost gets the description of its latest stray record.
func (r *Repair) open(ctx context.Context, d *catalog.Draft, ref catalog.Ref) (*catalog.Edit, error) {
	if e := d.Edit(ref); e != nil {
		return e, nil
	}
	edits, err := r.Catalog.Edit(ctx, d, ref)
	if err != nil {
		return nil, err
	}
	e := edits[0]
	if len(r.found.Strays[ref]) == 0 {
		return e, nil
	}
	stray := r.found.Strays[ref][0]
	if _, known := d.Base.Entry(ref); !known {
		*e.Package = *stray.Clone()
		e.Releases, e.Base, e.Memos, e.Reference = nil, nil, nil, nil
		history.AdoptPackage(d, e)
	}
	e.Revision = max(e.Revision, stray.Revision) // No name of a record or a text comes back.
	return e, nil
}

// recallRemoved keeps, in an index that is made again, the packages whose releases had all been removed.
func (r *Repair) recallRemoved(ctx context.Context, d *catalog.Draft) error {
	for _, ref := range slices.SortedFunc(maps.Keys(r.found.Strays), catalog.Ref.Compare) {
		if !d.Base.Exists() && len(r.found.Strays[ref][0].Removed) > 0 {
			if _, err := r.open(ctx, d, ref); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *Repair) adopt(ctx context.Context, d *catalog.Draft, e *catalog.Edit, lost *inventory.Lost, release *catalog.Release) {
	r.refused[lost.ReleaseRef] = r.check(ctx, d, lost.ReleaseRef, release)
	if t := release.Interface; t != nil && !r.found.Has(t.File.In(e.RecordDir()).Path) {
		release = release.Clone()
		release.Interface = nil
	}
	if r.refused[lost.ReleaseRef] == nil {
		history.Adopt(d, e, release)
	}
}

// check verifies a release's signatures, and publishes their keys.
func (r *Repair) check(ctx context.Context, d *catalog.Draft, ref catalog.ReleaseRef, release *catalog.Release) error {
	proof := trust.Proof{From: r.Catalog, Staging: r.Staging, Keys: r.keys}
	for _, b := range release.Bundles {
		if len(b.Signatures) == 0 {
			continue
		}
		if err := cmp.Or(proof.Stage(ctx, ref, b), proof.Check(ctx, ref, b)); err != nil {
			return err
		}
	}
	for _, by := range release.Signers() {
		i := slices.IndexFunc(r.keys, func(k *signer.PublicKey) bool { return k.Fingerprint() == by.Fingerprint })
		if i < 0 {
			return errors.New("its record names another key than the one that signed it")
		}
		if _, err := trust.PublishKey(d, r.keys[i]); err != nil {
			return err
		}
	}
	return nil
}

// FromFiles adopts, by their files alone, the lost releases that neither a record nor the manifest's sources have
// brought back. It refuses the run if any is left, since the lists would lose it.
func (r *Repair) FromFiles(ctx context.Context, d *catalog.Draft) error {
	var errs []error
	r.hostname = d.Settings.Address().Hostname()
	for _, lost := range r.found.Lost {
		e := d.Edit(lost.Ref)
		_, removed := e.Removal(lost.Version)
		switch have := e.Release(lost.Version); {
		case removed, e.MovingTags()[lost.Version] != nil:
		case have != nil && !isSame(lost, have):
			errs = append(errs, fmt.Errorf("%s %s was published with other content than its source has now, and a published release never changes; "+
				"take the source away, or to give the old release up delete %s", lost.ID, lost.Version, lost.Where))
		case have == nil:
			errs = append(errs, r.rebuild(ctx, d, e, lost))
		}
	}
	return errors.Join(errs...)
}

func isSame(lost *inventory.Lost, have *catalog.Release) bool {
	if lost.Release != nil {
		return lost.Release.Content() == have.Content()
	}
	// A copy's folder depends on the platforms that it began with.
	return len(lost.Folders) == 0 || have.Origin != "" || lost.Folders[have.Dir(lost.Ref, lost.Version)] != nil
}

func (r *Repair) rebuild(ctx context.Context, d *catalog.Draft, e *catalog.Edit, lost *inventory.Lost) error {
	if lost.Release == nil {
		release, err := r.describe(ctx, lost)
		r.refused[lost.ReleaseRef] = err
		if err == nil {
			r.adopt(ctx, d, e, lost, release)
		}
	}
	if err := r.refused[lost.ReleaseRef]; err != nil {
		return fmt.Errorf("%s %s cannot be brought back: %w; have its original archives where the manifest finds them, "+
			"or list the key that signed it under signing.previous_keys, or to give it up delete %s", lost.ID, lost.Version, err, lost.Where)
	}
	return nil
}
