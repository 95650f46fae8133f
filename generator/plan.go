package generator

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"reflect"
	"slices"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/generator/internal/remark"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/store"
)

// plan is the writes that take a tree from one state to another. It looks only at the units that differ
// between the two, which is what makes the work follow the change.
//
// regen keeps no list of the files that it wrote. A file is regen's if the earlier state has it.
type plan struct {
	*run
	from, to *render.Tree
	// draft is nil when the plan finishes a change that is published already.
	draft *draft
	// resettled is set when the settings differ, on which every file may depend.
	resettled bool
	// owned are the earlier state's files in the units that differ. It is not changed once the units are listed.
	owned map[string]protocol.File

	mu            sync.Mutex
	wanted        map[string]struct{}
	puts, deletes [protocol.Stages][]store.Write
	orphans       []*target // Copies whose originals are missing.
	newRecords    []catalog.Entry
	written       func(int)
}

// unit is the root, a package or a release.
type unit struct {
	files func() []protocol.File
	// unchanged is set for a unit that is only looked over for missing files.
	unchanged bool
	// edit and release, if set, can bring back the unit's stored content from the user's input.
	edit    *edit
	release *catalog.Release
}

func (r *run) newPlan(ctx context.Context, from, to *catalog.State, d *draft) *plan {
	text := func(dir string, t catalog.Text) ([]byte, error) { return r.text(ctx, dir, t) }
	return &plan{
		run: r, from: render.NewTree(from, text), to: render.NewTree(to, text), draft: d,
		resettled: !from.Settings.Equal(&to.Settings),
		owned:     map[string]protocol.File{}, wanted: map[string]struct{}{},
	}
}

// text reads a readme, a docs page or a template: this run's own, or else the stored one.
func (r *run) text(ctx context.Context, dir string, t catalog.Text) ([]byte, error) {
	if data, err := r.shop.read(t.File); err == nil {
		return data, nil
	}
	path := dir + "/" + t.File.Name
	data, _, err := r.read(ctx, path)
	if err == nil && catalog.Sum(data) != t.File.SHA256 {
		err = errors.New("it does not match its digest")
	} else if !errors.Is(err, fs.ErrNotExist) {
		return data, err
	}
	return nil, fmt.Errorf("the stored copy of %s, %s, is damaged: %w; build with --repair from the manifest that has it", t.Name, path, err)
}

func (p *plan) repairing() bool { return p.draft != nil && p.draft.repair }

// make fills in the plan.
func (p *plan) make(ctx context.Context) error {
	if p.resettled {
		if err := p.to.CheckTemplates(); err != nil {
			return err
		}
	}
	units, err := p.units(ctx)
	if err != nil {
		return err
	}
	err = parallel.All(ctx, parallel.Requests(), len(units), func(ctx context.Context, i int) error {
		files, workers := units[i].files(), 1
		if p.store.folder == "" {
			workers = 4
		}
		return parallel.Each(ctx, workers, len(files), func(ctx context.Context, j int) error { return p.settle(ctx, units[i], files[j]) })
	})
	if err != nil {
		return remark.Join(err) // A broken template fails every page alike.
	}
	p.settleOrphans()
	err = p.deleteStale(ctx)
	p.owned, p.wanted = nil, nil // They are as large as the writes, which need the room now.
	return err
}

func (p *plan) own(files []protocol.File) {
	for _, f := range files {
		p.owned[f.Path] = f
	}
}

