// Package commit is the only code that changes a registry. It reads the index, drafts a change, plans the writes and
// publishes them. If another run published first, it starts again.
//
// A change is published by one conditional write of the index. Content is written before that write, and documents
// after it, so a crash at any step leaves a registry that works and that the next run completes. docs/architecture.md
// says what a crash at each step leaves.
package commit

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/publish/plan"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Step works on a draft, and stages the content that is new in it.
type Step func(context.Context, *catalog.Draft) error

// Steps combines steps into one that runs them in order, and stops at the first error.
func Steps(steps ...Step) Step {
	return func(ctx context.Context, d *catalog.Draft) error {
		for _, step := range steps {
			if err := step(ctx, d); err != nil {
				return err
			}
		}
		return nil
	}
}

// Change is what a command does to a registry. Its functions are called once for each attempt.
type Change struct {
	// Edit drafts the next state.
	Edit Step
	// Review, if set, sees the next state before anything is written, and may warn of it.
	Review func(d *catalog.Draft, next *catalog.State)
	// Restage, if set, is asked for the content of published releases that the store has lost.
	Restage func(context.Context, []catalog.ReleaseRef) error
	// Witness, if set, signs the change's entry in the history.
	Witness Witness
	// Repair writes every file of the tree that is not as it should be.
	Repair bool
	// Tidy, if set, picks the extra files to delete. Only files that regen can prove it wrote are deleted.
	Tidy func(inventory.Extra) bool
	// Urgent lets a withdrawal go on, unsigned, when the catalog disagrees with its history.
	Urgent bool
}

// Writer makes changes in one store, one after another.
type Writer struct {
	Store   store.Store
	Catalog *published.Reader
	Staging *staging.Area
	Report  *report.Reporter
	// DryRun does everything except write to the store.
	DryRun bool
	// Origin is the time and the pipeline run, as each entry of the history will have them.
	Origin catalog.HistoryEntry

	// State is the registry after the last change, and Changes are what all of them did.
	State   *catalog.State
	Changes []catalog.Change
	// Events are the history events that change nothing for clients: what was adopted or vouched for.
	Events []catalog.Event
	// touched maps each path that was written to true, and each path that was deleted to false.
	touched map[string]bool
	// unusedRecords and unusedEntries are the records and history entries of attempts that lost their race.
	unusedRecords []catalog.Entry
	unusedEntries []catalog.Link
	// inventory caches the inventory of the current attempt.
	inventory *inventory.Inventory
	// lease is how long a sweep may keep other runs waiting.
	lease time.Duration
}

// NewWriter prepares to change the registry in a store.
func NewWriter(s store.Store, report *report.Reporter, dryRun bool) *Writer {
	return &Writer{
		Store:   s,
		Catalog: published.InStore(s),
		Staging: staging.New(s.Scratch(), dryRun),
		Report:  report,
		DryRun:  dryRun,
		touched: map[string]bool{},
		lease:   defaultLease,
	}
}

// Touched lists the paths that the changes wrote and deleted, in order. Neither list is nil.
func (w *Writer) Touched() (written, deleted []string) {
	written = []string{}
	deleted = []string{}
	for _, path := range slices.Sorted(maps.Keys(w.touched)) {
		if w.touched[path] {
			written = append(written, path)
		} else {
			deleted = append(deleted, path)
		}
	}
	return written, deleted
}

// Apply makes a change to the registry's current state. It retries whenever another run published first.
func (w *Writer) Apply(ctx context.Context, change Change) error {
	defer w.dropUnused(ctx)
	return store.Retry(ctx, func() error {
		before, err := w.indexAfterSweeps(ctx)
		if err != nil {
			return err
		}
		d := catalog.NewDraft(&before.State)
		w.inventory = nil
		next, writes, err := w.prepare(ctx, before, d, change)
		if err != nil {
			return w.conflictIfIndexChanged(ctx, before, err)
		}
		if err := w.publish(ctx, before, next, writes); err != nil {
			return err
		}
		if err := w.Store.Commit(ctx, commitMessage(d.Changes)); err != nil {
			clear(w.touched)
			return err
		}
		w.Staging.Clear() // The store may have moved its files.
		w.State = next
		w.Changes = append(w.Changes, d.Changes...)
		w.Events = append(w.Events, reportedEvents(d)...)
		return nil
	})
}

