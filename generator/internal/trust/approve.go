package trust

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
)

// Approve confirms the changes of some entries, which the user has read, with the current key. It never covers the
// files of a release.
func (v *Vouching) Approve(numbers []int) error {
	entries := v.ledger.Entries()
	for _, number := range numbers {
		if number < 1 || number > len(entries) {
			return fmt.Errorf("the history has no entry %d to approve; `regen log` shows its %d entries",
				number, len(entries))
		}
		for _, event := range entries[number-1].Events {
			for name, fact := range v.ledger.Facts(event.Subject) {
				if v.isApprovedBy(event, name, fact, numbers) {
					v.restate(v.vouched, event.Subject, name)
				}
			}
		}
	}
	return nil
}

// isApprovedBy reports whether approving the entries with some numbers covers a fact. The event is from one of those
// entries, and is about the fact's subject.
func (v *Vouching) isApprovedBy(event catalog.Event, name string, fact history.Fact, numbers []int) bool {
	isRestatedAlready := fact.Standing == history.Vouched && fact.IsRestatedBy(v.current)
	namesFiles := field.IsFiles(name) && fact.Value != ""
	isStillTrue := fact.Value == v.actual[event.Subject][name]
	if namesFiles || isRestatedAlready || !isStillTrue {
		return false
	}
	if slices.Contains(numbers, fact.Entry) {
		return true
	}
	// A later run may have changed a part of the value. A verifier who does not trust this entry then still doubts it.
	_, isSet := event.Facts[name]
	isCumulative := field.TraitsOf(event.Subject, name).Form == field.Cumulative
	return isSet && isCumulative && fact.Standing == history.Vouched
}

// Unapproved is an entry whose changes none of the user's keys has confirmed.
type Unapproved struct {
	history.Stored
	Subjects []string
}

// Unapproved lists the entries that will still need approval, in order.
func (v *Vouching) Unapproved() []Unapproved {
	byEntry := map[int][]string{}
	for _, subject := range v.subjects() {
		for name, fact := range v.ledger.Facts(subject) {
			_, isApproved := v.vouched[subject][name]
			if fact.IsUnapproved() && !isApproved && !field.IsFiles(name) {
				byEntry[fact.Entry] = append(byEntry[fact.Entry], subject.String())
			}
		}
	}
	var all []Unapproved
	for _, number := range slices.Sorted(maps.Keys(byEntry)) {
		all = append(all, Unapproved{Stored: v.ledger.Entries()[number-1], Subjects: byEntry[number]})
	}
	return all
}

// entriesToFlag lists the unapproved entries from before the current key's first signature. A verifier who trusts only
// that key would otherwise take their changes for what the registry had when signing began.
func (v *Vouching) entriesToFlag() []int {
	first := math.MaxInt
	var flagged []int
	for _, entry := range v.ledger.Entries() {
		if v.ledger.SignedBy(entry.Number) == v.current {
			first = min(first, entry.Number)
			flagged = append(flagged, entry.Unapproved...)
		}
	}
	var numbers []int
	for _, entry := range v.Unapproved() {
		if entry.Number < first && !slices.Contains(flagged, entry.Number) {
			numbers = append(numbers, entry.Number)
		}
	}
	return numbers
}
