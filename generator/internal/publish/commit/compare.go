package commit

import (
	"context"
	"errors"
	"io/fs"
	"sync"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/publish/plan"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/store"
)

// planChange plans a draft's writes. Listing the store is slow, so it looks for lost releases only if the plan
// suggests that there are some.
func (w *Writer) planChange(
	ctx context.Context, d *catalog.Draft, next *catalog.State, change Change,
) (*plan.Plan, error) {
	in := plan.Input{From: d.Base, To: next, Attached: d.Attached, Recovering: d.Recovering}
	in.Recheck = map[catalog.Ref]map[catalog.Version]bool{}
	for _, e := range d.Edits() {
		in.Recheck[e.Ref] = e.Recheck
	}
	if change.Repair || change.Tidy != nil {
		if err := w.planMending(ctx, d, &in, change); err != nil {
			return nil, err
		}
	}
	writes, err := w.plan(ctx, in, change.Restage)
	switch {
	case change.Repair: // It has looked already.
	case errors.Is(err, store.ErrForeign):
		if lost := w.refuseIfLost(ctx, d, false); lost != nil { // That explains the foreign file.
			err = lost
		}
	case err == nil && writes.MayDropLostReleases.Load():
		err = w.refuseIfLost(ctx, d, true)
	}
	return writes, err
}

// Inventory compares the store with a draft's base, once for each attempt.
func (w *Writer) Inventory(ctx context.Context, d *catalog.Draft) (*inventory.Inventory, error) {
	if w.inventory != nil {
		return w.inventory, nil
	}
	chain, err := history.Read(ctx, d.Base.History, w.Catalog.Fetch)
	if err != nil && !isDisagreement(err) { // A damaged history is for the caller to report.
		return nil, err
	}
	w.inventory, err = inventory.Take(ctx, w.Store, w.Catalog, d.Base, chain)
	return w.inventory, err
}

// planMending tells a plan which files of the next state to mend, and which extra files to delete.
func (w *Writer) planMending(ctx context.Context, d *catalog.Draft, in *plan.Input, change Change) error {
	records, err := w.Catalog.Records(ctx, in.To.Packages)
	if err != nil {
		return err
	}
	next := inventory.NewRendering(in.To, records, plan.Texts(ctx, w.Catalog, w.Staging))
	if change.Repair {
		mismatches, err := inventory.Comparison{Current: next, Digest: inventory.InStore(w.Store)}.Run(ctx)
		if err != nil {
			return err
		}
		in.Mend = map[string]bool{}
		for _, f := range d.Attached {
			in.Mend[f.Path] = true
		}
		for _, m := range mismatches {
			if m.Err != nil && !errors.Is(m.Err, fs.ErrNotExist) {
				return m.Err
			}
			in.Mend[m.Path] = true
		}
	}
	inv, err := w.Inventory(ctx, d)
	if err != nil {
		return err
	}
	extra, err := inv.Extra(ctx, next)
	in.Stale = w.pickStale(extra, inv.Rendering(), change.Tidy)
	return err
}

// pickStale picks the extra files that a change deletes, and names those that it has to leave.
func (w *Writer) pickStale(
	extra []inventory.Extra, base inventory.Rendering, tidy func(inventory.Extra) bool,
) []protocol.File {
	var stale []protocol.File
	inBase := sync.OnceValue(base.Paths)
	for _, e := range extra {
		switch {
		case !tidy(e) || inBase()[e.Path]: // The plan deletes the files of its earlier state by itself.
		case !e.IsOwn:
			w.Report.Log.Warn(inventory.ForeignFiles, e.Path)
		default:
			stale = append(stale, protocol.File{Path: e.Path, Stage: e.Stage})
			if area := treepath.Find(e.Path); area.Setting != "" {
				w.Report.Log.Note("files that this catalog does not have are deleted from {}; "+
					"they came from a build with "+
					"registry."+area.Setting+", so check that setting", area.Path)
			}
		}
	}
	return stale
}

// refuseIfLost returns an error if the store has releases that the draft's base state has lost. With mayBringBack, a
// lost release that the draft publishes again does not count.
func (w *Writer) refuseIfLost(ctx context.Context, d *catalog.Draft, mayBringBack bool) error {
	found, err := w.Inventory(ctx, d)
	if err != nil {
		return err
	}
	err = found.Refusal(func(lost catalog.ReleaseRef) bool {
		e := d.Edit(lost.Ref)
		return mayBringBack && e != nil && len(field.OfVersion(e.Package, lost.Version)) > 0
	})
	return catalog.Classify(catalog.ErrDamaged, err)
}
