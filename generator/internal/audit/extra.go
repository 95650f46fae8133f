package audit

import (
	"context"
	"slices"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/store"
)

// checkStore looks at what a store has beyond its catalog. A live registry cannot be listed, so it has no such check.
func (v *verification) checkStore(ctx context.Context, entries []history.Stored, c inventory.Comparison) {
	for i, record := range c.Current.Records {
		v.stored.Remember(v.index.Packages[i], record)
	}
	states := []inventory.Rendering{c.Current}
	if c.Previous != nil {
		states = append(states, *c.Previous)
	}
	found, err := inventory.Take(ctx, v.store, v.stored, &v.index.State, entries)
	var extra []inventory.Extra
	if err == nil {
		extra, err = found.Extra(ctx, states...)
	}
	if err == nil && v.index.Settings.Gated {
		err = v.checkSecrets(ctx, c.Current)
	}
	if err != nil {
		v.Fault(v.URL(treepath.Downloads), "cannot be listed: "+err.Error(), "let the credentials list the registry")
		return
	}
	if now, err := v.stored.Index(ctx); err == nil && now.Serial != v.index.Serial {
		v.note("the registry changed during the check, so extra files were not looked for")
		return
	}
	// Without the catalog's own history, every other history in the store looks displaced.
	if history.End(entries) != v.index.History {
		found.Displaced = nil
	}
	v.reportLost(found)
	if v.index.Settings.Renderer <= render.Revision { // A later regen may write files that this one does not know.
		v.reportExtra(extra, len(found.Lost)+len(found.Displaced) > 0)
	}
}

func (v *verification) reportLost(found *inventory.Inventory) {
	const fix = inventory.RepairAdvice + ", and never sync one registry over another"
	for _, lost := range found.Lost {
		v.Fault(v.URL(lost.Where), "holds "+lost.String()+", which was published, and which the catalog has lost", fix)
	}
	for _, replaced := range found.Replaced {
		v.suspect(v.URL(catalog.IndexPath), replaced.Problem(), replaced.Fix())
	}
	if len(found.Displaced) > 0 && len(found.Lost)+len(found.Replaced) == 0 {
		v.suspect(v.URL(catalog.IndexPath), "does not know some changes that were published, "+
			"as after a sync or a restore", fix)
	}
}

// reportExtra leaves out regen's own files while something is lost, since they belong to that.
func (v *verification) reportExtra(extra []inventory.Extra, hasLost bool) {
	var unserved []string
	for _, e := range extra {
		switch {
		case e.IsOwn && (hasLost || !e.IsServed()):
		case e.IsOwn:
			v.suspect(v.URL(e.Path), "is served, but the catalog no longer has it",
				inventory.RepairAdvice+", which deletes it, and have your deploy delete stale files")
		case e.IsServed():
			v.suspect(v.URL(e.Path), "is served, but is not in the catalog, and regen cannot prove that it wrote it",
				"find out who put it there, and delete it")
		default:
			unserved = append(unserved, e.Path)
		}
	}
	if len(unserved) > 0 {
		v.note("{} {is|are} in regen's folders but not in the catalog; nothing that regen renders links to {it|them}",
			unserved...)
	}
}

// checkSecrets finds a gate or a file of tokens in a private registry.
func (v *verification) checkSecrets(ctx context.Context, current inventory.Rendering) error {
	files, err := v.store.List(ctx, "")
	if err != nil {
		return err
	}
	rendered := current.Paths()
	files = slices.DeleteFunc(files, func(f store.Listed) bool {
		return rendered[f.Path] || inventory.IsHistoryFile(f.Path)
	})
	secrets, err := inventory.FindSecrets(ctx, v.stored, files)
	for _, s := range secrets {
		v.Fault(v.URL(s.Path), s.Problem(), s.Fix())
	}
	return err
}
