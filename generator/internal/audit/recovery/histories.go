package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/merge"
)

// readHistory returns the draft's whole history. It is empty if the user has given a damaged history up.
func (r *Repair) readHistory(ctx context.Context, d *catalog.Draft) ([]history.Stored, error) {
	if entries := r.found.History(); history.End(entries) == d.History {
		return entries, nil
	}
	fetch := history.FetchOfDraft(d, r.Staging, r.Catalog.Fetch)
	end := d.History
	if head, err := history.ReadEntry(ctx, end.Head, fetch); err == nil {
		end = head.After.With(head.Link) // The entry knows the last checkpoint better than the index does.
	}
	entries, err := history.Read(ctx, end, fetch)
	if _, isDamaged := errors.AsType[*history.Unreadable](err); !isDamaged {
		return entries, err
	}
	if len(r.found.Under(catalog.HistoryDir)) > 0 {
		return nil, fmt.Errorf("%w; if there is no copy, give the history up: delete the folder %s, and repair again",
			err, catalog.HistoryDir)
	}
	r.Log.Warn("the history is gone, so the repair starts a new one from the catalog, " +
		"which nothing can check any more; " +
		"read every value in `regen log` first, then run `regen vouch`, and delete the file of `regen verify --state`")
	return nil, nil
}

// candidate is a displaced history, as a side of a merge.
type candidate struct {
	merge.Side
	// isOwn is set if one of the user's keys has signed an entry that the catalog's history does not have.
	isOwn bool
	// isExtension is set if it has all of the catalog's history.
	isExtension bool
}

// chooseHistory picks the history that goes on. A displaced history is the one that verifiers have seen, so it is
// resumed if it can be trusted as far as the catalog's own. What the user's keys have signed in the history that is
// given up is then returned as the proof for vouching again.
func (r *Repair) chooseHistory(
	ctx context.Context, d *catalog.Draft, current merge.Side,
) (main merge.Side, others []merge.Side, proof *history.Ledger) {
	own := history.Keys{Known: r.Keys.All(ctx)}
	candidates := r.candidates(ctx, current, own)
	chosen := slices.IndexFunc(candidates, func(c candidate) bool {
		isSameRegistry := c.Settings.URL == current.Settings.URL
		isAsTrusted := c.isOwn || !history.HasSignature(current.History)
		return !d.IsChecked && (c.isExtension || isSameRegistry && isAsTrusted)
	})
	main = current
	if chosen >= 0 {
		main = candidates[chosen].Side
		others = append(others, current)
		proof, _ = history.Replay(ctx, current.History, own) // A bad signature proves nothing.
	}
	for i, c := range candidates {
		if i != chosen {
			others = append(others, c.Side)
		}
	}
	return main, others, proof
}

// candidates has the user's own histories first, then the longest, then the oldest.
func (r *Repair) candidates(ctx context.Context, current merge.Side, own history.Keys) []candidate {
	copies := func(ref catalog.Ref) []*catalog.Package {
		return append(slices.Clone(r.found.Strays[ref]), current.Record(ref))
	}
	var all []candidate
	for _, b := range r.found.Displaced {
		c := candidate{Side: merge.NewSide(catalog.Settings{}, nil, b.Entries).Restored(copies)}
		c.isExtension = b.Shared == len(current.History)
		if ledger, err := history.Replay(ctx, b.Entries, own); err == nil {
			c.isOwn = slices.ContainsFunc(b.Entries[b.Shared:], func(e history.Stored) bool {
				return ledger.SignedBy(e.Number) != ""
			})
		}
		if c.Settings.Check() == nil {
			all = append(all, c)
		}
	}
	slices.SortStableFunc(all, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(len(b.History), len(a.History)), a.History[0].Time.Compare(b.History[0].Time))
	})
	isOwn := func(c candidate) bool { return c.isOwn }
	isForeign := func(c candidate) bool { return !c.isOwn }
	return slices.Concat(slices.DeleteFunc(slices.Clone(all), isForeign), slices.DeleteFunc(all, isOwn))
}
