package audit

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
)

const finishIt = "build or publish again, which finishes the change; if no run was interrupted, " + forged

// checkPrevious returns the state before an unfinished change, whose files may still be in the tree. It returns nil if
// there is no such change, or if that state does not agree with the history. Every file then has to be the new one.
func (v *verification) checkPrevious(
	ctx context.Context, entries []history.Stored, records []*catalog.Package,
) *inventory.Rendering {
	if v.index.Previous == nil {
		return nil
	}
	if !v.index.Previous.Exists() { // There was nothing before the first change, whatever the index says.
		v.index.Previous = &catalog.State{}
	}
	state, before, replaced := v.readPrevious(ctx, records)
	if problem := v.judgePrevious(ctx, entries, state, before, replaced); problem != "" {
		v.Fault(v.URL(catalog.IndexPath), "records an unfinished change from a state that "+problem, finishIt)
		return nil
	}
	return new(v.rendering(ctx, state, before))
}

// readPrevious makes each entry of the previous state again from its record. An old record is deleted last, so the
// package of one that is gone has no old file left. It gets its current record, and is listed in replaced.
func (v *verification) readPrevious(
	ctx context.Context, records []*catalog.Package,
) (_ *catalog.State, before []*catalog.Package, replaced map[catalog.Ref]bool) {
	current := map[catalog.Ref]*catalog.Package{}
	for _, p := range records {
		current[p.Ref] = p
	}
	state := *v.index.Previous
	state.Packages = nil
	replaced = map[catalog.Ref]bool{}
	for _, e := range v.index.Previous.Packages {
		record := current[e.Ref]
		if now, _ := v.index.Entry(e.Ref); now.Record != e.Record {
			record = v.record(ctx, e, false)
		}
		if record == nil {
			record = current[e.Ref]
			replaced[e.Ref] = true
			e, _ = v.index.Entry(e.Ref)
		}
		if record != nil {
			entry := record.Summary(e.Record)
			entry.Signers = e.Signers
			state.Packages = append(state.Packages, entry)
			before = append(before, record)
		}
	}
	return &state, before, replaced
}

// judgePrevious says what is wrong with the previous state, or returns "".
//
// With pinned keys it has to be the state before the last entry, or someone could roll the documents back to any
// earlier time. Without keys, a run may also be one that changes to another history, as --from and --repair can.
func (v *verification) judgePrevious(
	ctx context.Context,
	entries []history.Stored,
	state *catalog.State,
	records []*catalog.Package,
	replaced map[catalog.Ref]bool,
) string {
	length := state.History.Head.Number
	isInHistory := length <= len(entries) && history.End(entries[:length]) == state.History
	hasFinished := v.seen.IsFinished && v.seen.History == v.index.History.Head
	switch {
	case hasFinished && length != len(entries):
		return "an earlier verification saw replaced"
	case len(v.Pinned) > 0 && (!isInHistory || length < len(entries)-1):
		return "is not the one before the last entry of the history"
	case !isInHistory:
		return ""
	}
	earlier := entries[:length]
	if length == 0 && len(entries) > 0 && state.Exists() {
		earlier = []history.Stored{inheritedPart(entries[0])}
	}
	for _, difference := range history.Facts(earlier).Compare(state, records) {
		if !replaced[difference.Ref()] {
			return difference.String()
		}
	}
	return v.findUnapproved(ctx, entries[:length], entries)
}

// findUnapproved looks for a value of the previous state that the last entry has replaced, and that no pinned key
// stands behind. Without this check, one unsigned entry could make a change and a second could undo it, while the
// tree still serves the change. It returns "" if there is no such value.
func (v *verification) findUnapproved(ctx context.Context, earlier, all []history.Stored) string {
	if len(v.Pinned) == 0 {
		return ""
	}
	before, err := history.Replay(ctx, earlier, history.Keys{Known: v.knownKeys(), Trusted: v.trusts})
	if err != nil {
		return "has a history that cannot be checked"
	}
	now := history.Facts(all)
	for _, subject := range before.Subjects() {
		facts := before.Facts(subject)
		for _, name := range slices.Sorted(maps.Keys(facts)) {
			fact := facts[name]
			hasUnvouchedFiles := field.IsFiles(name) && fact.Value != "" && fact.Standing != history.Vouched
			isFault := fact.Displaced || v.requireSigned && (fact.IsUnapproved() || hasUnvouchedFiles)
			if isFault && fact.Value != now.Fact(subject, name).Value {
				return fmt.Sprintf("has a change to %s from entry %d, which no pinned key vouches for", subject,
					fact.Entry)
			}
		}
	}
	return ""
}

// inheritedPart is what the first entry says of the registry before the history began.
func inheritedPart(first history.Stored) history.Stored {
	entry := *first.HistoryEntry
	entry.Events = slices.DeleteFunc(slices.Clone(entry.Events), func(e catalog.Event) bool {
		return e.Action != catalog.Inherited
	})
	return history.Stored{HistoryEntry: &entry}
}
