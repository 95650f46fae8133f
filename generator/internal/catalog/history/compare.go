package history

import (
	"fmt"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Difference is a subject of which a catalog and its history say different things.
type Difference struct {
	catalog.Subject
	// Facts are the names of the facts that differ.
	Facts []string
	// InCatalog and InHistory say which of the two has the subject at all.
	InCatalog, InHistory bool
}

// String completes a sentence whose subject is the catalog.
func (d Difference) String() string {
	switch {
	case !d.InCatalog:
		return "does not have " + d.Subject.String() + ", which the history has"
	case !d.InHistory:
		return "has " + d.Subject.String() + ", which the history does not"
	}
	return "differs from the history in the " + report.List(d.Facts) + " of " + d.Subject.String()
}

// Compare lists where a catalog differs from the history, in order. It passes over the facts that came with a later
// catalog format than the history's. So nothing differs from an empty history.
func (l *Ledger) Compare(state *catalog.State, records []*catalog.Package) []Difference {
	actual := field.All(state, records)
	subjects := slices.Concat(l.Subjects(), slices.Collect(maps.Keys(actual)))
	slices.SortFunc(subjects, catalog.Subject.Compare)
	var differences []Difference
	for _, subject := range slices.Compact(subjects) {
		recorded := l.Values(subject)
		names := slices.Sorted(maps.Keys(field.Changed(recorded, actual[subject])))
		names = slices.DeleteFunc(names, func(name string) bool { return !l.covers(subject, name) })
		if len(names) == 0 {
			continue
		}
		isPackage := subject.Version == "" // A package with no description has no facts.
		differences = append(differences, Difference{
			Subject:   subject,
			Facts:     names,
			InCatalog: actual[subject] != nil,
			InHistory: len(recorded) > 0 || isPackage,
		})
	}
	return differences
}

// Check returns a [*Disagreement] if a catalog differs from the history. where names the registry.
func (l *Ledger) Check(where string, state *catalog.State, records []*catalog.Package) error {
	if differences := l.Compare(state, records); len(differences) > 0 {
		return &Disagreement{Where: where, Differences: differences}
	}
	return nil
}

func (l *Ledger) covers(subject catalog.Subject, name string) bool {
	return field.TraitsOf(subject, name).Since <= l.format || l.facts[subject][name].Value != ""
}

// Disagreement is the error for a catalog that differs from its history.
type Disagreement struct {
	// Where names the registry.
	Where       string
	Differences []Difference
}

// Is makes every Disagreement match [catalog.ErrDamaged].
func (*Disagreement) Is(target error) bool { return target == catalog.ErrDamaged }

func (d *Disagreement) Error() string {
	text := "the catalog in " + d.Where + " " + d.Differences[0].String()
	if more := len(d.Differences) - 1; more > 0 {
		text += fmt.Sprintf(" (`regen verify` lists %d more)", more)
	}
	return text + "; find out who changed it, then build or publish with --repair, " +
		"which restores what the history says (see docs/recovery.md)"
}

// Inherited lists the facts of a catalog that its history is too old to have. The first entry of a later format
// records them as they were found.
func (l *Ledger) Inherited(state *catalog.State, records []*catalog.Package) []catalog.Event {
	if l.format >= catalog.Format {
		return nil
	}
	all := field.All(state, records)
	var events []catalog.Event
	for _, subject := range slices.SortedFunc(maps.Keys(all), catalog.Subject.Compare) {
		facts := all[subject]
		maps.DeleteFunc(facts, func(name, _ string) bool { return l.covers(subject, name) })
		if len(facts) > 0 {
			events = append(events, catalog.Event{Action: catalog.Inherited, Subject: subject, Facts: facts})
		}
	}
	return events
}
