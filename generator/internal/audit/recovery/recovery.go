// Package recovery is the part of `--repair` that mends the catalog. It restores what differs from the history, brings
// back lost releases and settings, and makes a lost index again.
//
// All that it takes comes from the store. So whatever the history does not have already is recorded as adopted, which
// no signature vouches for. A signed release comes back only under a key that the user, the catalog or its history has.
package recovery

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/merge"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/signer"
)

// Repair is the recovery of one run. Each attempt calls [Repair.FromRecords], [Repair.FromFiles] and
// [Repair.Settle], in that order.
type Repair struct {
	Inventory func(context.Context, *catalog.Draft) (*inventory.Inventory, error)
	Catalog   *published.Reader
	Staging   *staging.Area
	Keys      *trust.Keyring
	Log       *report.Log
	// Now dates a release of which no record is left.
	Now time.Time

	found    *inventory.Inventory
	journal  *history.Journal
	hostname string
	// keys are those under which a release may come back, and refused says why one has not.
	keys    []*signer.PublicKey
	refused map[catalog.ReleaseRef]error
}

// FromRecords restores the catalog from the histories and the old records in the store. It goes before the manifest's
// sources, so that those are compared with what was published.
func (r *Repair) FromRecords(ctx context.Context, d *catalog.Draft) (err error) {
	r.refused = map[catalog.ReleaseRef]error{}
	if r.found, err = r.Inventory(ctx, d); err != nil {
		return err
	}
	entries, err := r.readHistory(ctx, d)
	if err != nil {
		return err
	}
	current, err := merge.OfDraft(ctx, d, r.Catalog, entries)
	if err != nil {
		return err
	}
	restartsHistory := len(entries) == 0 && d.History.Head.Number > 0
	d.Recovering = len(r.found.Lost)+len(r.found.Displaced) > 0
	main, others, proof := r.chooseHistory(ctx, d, r.restore(d, current))
	r.gatherKeys(ctx, d, main.History)
	merged, err := r.join(d, main, others)
	if err != nil {
		return err
	}
	if err := r.take(ctx, d, merged); err != nil {
		return err
	}
	if d.IsChecked {
		r.journal = history.Resume(d, entries)
	} else {
		state := &catalog.State{Settings: main.Settings, Keys: keysOf(d, main)}
		r.journal = history.Continue(d, main.History, state, main.List())
	}
	if restartsHistory {
		d.Events = d.Inherited
		d.Inherited = nil
	}
	r.journal.Found(catalog.Adopted, proof)
	return nil
}

// restore undoes what differs from the catalog's own history, and tells of it.
func (r *Repair) restore(d *catalog.Draft, current merge.Side) merge.Side {
	if d.IsChecked { // The step of --from has done this.
		return current
	}
	restored := current.Restored(func(ref catalog.Ref) []*catalog.Package { return r.found.Strays[ref] })
	ledger := history.Facts(current.History)
	left := map[catalog.Subject]bool{}
	for _, difference := range ledger.Compare(&catalog.State{Settings: restored.Settings, Keys: d.Base.Keys},
		restored.List()) {
		left[difference.Subject] = true
		if difference.InCatalog {
			r.Log.Warn("the catalog " + difference.String() + "; the repair records that as it was found, " +
				"and `regen verify --require-signed` reports it until it is undone or approved")
		}
	}
	for _, difference := range ledger.Compare(d.Base, current.List()) {
		if !left[difference.Subject] {
			r.Log.Note("the catalog differed from its history in {}, and the repair restores {it|them}",
				difference.Subject.String())
		}
	}
	return restored
}

// join merges every side into the one whose history goes on, and adds the lost releases that no history has.
func (r *Repair) join(d *catalog.Draft, main merge.Side, others []merge.Side) (merge.Side, error) {
	var errs []error
	for _, replaced := range r.found.Replaced {
		if r.found.HasFiles(replaced.Ref, replaced.Current) {
			errs = append(errs, fmt.Errorf("%s %s; %s", r.Catalog.Name, replaced.Problem(), replaced.Fix()))
		}
	}
	if len(errs) > 0 {
		return main, errors.Join(errs...)
	}
	merged := r.withoutGivenUp(d, main)
	for _, other := range others {
		var err error
		merged, err = merged.With(r.withoutGivenUp(d, other))
		for _, part := range report.Parts(err) {
			if c, ok := errors.AsType[*field.Conflict](part); ok {
				replaced := inventory.Replaced{ReleaseRef: c.At(c.Ours.Version), Original: c.Ours, Current: c.Theirs}
				errs = append(errs, fmt.Errorf("%s has two sets of files for %s; %s", r.Catalog.Name,
					replaced.ReleaseRef, replaced.Fix()))
			}
		}
	}
	r.addStrays(d, merged)
	return merged, errors.Join(errs...)
}

