package commit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/publish/plan"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/store"
)

// publish carries out a plan.
func (w *Writer) publish(ctx context.Context, before published.Snapshot, next *catalog.State, writes *plan.Plan) error {
	if next == &before.State { // There may be files to mend, but there is no change to record.
		if writes.Size() == 0 {
			return nil
		}
		if err := w.conflictIfIndexChanged(ctx, before, nil); err != nil {
			return err
		}
		return w.writeAll(ctx, slices.Concat(writes.Content(), writes.Documents()), w.startWriting(writes))
	}
	advance := w.startWriting(writes)
	// A crash here leaves files that nothing names, under names that no other content can have.
	if err := w.writeAll(ctx, writes.Content(), advance); err != nil {
		return err
	}
	// This publishes the change. It also proves that the plan saw the tree before any later run's writes.
	if err := w.writeIndex(ctx, catalog.NewIndex(*next, &before.State), before.Tag); err != nil {
		w.unusedRecords = append(w.unusedRecords, writes.NewRecords...)
		w.unusedEntries = append(w.unusedEntries, next.History.Head)
		return err
	}
	// A crash from here on leaves Previous in the index, from which the next run works out the same writes.
	err := w.writeAll(ctx, writes.Documents(), advance)
	if err == nil || errors.Is(err, store.ErrConflict) {
		err = w.markFinished(ctx, next, err == nil)
	}
	if err != nil {
		return fmt.Errorf("%w\nthe change is recorded but not all listed yet; "+
			"the registry works, and the next run will finish it", err)
	}
	return nil
}

// markFinished removes Previous from the index. If allWritten is false, another run is writing the same documents, so
// the missing ones are planned again first.
func (w *Writer) markFinished(ctx context.Context, state *catalog.State, allWritten bool) error {
	return store.Retry(ctx, func() error {
		now, err := w.Catalog.Index(ctx)
		switch {
		case err != nil:
			return err
		case now.Serial != state.Serial, now.Previous == nil: // Another run finished it.
			return nil
		case allWritten:
			return w.writeIndex(ctx, catalog.NewIndex(now.State, nil), now.Tag)
		}
		return w.finish(ctx, now)
	})
}

// finish writes the missing documents of an unfinished change. The run that published the change may have crashed, or
// may be writing the same documents now.
func (w *Writer) finish(ctx context.Context, s published.Snapshot) error {
	writes, err := w.plan(ctx, plan.Input{From: s.Previous, To: &s.State, Finishing: true}, nil)
	// Each write is conditional on what the plan saw, and the index was unchanged after it looked. So a run that
	// has fallen behind cannot put an old list over a new one.
	if err := w.conflictIfIndexChanged(ctx, s, err); err != nil {
		return err
	}
	if err := w.writeAll(ctx, writes.Documents(), w.startWriting(writes)); err != nil {
		return err
	}
	return w.writeIndex(ctx, catalog.NewIndex(s.State, nil), s.Tag)
}

func (w *Writer) startWriting(writes *plan.Plan) (advance func(int)) {
	return w.Report.Step("writing files", writes.Size())
}

func (w *Writer) writeAll(ctx context.Context, batches [][]store.Write, advance func(int)) error {
	for _, batch := range batches {
		if err := w.write(ctx, batch); err != nil {
			return err
		}
		advance(len(batch))
	}
	return nil
}

func (w *Writer) write(ctx context.Context, batch []store.Write) error {
	for _, write := range batch {
		w.touched[write.Path] = !write.Deletes()
	}
	if len(batch) == 0 || w.DryRun {
		return nil
	}
	return w.Store.Apply(ctx, batch)
}

func (w *Writer) writeIndex(ctx context.Context, index *catalog.Index, tag store.Tag) error {
	data, err := index.Encode()
	if err != nil {
		return err
	}
	source, err := w.Store.Scratch().Copy(bytes.NewReader(data))
	if err != nil {
		return err
	}
	return w.write(ctx, []store.Write{{
		Path:         catalog.IndexPath,
		Source:       source,
		If:           tag,
		MediaType:    protocol.JSON,
		CacheControl: host.CacheControl(&index.Settings, false),
	}})
}

// dropUnused deletes the catalog files of attempts that lost their race. A file is deleted only once the registry has
// reached its number, so that no run can use it.
func (w *Writer) dropUnused(ctx context.Context) {
	if len(w.unusedRecords)+len(w.unusedEntries) == 0 {
		return
	}
	s, err := w.Catalog.Index(ctx)
	if err != nil {
		return // They do no harm.
	}
	var deletes []store.Write
	for _, lost := range w.unusedRecords {
		current, _ := s.Entry(lost.Ref)
		inUse := current.Record == lost.Record
		if s.Previous != nil {
			previous, _ := s.Previous.Entry(lost.Ref)
			inUse = inUse || previous.Record == lost.Record
		}
		if !inUse && current.Revision() >= lost.Revision() {
			deletes = append(deletes, store.Write{Path: lost.RecordPath()})
		}
	}
	for _, lost := range w.unusedEntries {
		inUse, err := history.Holds(ctx, s.History, lost, w.Catalog.Fetch)
		if err == nil && !inUse && s.History.Head.Number >= lost.Number {
			deletes = append(deletes, store.Write{Path: lost.Path()}, store.Write{Path: lost.SignaturePath()})
		}
	}
	for _, unused := range deletes {
		delete(w.touched, unused.Path)
	}
	w.unusedRecords = nil
	w.unusedEntries = nil
	_ = w.Store.Apply(ctx, deletes)
}

var verbs = map[catalog.Action]string{
	catalog.Added:    "Add",
	catalog.Copied:   "Copy",
	catalog.Updated:  "Update",
	catalog.Yanked:   "Yank",
	catalog.Unyanked: "Unyank",
	catalog.Resigned: "Re-sign",
	catalog.Removed:  "Remove",
}

// commitMessage describes some changes, for a store with its own log such as git.
func commitMessage(changes []catalog.Change) string {
	var lines []string
	for _, c := range changes {
		line := verbs[c.Action] + " " + c.ID
		if c.Release != nil {
			line += " " + string(c.Release.Version)
		}
		lines = append(lines, line)
	}
	if len(lines) == 1 {
		return lines[0] + "\n"
	}
	return strings.TrimSpace("Update the registry\n\n"+strings.Join(lines, "\n")) + "\n"
}