// units lists what has to be looked at, and fills in owned.
func (p *plan) units(ctx context.Context) ([]unit, error) {
	everything := p.resettled || p.repairing()
	units := []unit{{files: p.to.RootFiles, unchanged: p.from.State == p.to.State}}
	p.own(p.from.RootFiles())

	type pair struct {
		before, after *catalog.Package
		entry         catalog.Entry
		whole         bool
	}
	var pairs []pair
	for _, e := range p.to.Packages {
		old, _ := p.from.Entry(e.Ref)
		renewed := slices.ContainsFunc(old.Signers, func(s catalog.Signer) bool {
			return p.to.Key(s.Fingerprint).Armor != "" && p.to.Key(s.Fingerprint) != p.from.Key(s.Fingerprint)
		})
		if old.Record != e.Record {
			p.newRecords = append(p.newRecords, e)
		}
		if everything || renewed || old.Record != e.Record || p.draft != nil && p.draft.packages[e.Ref] != nil {
			pairs = append(pairs, pair{entry: e, whole: everything || renewed})
		}
	}
	err := parallel.Each(ctx, parallel.Requests(), len(pairs), func(ctx context.Context, i int) (err error) {
		if pairs[i].after, err = p.record(ctx, pairs[i].entry); err != nil {
			return err
		}
		if old, ok := p.from.Entry(pairs[i].entry.Ref); ok {
			pairs[i].before, err = p.record(ctx, old)
		}
		if p.draft == nil && errors.Is(err, fs.ErrNotExist) {
			return nil // An old record is deleted last, so nothing that it named is left.
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, pair := range pairs {
		units = append(units, p.packageUnits(pair.before, pair.after, pair.whole)...)
	}
	return units, nil
}

// packageUnits compares two records of a package. before may be nil.
func (p *plan) packageUnits(before, after *catalog.Package, whole bool) []unit {
	var e *edit
	if p.draft != nil {
		e = p.draft.packages[after.Ref]
	}
	units := []unit{{files: func() []protocol.File { return p.to.PackageFiles(after) }, unchanged: before == after && !whole}}
	same := map[catalog.Version]bool{}
	if before != nil {
		p.own(p.from.PackageFiles(before))
		now := map[catalog.Version]*catalog.Release{}
		for _, r := range after.Releases {
			now[r.Version] = r
		}
		for _, old := range before.Releases {
			if same[old.Version] = !whole && reflect.DeepEqual(old, now[old.Version]); !same[old.Version] {
				p.own(p.from.ReleaseFiles(before.Ref, old))
			}
		}
	}
	for _, r := range after.Releases {
		if !same[r.Version] || e != nil && e.recheck[r.Version] {
			units = append(units, unit{func() []protocol.File { return p.to.ReleaseFiles(after.Ref, r) }, same[r.Version], e, r})
		}
	}
	return units
}

// deleteStale deletes the files that the earlier state had and the later one has not.
func (p *plan) deleteStale(ctx context.Context) error {
	var stale []protocol.File
	for path, f := range p.owned {
		if _, wanted := p.wanted[path]; !wanted {
			stale = append(stale, f)
		}
	}
	if slices.ContainsFunc(stale, func(f protocol.File) bool { return f.Shared }) {
		if err := p.wantShared(ctx); err != nil {
			return err
		}
	}
	return parallel.Each(ctx, parallel.Requests(), len(stale), func(ctx context.Context, i int) error {
		f := stale[i]
		if _, wanted := p.wanted[f.Path]; wanted {
			return nil
		}
		gone, err := p.deletable(ctx, f)
		if gone {
			p.add(&p.deletes[f.Stage], store.Write{Path: f.Path})
		}
		return err
	})
}

// wantShared keeps the shared files of all releases, which takes reading every record of the kinds that changed.
func (p *plan) wantShared(ctx context.Context) error {
	for _, e := range p.to.Packages {
		if !p.resettled && !slices.ContainsFunc(p.newRecords, func(changed catalog.Entry) bool { return changed.Kind == e.Kind }) {
			continue
		}
		record, err := p.record(ctx, e)
		if err != nil {
			return err
		}
		for _, r := range record.Releases {
			for _, f := range p.to.ReleaseFiles(e.Ref, r) {
				p.wanted[f.Path] = struct{}{}
			}
		}
	}
	return nil
}

func (p *plan) add(list *[]store.Write, w store.Write) {
	p.mu.Lock()
	defer p.mu.Unlock()
	*list = append(*list, w)
}

// content is the batch to write before the index.
func (p *plan) content() [][]store.Write {
	p.puts[protocol.Content], p.puts[protocol.Records] = append(p.puts[protocol.Content], p.puts[protocol.Records]...), nil
	return [][]store.Write{p.puts[protocol.Content]}
}

// documents are the batches to write after the index, in order.
func (p *plan) documents() [][]store.Write {
	batches := slices.Clone(p.puts[protocol.Content+1:])
	for _, writes := range slices.Backward(p.deletes[:]) {
		batches = append(batches, writes)
	}
	return batches
}

func (p *plan) size() int {
	n := 0
	for stage := range protocol.Stages {
		n += len(p.puts[stage]) + len(p.deletes[stage])
	}
	return n
}
