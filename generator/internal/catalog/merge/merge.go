// Package merge joins two copies of a registry. `--from` and `--repair` both use it.
//
// It merges three ways: the histories of the two sides say what they had in common, and so what each has changed.
// Package field has the rule for each field. No release is lost, no yank or removal is undone, and a version with
// different files on the two sides is an error.
package merge

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
)

// Side is one copy of a registry.
type Side struct {
	Settings catalog.Settings
	Records  map[catalog.Ref]*catalog.Package
	// History is empty for a registry of catalog format 1.
	History []history.Stored
}

// NewSide makes a side of some records.
func NewSide(settings catalog.Settings, records []*catalog.Package, entries []history.Stored) Side {
	side := Side{Settings: settings, Records: map[catalog.Ref]*catalog.Package{}, History: entries}
	for _, p := range records {
		side.Records[p.Ref] = p
	}
	return side
}

// OfDraft opens every package of a draft, and returns the draft as a side.
func OfDraft(ctx context.Context, d *catalog.Draft, from *published.Reader, entries []history.Stored) (Side, error) {
	if _, err := from.Edit(ctx, d, catalog.Refs(d.Base.Packages)...); err != nil {
		return Side{}, err
	}
	var records []*catalog.Package
	for _, e := range d.Edits() {
		records = append(records, e.Clone())
	}
	return NewSide(d.Settings, records, entries), nil
}

// Refs lists the side's packages in order.
func (s Side) Refs() []catalog.Ref {
	return slices.SortedFunc(maps.Keys(s.Records), catalog.Ref.Compare)
}

// List returns the side's records in order.
func (s Side) List() []*catalog.Package {
	var records []*catalog.Package
	for _, ref := range s.Refs() {
		records = append(records, s.Records[ref])
	}
	return records
}

// Record returns an empty record for a package that the side does not have.
func (s Side) Record(ref catalog.Ref) *catalog.Package {
	return cmp.Or(s.Records[ref], &catalog.Package{Ref: ref})
}

// With returns the side with the changes of another. The side's own history goes on.
func (s Side) With(theirs Side) (Side, error) {
	shared := 0
	for shared < min(len(s.History), len(theirs.History)) && s.History[shared].Link == theirs.History[shared].Link {
		shared++
	}
	ancestor := history.Facts(s.History[:shared]).Recorded()
	merged := Side{Records: maps.Clone(s.Records), History: s.History}
	merged.Settings = field.MergeSettings(s.Settings, theirs.Settings, ancestor)
	var errs []error
	for _, record := range theirs.List() {
		var err error
		merged.Records[record.Ref], err = field.Merge(s.Record(record.Ref), record, ancestor)
		errs = append(errs, err)
	}
	return merged, errors.Join(errs...)
}

// Restored returns the side as its history has it, as far as the history itself and some other copies of its
// records allow.
func (s Side) Restored(copies func(catalog.Ref) []*catalog.Package) Side {
	if len(s.History) == 0 {
		return s
	}
	recorded := history.Facts(s.History).Recorded()
	versions := map[catalog.Ref][]catalog.Version{}
	for ref := range s.Records {
		versions[ref] = nil
	}
	for _, subject := range slices.SortedFunc(maps.Keys(recorded.Facts), catalog.Subject.Compare) {
		if subject.Version != "" {
			versions[subject.Ref()] = append(versions[subject.Ref()], subject.Version)
		}
	}
	restored := NewSide(field.RestoreSettings(s.Settings, recorded), nil, s.History)
	for ref := range versions {
		record := s.Record(ref)
		if others := copies(ref); s.Records[ref] == nil && len(others) > 0 {
			record.Reference = others[0].Reference // A history of format 2 says nothing of it.
		}
		restored.Records[ref] = field.Restore(record, copies(ref), recorded, versions[ref])
	}
	return restored
}
