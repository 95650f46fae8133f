// Package plan works out the writes that take a tree from one state of the catalog to another.
//
// A plan looks only at the units (the root, a package or a release) that differ between the two states, so the work is
// proportional to the change. Planning never changes the store. regen keeps no list of the files that it wrote: a file
// belongs to regen if the earlier state renders it, and a plan refuses to replace any other file.
package plan

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Content holds the staged files, which are not in the store yet. Files are found by digest.
type Content interface {
	// Path returns a local file that a write can copy the content from, or "".
	Path(catalog.Digest) string
	// Reserve returns a local file that a write may move into the store, or "".
	Reserve(catalog.Digest) (string, error)
	// Read returns a document.
	Read(catalog.Blob) ([]byte, error)
}

// Input is all that a plan depends on.
type Input struct {
	From, To *catalog.State
	Store    store.Store
	// Catalog reads the records of both states, and the store's files.
	Catalog *published.Reader
	Content Content
	// Attached are files to store that neither state lists.
	Attached []catalog.Stored
	// Recheck lists the packages, and their releases, whose files are checked for existence even if nothing in them
	// has changed.
	Recheck map[catalog.Ref]map[catalog.Version]bool
	// Finishing is set where To is published already, and only its documents are left to write.
	Finishing bool
	// Mend, if not nil, holds the path of every file of To that is missing or wrong in the store. The plan then looks
	// at no other file.
	Mend map[string]bool
	// Stale are files of regen's that From does not have. They are deleted unless To has them.
	Stale []protocol.File
	// Recovering treats the documents in the store as regen's own, even though From does not render them.
	Recovering bool
	// DryRun prepares no file for the writes.
	DryRun bool
}

// Plan is writes in the order of their stages.
type Plan struct {
	// NewRecords are the entries whose records are among the writes.
	NewRecords []catalog.Entry
	// MayDropLostReleases is set if the plan deletes a list, or replaces a list that differs from what the earlier
	// state renders.
	// Such a list may name releases that the catalog has lost.
	MayDropLostReleases atomic.Bool

	in       Input
	traits   store.Traits
	from, to *render.Tree
	// reconfigured is set when the two states' settings differ. Every file may depend on the settings.
	reconfigured bool
	// owned are the earlier state's files in the units that differ. It is not changed once the units are listed.
	owned map[string]protocol.File
	// prefetched holds the store's answers for the paths that were asked about in one batch.
	prefetched map[string]store.Info

	mu            sync.Mutex
	wanted        map[string]struct{}
	puts, deletes [protocol.Stages][]store.Write
	// lacking are the files whose content was neither in the store nor staged.
	lacking []*target
}

// Make looks at the store, and plans every file whose content is at hand. [Plan.Fill] plans the rest.
func Make(ctx context.Context, in Input) (*Plan, error) {
	p := &Plan{
		in:           in,
		traits:       in.Store.Describe(),
		reconfigured: !in.From.Settings.Equal(&in.To.Settings),
		owned:        map[string]protocol.File{},
		wanted:       map[string]struct{}{},
	}
	text := Texts(ctx, in.Catalog, in.Content)
	p.from = render.NewTree(in.From, text)
	p.to = render.NewTree(in.To, text)
	if p.reconfigured {
		if err := p.to.CheckTemplates(); err != nil {
			return nil, err
		}
	}
	units, err := p.units(ctx)
	if err != nil {
		return nil, err
	}
	p.prefetch(ctx, units)
	workers := 4
	if p.traits.Local {
		workers = 1
	}
	err = parallel.All(ctx, parallel.Requests(), len(units), func(ctx context.Context, i int) error {
		files := units[i].files()
		return parallel.Each(ctx, workers, len(files), func(ctx context.Context, j int) error {
			return p.planFile(ctx, units[i], files[j])
		})
	})
	if err != nil {
		return nil, report.Join(err) // A broken template fails every page alike.
	}
	err = p.deleteStale(ctx)
	// These maps are as large as the writes, which need the memory now.
	p.owned = nil
	p.wanted = nil
	p.prefetched = nil
	return p, err
}

// Texts returns a function that reads a readme, a docs page or a template, from the staged files or else the store.
func Texts(ctx context.Context, stored *published.Reader, content Content) func(string, catalog.Text) ([]byte, error) {
	return func(dir string, t catalog.Text) ([]byte, error) {
		if data, err := content.Read(t.File); err == nil {
			return data, nil
		}
		return stored.Text(ctx, dir, t)
	}
}

// Lacking lists the releases whose stored content is missing. The manifest's sources may be able to restore it.
func (p *Plan) Lacking() []catalog.ReleaseRef {
	var releases []catalog.ReleaseRef
	for _, t := range p.lacking {
		if t.isStoredContent() && t.unit.release != (catalog.ReleaseRef{}) {
			releases = append(releases, t.unit.release)
		}
	}
	slices.SortFunc(releases, catalog.ReleaseRef.Compare)
	return slices.Compact(releases)
}

// Fill plans the files whose content has been staged since [Make]. It warns about the files that still lack content.
func (p *Plan) Fill(log *report.Log) error {
	for _, t := range p.lacking {
		if !t.isStoredContent() {
			p.fillCopy(t, log)
			continue
		}
		source, err := p.in.Content.Reserve(t.SHA256)
		switch {
		case err != nil:
			return err
		case source == "":
			log.Warn("{} {is|are} missing or damaged, and cannot be made from this manifest's input; "+
				"restore {it|them}, build with the original archives at hand, "+
				"or for a signature run `regen resign`", t.Path)
		default:
			p.put(t, store.Write{Source: source})
		}
	}
	p.lacking = nil
	return nil
}

func (p *Plan) fillCopy(t *target, log *report.Log) {
	source := p.in.Content.Path(t.SHA256)
	if source == "" || p.in.Finishing {
		log.Warn("{} {is|are} not written, since the {file|files} that {it copies|they copy} {is|are} missing; "+
			"build with --repair and the original archives at hand", t.Path)
		return
	}
	p.put(t, store.Write{CopyOf: t.CopyOf, Source: source})
}

func (p *Plan) add(list *[]store.Write, w store.Write) {
	p.mu.Lock()
	defer p.mu.Unlock()
	*list = append(*list, w)
}

// Content is the batch to write before the index.
func (p *Plan) Content() [][]store.Write {
	p.puts[protocol.Content] = append(p.puts[protocol.Content], p.puts[protocol.Records]...)
	p.puts[protocol.Records] = nil
	return [][]store.Write{p.puts[protocol.Content]}
}

// Documents are the batches to write after the index, in order.
func (p *Plan) Documents() [][]store.Write {
	batches := slices.Clone(p.puts[protocol.Content+1:])
	for _, writes := range slices.Backward(p.deletes[:]) {
		batches = append(batches, writes)
	}
	return batches
}

// Size is the number of writes.
func (p *Plan) Size() int {
	n := 0
	for stage := range protocol.Stages {
		n += len(p.puts[stage]) + len(p.deletes[stage])
	}
	return n
}
