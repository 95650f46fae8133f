package commit

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"time"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/store"
)

// A publisher reuses any file that a crashed run has left under the name it needs, however old the file is. In a store
// without a lock, a sweep therefore marks the index while it deletes. A publisher that read the index earlier then
// loses its race, and later publishers wait. A sweep stops within half the lease. A run that has seen the same mark
// for a whole lease assumes that the sweep has crashed. So no two clocks have to agree.
const (
	defaultLease = time.Minute
	sweepBatch   = 500
)

// Swept lists what a sweep found and did not delete.
type Swept struct {
	Lost     []*inventory.Lost
	Replaced []inventory.Replaced
	// IsDisplaced is set if the store has a published history that the catalog does not know.
	IsDisplaced bool
	// Foreign are the files that clients would use, and that regen cannot prove to be its own.
	Foreign []string
	// Young are the files that a running publisher may have just uploaded.
	Young []string
}

// Sweep deletes regen's own unreferenced files. It keeps content that was written after the given time.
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
	s, err := w.indexAfterSweeps(ctx)
	if err != nil {
		return Swept{}, 0, err
	}
	if s.Previous != nil && !w.DryRun {
		if err := w.finish(ctx, s); err != nil {
			return Swept{}, 0, err
		}
		return Swept{}, 0, store.ErrConflict // Start again from the finished index.
	}
	swept, garbage, err := w.findGarbage(ctx, &s.State, before)
	if err != nil || len(garbage) == 0 {
		return swept, 0, w.conflictIfIndexChanged(ctx, s, err)
	}
	if w.Store.Describe().Exclusive || w.DryRun {
		if err := w.deleteInOrder(ctx, garbage); err != nil {
			return swept, 0, err
		}
		return swept, 0, w.Store.Commit(ctx, "Delete files that nothing names\n")
	}
	now := garbage[:min(len(garbage), sweepBatch)]
	return swept, len(garbage) - len(now), w.deleteUnderLease(ctx, s, now)
}

// findGarbage lists the files to delete, from the last stage to the first.
func (w *Writer) findGarbage(
	ctx context.Context, state *catalog.State, before time.Time,
) (Swept, []inventory.Extra, error) {
	chain, err := history.Read(ctx, state.History, w.Catalog.Fetch)
	if err != nil {
		return Swept{}, nil, err
	}
	if err := w.compareWithHistory(ctx, state, history.Facts(chain)); err != nil {
		return Swept{}, nil, err
	}
	inv, err := inventory.Take(ctx, w.Store, w.Catalog, state, chain)
	if err != nil {
		return Swept{}, nil, err
	}
	extra, err := inv.Extra(ctx, inv.Rendering())
	swept := Swept{Lost: inv.Lost, Replaced: inv.Replaced, IsDisplaced: len(inv.Displaced) > 0}
	var garbage []inventory.Extra
	for _, e := range extra {
		switch {
		case e.IsNeeded:
		case !e.IsOwn && e.IsServed():
			swept.Foreign = append(swept.Foreign, e.Path)
		case !e.IsOwn:
		case e.Role == treepath.Content && e.Modified.After(before):
			// A document is written only after its change is published, so only content can be a running publisher's.
			swept.Young = append(swept.Young, e.Path)
		default:
			garbage = append(garbage, e)
		}
	}
	slices.SortStableFunc(garbage, func(a, b inventory.Extra) int { return cmp.Compare(b.Stage, a.Stage) })
	return swept, garbage, err
}

func (w *Writer) deleteInOrder(ctx context.Context, garbage []inventory.Extra) error {
	var batches [protocol.Stages][]store.Write
	for _, e := range garbage {
		batches[e.Stage] = append(batches[e.Stage], store.Write{Path: e.Path})
	}
	slices.Reverse(batches[:])
	return w.writeAll(ctx, batches[:], func(int) {})
}

func (w *Writer) deleteUnderLease(ctx context.Context, s published.Snapshot, garbage []inventory.Extra) error {
	leased, cancel := context.WithTimeout(ctx, w.lease/2)
	defer cancel()
	marked := catalog.NewIndex(s.State, nil)
	marked.Format = max(marked.Format, 2) // Format 1 has no such mark.
	marked.Sweeping = rand.Text()
	marked.Serial++
	if err := w.writeIndex(leased, marked, s.Tag); err != nil {
		return err
	}
	// A crash here keeps other runs waiting for one lease.
	if err := w.deleteInOrder(leased, garbage); err != nil {
		return err
	}
	now, err := w.Catalog.Index(ctx)
	if err != nil || now.Sweeping != marked.Sweeping {
		return err
	}
	return w.clearSweepMark(ctx, now)
}

func (w *Writer) clearSweepMark(ctx context.Context, s published.Snapshot) error {
	index := catalog.NewIndex(s.State, nil)
	index.Serial++
	return w.writeIndex(ctx, index, s.Tag)
}

// indexAfterSweeps reads the index once no sweep is deleting.
func (w *Writer) indexAfterSweeps(ctx context.Context) (published.Snapshot, error) {
	var mark string
	var since time.Time
	for {
		s, err := w.Catalog.Index(ctx)
		if err != nil || s.Sweeping == "" || w.DryRun {
			return s, err
		}
		if s.Sweeping != mark {
			mark = s.Sweeping
			since = time.Now()
			w.Report.Waiting("waiting for a run of prune")
		}
		// Where runs take turns, the mark has come with a copy of a bucket, and no sweep is running.
		if time.Since(since) >= w.lease || w.Store.Describe().Exclusive {
			if err := w.clearSweepMark(ctx, s); err != nil {
				return s, err
			}
			return s, store.ErrConflict // Start again from the index without the mark.
		}
		select {
		case <-ctx.Done():
			return s, context.Cause(ctx)
		case <-time.After(w.lease / 200):
		}
	}
}