// withoutGivenUp leaves out the releases whose files the user has deleted. A release of the catalog itself stays, since
// its files may only be missing, unless the user has chosen its earlier files instead.
func (r *Repair) withoutGivenUp(d *catalog.Draft, side merge.Side) merge.Side {
	kept := merge.NewSide(side.Settings, nil, side.History)
	for ref, record := range side.Records {
		inCatalog := &catalog.Package{}
		if e := d.Edit(ref); e != nil {
			inCatalog = e.Package
		}
		record = record.Clone()
		record.Releases = slices.DeleteFunc(record.Releases, func(release *catalog.Release) bool {
			isReplaced := func(replaced inventory.Replaced) bool {
				return replaced.ReleaseRef == ref.At(release.Version)
			}
			have := inCatalog.Release(release.Version)
			isCurrent := have != nil && field.IsSameRelease(have, release) &&
				!slices.ContainsFunc(r.found.Replaced, isReplaced)
			isRestored := have != nil && history.End(side.History) == d.History && !field.IsSameRelease(have, release)
			return !isCurrent && !isRestored && !r.found.HasFiles(ref, release)
		})
		kept.Records[ref] = record
	}
	return kept
}

// addStrays adds what only a stray record tells of. A package that no side has gets the description of its latest one.
func (r *Repair) addStrays(d *catalog.Draft, to merge.Side) {
	open := func(ref catalog.Ref) *catalog.Package {
		if to.Records[ref] == nil {
			stray := r.found.Strays[ref][0].Clone()
			stray.Releases = nil
			to.Records[ref] = stray
		}
		return to.Records[ref]
	}
	put := func(ref catalog.ReleaseRef, release *catalog.Release) {
		if release != nil && len(field.OfVersion(open(ref.Ref), ref.Version)) == 0 {
			open(ref.Ref).Put(release)
		}
	}
	for _, lost := range r.found.Lost {
		put(lost.ReleaseRef, lost.Release)
	}
	for _, replaced := range r.found.Replaced {
		put(replaced.ReleaseRef, replaced.Original)
	}
	for ref, strays := range r.found.Strays {
		if !d.Base.Exists() && len(to.History) == 0 && d.Recovering && len(strays[0].Removed) > 0 {
			open(ref)
		}
	}
}

// take puts the merged registry into the draft, without the releases whose signatures do not verify.
func (r *Repair) take(ctx context.Context, d *catalog.Draft, merged merge.Side) error {
	d.Settings = merged.Settings
	d.Serial = max(d.Serial, len(merged.History)+1)
	edits, err := r.Catalog.Edit(ctx, d, merged.Refs()...)
	if err != nil {
		return err
	}
	for _, e := range edits {
		before, record := e.Package, merged.Records[e.Ref].Clone()
		record.Revision = before.Revision
		record.Base = before.Base
		record.Memos = before.Memos
		record.Releases = slices.DeleteFunc(record.Releases, func(release *catalog.Release) bool {
			return !r.accept(ctx, d, e.At(release.Version), release, before.Release(release.Version))
		})
		for i, release := range record.Releases {
			record.Releases[i] = r.withoutLostText(e.Ref, release, before)
		}
		if reflect.DeepEqual(record, before) {
			continue
		}
		for _, stray := range r.found.Strays[e.Ref] {
			record.Revision = max(record.Revision, stray.Revision) // No name of a record or a text comes back.
		}
		e.Package = record
		d.Recovering = true
	}
	return nil
}

// accept reports whether a release may be in the catalog. was is what the catalog has for its version, or nil.
func (r *Repair) accept(
	ctx context.Context, d *catalog.Draft, ref catalog.ReleaseRef, release, was *catalog.Release,
) bool {
	if was != nil && field.IsSameRelease(was, release) && slices.Equal(was.Signers(), release.Signers()) {
		return true
	}
	r.refused[ref] = r.check(ctx, d, ref, release)
	if r.refused[ref] == nil && (was == nil || !field.IsSameRelease(was, release)) {
		d.Recovered = append(d.Recovered, ref)
	}
	return r.refused[ref] == nil
}

// withoutLostText lets a release come back without an interface whose text is gone.
func (r *Repair) withoutLostText(ref catalog.Ref, release *catalog.Release, before *catalog.Package) *catalog.Release {
	text := release.Interface
	if text == nil || before.Release(release.Version) != nil || r.found.Has(text.File.In(ref.RecordDir()).Path) {
		return release
	}
	release = release.Clone()
	release.Interface = nil
	return release
}
