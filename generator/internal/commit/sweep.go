package commit

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/history"
	"github.com/regen-registry/regen/generator/internal/inventory"
	"github.com/regen-registry/regen/generator/internal/published"
	"github.com/regen-registry/regen/generator/internal/store"
)

// A publisher uses any file that a dead run has left under the name it needs, however old. Where runs do not take
// turns, a sweep therefore marks the index while it deletes. That makes every publisher that has looked before lose
// its race, and later ones wait. A sweep stops within half the lease, and one that has seen the same mark for a
// whole lease takes its run for dead; so no two clocks have to agree.
const (
	defaultLease = time.Minute
	sweepBatch   = 500
)

// Swept is what a sweep has left.
type Swept struct {
	Lost []*inventory.Lost
	// Young are the files that a running publisher may have just uploaded.
	Young []string
}

// Sweep deletes regen's own files that nothing names, if they were written before a time.
func (w *Writer) Sweep(ctx context.Context, before time.Time) (Swept, error) {
	for {
		var swept Swept
		var left int
		err := store.Retry(ctx, func() (err error) {
			swept, left, err = w.sweepSome(ctx, before)
			return err
		})
		if err != nil || left == 0 {
			return swept, err
		}
	}
}

func (w *Writer) sweepSome(ctx context.Context, before time.Time) (_ Swept, left int, _ error) {
	s, err := w.settledIndex(ctx)
	if err != nil {
		return Swept{}, 0, err
	}
	if s.Previous != nil && !w.DryRun {
		return Swept{}, 0, cmp.Or(w.finish(ctx, s), store.ErrConflict)
	}
	swept, garbage, err := w.findGarbage(ctx, &s.State, before)
	if err != nil || len(garbage) == 0 {
		return swept, 0, w.unlessMoved(ctx, s, err)
	}
	if w.Store.Describe().TakesTurns || w.DryRun {
		return swept, 0, cmp.Or(w.write(ctx, garbage), w.Store.Commit(ctx, "Delete files that nothing names\n"))
	}
	now := garbage[:min(len(garbage), sweepBatch)]
	return swept, len(garbage) - len(now), w.deleteUnderLease(ctx, s, now)
}

func (w *Writer) findGarbage(ctx context.Context, state *catalog.State, before time.Time) (Swept, []store.Write, error) {
	inv, err := inventory.Take(ctx, w.Store, w.Catalog, state)
	if err != nil {
		return Swept{}, nil, err
	}
	entries, err := history.Read(ctx, state.History, w.Catalog.Fetch)
	var chain []catalog.Link
	for _, entry := range entries {
		chain = append(chain, entry.Link)
	}
	old, young := inv.Garbage(chain, before)
	var deletes []store.Write
	for _, path := range old {
		deletes = append(deletes, store.Write{Path: path})
	}
	return Swept{Lost: inv.Lost, Young: young}, deletes, err
}

func (w *Writer) deleteUnderLease(ctx context.Context, s published.Snapshot, deletes []store.Write) error {
	leased, cancel := context.WithTimeout(ctx, w.lease/2)
	defer cancel()
	marked := catalog.NewIndex(s.State, nil)
	marked.Format, marked.Sweeping = catalog.Format, rand.Text()
	marked.Serial++
	if err := w.writeIndex(leased, marked, s.Tag); err != nil {
		return err
	}
	// A crash here keeps other runs waiting for one lease.
	if err := w.write(leased, deletes); err != nil {
		return err
	}
	now, err := w.Catalog.Index(ctx)
	if err != nil || now.Sweeping != marked.Sweeping {
		return err
	}
	return w.unmark(ctx, now)
}

func (w *Writer) unmark(ctx context.Context, s published.Snapshot) error {
	index := catalog.NewIndex(s.State, nil)
	index.Serial++
	return w.writeIndex(ctx, index, s.Tag)
}

// settledIndex reads the index once no sweep is deleting.
func (w *Writer) settledIndex(ctx context.Context) (published.Snapshot, error) {
	var mark string
	var since time.Time
	for {
		s, err := w.Catalog.Index(ctx)
		if err != nil || s.Sweeping == "" || w.DryRun {
			return s, err
		}
		if s.Sweeping != mark {
			mark, since = s.Sweeping, time.Now()
			w.Report.Waiting("waiting for a run of prune")
		}
		if time.Since(since) >= w.lease {
			return s, cmp.Or(w.unmark(ctx, s), store.ErrConflict)
		}
		select {
		case <-ctx.Done():
			return s, context.Cause(ctx)
		case <-time.After(w.lease / 200):
		}
	}
}
