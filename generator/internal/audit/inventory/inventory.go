// Package inventory is the one comparison of a store with its catalog. `verify` reports what it finds, `--repair`
// mends that, and `prune` and `--new-addresses` delete from it.
//
// [Comparison] finds the files that are missing or different. [Inventory.Extra] finds the files that the catalog does
// not render, and says which of them regen can prove to be its own. No other file is ever deleted.
//
// Extra files can also be all that is left of a published release, after a sync or a restore has replaced the catalog.
// [Take] tells those from what a dead run has left by the documents, which are written only after the index has
// published a change.
package inventory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Inventory is what a store has beyond its catalog.
type Inventory struct {
	// Lost lists the releases that were published and that the catalog does not know, in order.
	Lost []*Lost
	// Replaced lists the releases that were published with other files than the catalog has now.
	Replaced []Replaced
	// Displaced lists the histories that were published and that the catalog's own has displaced.
	Displaced []Branch
	// Strays are the records that the index does not name, the latest revision first.
	Strays map[catalog.Ref][]*catalog.Package

	store   store.Store
	from    *published.Reader
	state   *catalog.State
	records map[catalog.Ref]*catalog.Package
	// chain is the catalog's whole history, and branches are all the other histories in the store.
	chain    []history.Stored
	branches []Branch
	// listed has the files of each area that has been listed.
	listed map[string][]store.Listed
	paths  map[string]bool
}

// Take lists a store's content, and finds what a state has lost. chain is the state's whole history.
func Take(
	ctx context.Context, s store.Store, from *published.Reader, state *catalog.State, chain []history.Stored,
) (*Inventory, error) {
	inv := &Inventory{
		store:   s,
		from:    from,
		state:   state,
		chain:   chain,
		records: map[catalog.Ref]*catalog.Package{},
		listed:  map[string][]store.Listed{},
		paths:   map[string]bool{},
	}
	tellsOfReleases := func(a treepath.Area) bool {
		return a.Role == treepath.Content || a.Path == treepath.ContainerPull || a.Path == treepath.OCIIndexes
	}
	if err := inv.list(ctx, treepath.Paths(tellsOfReleases)); err != nil {
		return nil, err
	}
	records, err := from.Records(ctx, state.Packages)
	if err != nil {
		return nil, err
	}
	for _, p := range records {
		inv.records[p.Ref] = p
	}
	for _, step := range []func(context.Context) error{inv.readStrays, inv.readBranches, inv.findLost,
		inv.findDisplaced} {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	return inv, nil
}

// list lists the areas that have not been listed yet.
func (inv *Inventory) list(ctx context.Context, areas []string) error {
	areas = slices.DeleteFunc(areas, func(area string) bool { return inv.listed[area] != nil })
	found := make([][]store.Listed, len(areas))
	err := parallel.Each(ctx, parallel.Requests(), len(areas), func(ctx context.Context, i int) (err error) {
		if folder, isFolder := strings.CutSuffix(areas[i], "/"); isFolder {
			found[i], err = inv.store.List(ctx, folder)
			return err
		}
		path, err := firstThere(ctx, inv.store, areas[i])
		if path != "" {
			found[i] = []store.Listed{{Path: path}}
		}
		if errors.Is(err, store.ErrSymlink) {
			found[i][0].IsLink = true
			return nil
		}
		return err
	})
	for i, area := range areas {
		inv.listed[area] = append([]store.Listed{}, found[i]...)
		for _, f := range found[i] {
			inv.paths[f.Path] = !f.IsLink
		}
	}
	return err
}

// firstThere returns the first of some paths at which a store has a file, or "".
func firstThere(ctx context.Context, s store.Store, paths ...string) (string, error) {
	for _, path := range paths {
		_, err := s.Stat(ctx, path)
		if _, inTheWay := errors.AsType[*store.Obstacle](err); !inTheWay && !errors.Is(err, fs.ErrNotExist) {
			return path, err
		}
	}
	return "", nil
}

// History is the catalog's own. It is empty if that could not be read.
func (inv *Inventory) History() []history.Stored { return inv.chain }

// Has reports whether the store has a file of the catalog or of a release.
func (inv *Inventory) Has(path string) bool { return inv.paths[path] }

// HasFiles reports whether a release's first file is there. Without that, it has been deleted on purpose.
func (inv *Inventory) HasFiles(ref catalog.Ref, r *catalog.Release) bool {
	stored := r.Stored(ref)
	return len(stored) > 0 && inv.paths[stored[0].Path]
}

// Under lists the paths below a folder of the catalog or of the releases.
func (inv *Inventory) Under(folder string) []string {
	folder = strings.TrimSuffix(folder, "/") + "/"
	var paths []string
	for _, f := range inv.listed[treepath.Find(folder).Path] {
		if strings.HasPrefix(f.Path, folder) && !f.IsLink {
			paths = append(paths, f.Path)
		}
	}
	return paths
}

func (inv *Inventory) readStrays(ctx context.Context) error {
	inv.Strays = map[catalog.Ref][]*catalog.Package{}
	var entries []catalog.Entry
	for _, file := range inv.Under(catalog.PackageDir) {
		ref, ok := parseRecordPath(file)
		current, _ := inv.state.Entry(ref)
		if ok && path.Ext(file) == ".json" && current.Record.Name != path.Base(file) {
			entries = append(entries, catalog.Entry{Ref: ref, Record: catalog.Blob{Name: path.Base(file)}})
		}
	}
	strays := make([]*catalog.Package, len(entries))
	err := parallel.Each(ctx, parallel.Requests(), len(entries), func(ctx context.Context, i int) error {
		data, err := inv.from.Fetch(ctx, entries[i].RecordPath())
		if errors.Is(err, fs.ErrNotExist) { // Another run has deleted it since.
			return nil
		}
		strays[i] = catalog.DecodeStray(entries[i], data, inv.from.Bases(ctx))
		return err
	})
	strays = slices.DeleteFunc(strays, func(p *catalog.Package) bool { return p == nil })
	slices.SortStableFunc(strays, func(a, b *catalog.Package) int { return cmp.Compare(b.Revision, a.Revision) })
	for _, p := range strays {
		inv.Strays[p.Ref] = append(inv.Strays[p.Ref], p)
	}
	return err
}

// RepairAdvice is how to bring back what a catalog has lost.
const RepairAdvice = "run `regen build --repair` or `regen publish --repair`"

// Refusal is the error for a change to a catalog that has lost a part of the registry, or nil. isBack tells the lost
// releases that the change itself publishes again.
func (inv *Inventory) Refusal(isBack func(catalog.ReleaseRef) bool) error {
	where := inv.from.Name
	var names []string
	for _, l := range inv.Lost {
		if !isBack(l.ReleaseRef) {
			names = append(names, l.String())
		}
	}
	switch {
	case len(names) == 0 && (len(inv.Lost) > 0 || len(inv.Displaced) == 0):
		return nil
	case !inv.state.Exists():
		return fmt.Errorf("%s has lost its %s, and still has the files of %s; %s, which makes the index again",
			where, catalog.IndexPath, cmp.Or(report.List(names), "a registry"), RepairAdvice)
	case len(names) == 0:
		return fmt.Errorf("%s has changes that its catalog does not know, as after a sync, a restore or a merge, "+
			"and this run would undo them; first %s (docs/recovery.md)", where, RepairAdvice)
	}
	return errors.New(report.Line("{} {was|were} published in "+where+", but the catalog does not know {it|them}, "+
		"as after a sync, a restore or a merge, and this change would unlist {it|them}; "+
		"first "+RepairAdvice+" (docs/recovery.md)", names...))
}
