package history

import (
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
)

// Standing is how far some trusted keys stand behind a fact.
type Standing int

// The standings, from the weakest.
const (
	// Unapproved facts were set after signing had begun, and no trusted key stands behind them.
	Unapproved Standing = iota
	// Seen facts were there before any trusted key signed, or were found in a store by a run that such a key signed.
	Seen
	// Vouched facts were set by a run that a trusted key signed.
	Vouched
)

// Fact is a value, and how it came about.
type Fact struct {
	Value    string
	Standing Standing
	// Entry is the number of the entry that set it, and By is the fingerprint of the trusted key that signed that.
	Entry int
	By    string
	// Displaced is set for files that have taken the place of vouched ones, and are not vouched for themselves.
	Displaced bool

	// lastApproved is the latest value whose standing was not Unapproved.
	lastApproved string
	// restated is set if the last event was one of `regen vouch` or `regen resign`.
	restated  bool
	isImplied bool
}

// IsUnapproved is false for the zero Fact.
func (f Fact) IsUnapproved() bool { return f.Standing == Unapproved && f.Entry > 0 }

// IsRestatedBy reports whether a key has vouched for the whole value, and not only for a change to it.
func (f Fact) IsRestatedBy(fingerprint string) bool { return f.restated && f.By == fingerprint }

// Ledger is every fact of a registry, according to its history.
type Ledger struct {
	entries []Stored
	facts   map[catalog.Subject]map[string]Fact
	// vouchedFiles remembers the files of each release, even after it is removed.
	vouchedFiles map[filesOf]Fact
	// signedBy has the trusted key of each entry that one has signed.
	signedBy map[int]string
	// format is the latest catalog format among the entries, or 0 if there are none.
	format int
}

func newLedger() *Ledger {
	return &Ledger{
		facts:        map[catalog.Subject]map[string]Fact{},
		vouchedFiles: map[filesOf]Fact{},
		signedBy:     map[int]string{},
	}
}

func (l *Ledger) open(subject catalog.Subject) map[string]Fact {
	if l.facts[subject] == nil {
		l.facts[subject] = map[string]Fact{}
	}
	return l.facts[subject]
}

// Add takes in events of the current run that no signature will vouch for.
func (l *Ledger) Add(events []catalog.Event) {
	for _, event := range events {
		l.apply(event, run{format: catalog.Format})
	}
}

// Fact is zero for a fact that the history does not have.
func (l *Ledger) Fact(subject catalog.Subject, name string) Fact { return l.facts[subject][name] }

// Facts lists the facts of a subject by name, including those that have been ended.
func (l *Ledger) Facts(subject catalog.Subject) map[string]Fact { return l.facts[subject] }

// Values returns the current facts of a subject.
func (l *Ledger) Values(subject catalog.Subject) catalog.Facts {
	values := catalog.Facts{}
	for name, fact := range l.facts[subject] {
		if fact.Value != "" {
			values[name] = fact.Value
		}
	}
	return values
}

// Subjects lists all that the history knows, in order.
func (l *Ledger) Subjects() []catalog.Subject {
	return slices.SortedFunc(maps.Keys(l.facts), catalog.Subject.Compare)
}

// Recorded returns the current facts of every subject.
func (l *Ledger) Recorded() field.Recorded {
	recorded := field.Recorded{Facts: map[catalog.Subject]catalog.Facts{}, Format: l.format}
	for subject := range l.facts {
		if values := l.Values(subject); len(values) > 0 {
			recorded.Facts[subject] = values
		}
	}
	return recorded
}

// SignedBy returns the fingerprint of the trusted key that signed an entry, or "".
func (l *Ledger) SignedBy(entry int) string { return l.signedBy[entry] }

// Entries are those that were replayed.
func (l *Ledger) Entries() []Stored { return l.entries }

// Unapproved lists the subjects that have unapproved facts, by the entry that set those. It leaves out a release
// whose files are not vouched for, since that release is in doubt as a whole.
func (l *Ledger) Unapproved() map[int][]catalog.Subject {
	byEntry := map[int][]catalog.Subject{}
	for _, subject := range l.Subjects() {
		if files := l.Fact(subject, field.Files); files.Value != "" && files.Standing != Vouched {
			continue
		}
		for _, fact := range l.facts[subject] {
			subjects := byEntry[fact.Entry]
			isListed := len(subjects) > 0 && subjects[len(subjects)-1] == subject
			if fact.IsUnapproved() && !isListed {
				byEntry[fact.Entry] = append(subjects, subject)
			}
		}
	}
	return byEntry
}