// conflictIfIndexChanged returns [store.ErrConflict] if the index has changed since a snapshot, and otherwise err.
// After such a change, a missing record or an unexpected file is another run's doing.
func (w *Writer) conflictIfIndexChanged(ctx context.Context, since published.Snapshot, err error) error {
	if errors.Is(err, store.ErrConflict) {
		return err
	}
	now, nowErr := w.Catalog.Index(ctx)
	if nowErr == nil && now.Tag != since.Tag {
		return store.ErrConflict
	}
	if err == nil {
		return nowErr
	}
	return err
}

// prepare checks all input and works out every write. It writes only to finish an earlier run's change.
func (w *Writer) prepare(
	ctx context.Context, before published.Snapshot, d *catalog.Draft, change Change,
) (*catalog.State, *plan.Plan, error) {
	if !d.Base.Exists() && !change.Repair {
		if err := w.refuseIfLost(ctx, d, false); err != nil {
			return nil, nil, err
		}
	}
	err := change.Edit(ctx, d)
	w.Report.Flush()
	if err != nil {
		return nil, nil, report.Join(err)
	}
	if change.Repair {
		d.Settings.Renderer = render.Revision
	}
	next, err := w.closeDraft(ctx, d)
	if err != nil {
		return nil, nil, err
	}
	if change.Review != nil {
		change.Review(d, next)
	}
	if err := w.Report.Refusal(); err != nil {
		return nil, nil, err
	}
	if before.Previous != nil && w.DryRun {
		w.Report.Note("an earlier run is unfinished, and a real run would finish it first")
	} else if before.Previous != nil {
		// Changes are published one at a time, so that there is never more than one to finish.
		if err := w.finish(ctx, before); err != nil {
			return nil, nil, err
		}
		return nil, nil, store.ErrConflict
	}
	if next != d.Base {
		if err := w.addHistoryEntry(ctx, d, next, change); err != nil {
			return nil, nil, err
		}
	}
	writes, err := w.planChange(ctx, d, next, change)
	if err != nil {
		return nil, nil, err
	}
	return next, writes, w.Report.Refusal()
}

// closeDraft stages the draft's changed records, and returns the next state.
func (w *Writer) closeDraft(ctx context.Context, d *catalog.Draft) (*catalog.State, error) {
	edits := d.Edits()
	entries := make([]catalog.Entry, len(edits))
	err := parallel.Each(ctx, parallel.Cores(), len(edits), func(ctx context.Context, i int) error {
		entry, files, err := d.Close(edits[i])
		entries[i] = entry
		if err != nil || len(files) == 0 {
			return err
		}
		w.Catalog.Remember(entry, edits[i].Package)
		return w.stage(ctx, files...)
	})
	if err != nil {
		return nil, err
	}
	next, err := d.Next(entries, render.Revision)
	if err != nil || next == d.Base {
		return next, err
	}
	base, err := next.Rebase()
	if err == nil && base != nil {
		err = w.stage(ctx, base)
	}
	return next, err
}

func (w *Writer) stage(ctx context.Context, files ...[]byte) error {
	for _, content := range files {
		if _, err := w.Staging.Keep(ctx, "", content); err != nil {
			return err
		}
	}
	return nil
}

// plan completes an input with the writer's store and content. restage may be nil.
func (w *Writer) plan(
	ctx context.Context, in plan.Input, restage func(context.Context, []catalog.ReleaseRef) error,
) (*plan.Plan, error) {
	in.Store = w.Store
	in.Catalog = w.Catalog
	in.Content = w.Staging
	in.DryRun = w.DryRun
	writes, err := plan.Make(ctx, in)
	if err != nil {
		return nil, err
	}
	if lacking := writes.Lacking(); len(lacking) > 0 && restage != nil {
		if err := restage(ctx, lacking); err != nil {
			return nil, err
		}
	}
	return writes, writes.Fill(&w.Report.Log)
}
