package history

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/signer"
)

// Standing is what some trusted keys make of a fact.
type Standing int

// The standings, from the least.
const (
	// Unsigned was set by an entry that none of the keys signed, after one of them had begun to sign.
	Unsigned Standing = iota
	// Seen was there before any of the keys signed, or was found in a store by a run that one of them signed.
	Seen
	// Vouched was set by a run that one of the keys signed.
	Vouched
)

// Fact is a value, and how it came about.
type Fact struct {
	Value    string
	Standing Standing
	// Entry is the number of the entry that set it, and By the fingerprint of the key that vouches for it.
	Entry int
	By    string
	// Displaced is set for files that have taken the place of vouched ones, and are not vouched for themselves.
	Displaced bool
}

// Ledger is every fact of a registry, by its history.
type Ledger struct {
	facts map[catalog.Subject]map[string]Fact
	// vouchedFiles remembers the files of each release, even after it is removed.
	vouchedFiles map[filesOf]Fact
	// begun is set from the first entry that a trusted key signed.
	begun bool
}

// filesOf names one fact about files.
type filesOf struct {
	catalog.Subject
	name string
}

// Keys are those that a replay goes by.
type Keys struct {
	// Known are the keys whose signatures are checked. An entry by any other counts as unsigned.
	Known []*signer.PublicKey
	// Trusted says whether a good signature counts.
	Trusted func(key *signer.PublicKey, keyID string) bool
}

// Replay checks the signatures of a history, and adds up its entries. The error is an [*Unreadable].
func Replay(ctx context.Context, entries []Stored, keys Keys) (*Ledger, error) {
	trusted := make([]bool, len(entries))
	err := parallel.Each(ctx, parallel.Cores(), len(entries), func(_ context.Context, i int) (err error) {
		trusted[i], err = keys.check(entries[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	l := &Ledger{facts: map[catalog.Subject]map[string]Fact{}, vouchedFiles: map[filesOf]Fact{}}
	for i, entry := range entries {
		l.begun = l.begun || trusted[i]
		for _, event := range entry.Events {
			how := Fact{Entry: entry.Number}
			switch {
			case trusted[i] && event.Action.Vouches():
				how.Standing, how.By = Vouched, entry.Signer.Fingerprint
			case trusted[i] || !l.begun:
				how.Standing = Seen
			}
			l.apply(event, how)
		}
	}
	return l, nil
}

func (k Keys) check(entry Stored) (trusted bool, _ error) {
	known := slices.DeleteFunc(slices.Clone(k.Known), func(key *signer.PublicKey) bool { return key.Fingerprint() != entry.Signer.Fingerprint })
	if len(known) == 0 {
		return false, nil
	}
	key, keyID, err := signer.Verify(known, bytes.NewReader(entry.Data), entry.Signature)
	if err != nil {
		path := entry.Link.SignaturePath()
		return false, &Unreadable{Path: path, Err: catalog.Damaged(path, fmt.Errorf("it does not verify with the key %s (%w)", entry.Signer.Fingerprint, err))}
	}
	return k.Trusted(key, keyID), nil
}

// Add takes in what the current run has found in a store.
func (l *Ledger) Add(events []catalog.Event) {
	for _, event := range events {
		if !event.Action.Vouches() {
			l.apply(event, Fact{Standing: Seen})
		}
	}
}

func (l *Ledger) apply(event catalog.Event, how Fact) {
	if event.Action == catalog.Keyed {
		return
	}
	facts := l.facts[event.Subject]
	_, wasRemoved := facts[removed]
	// A release that comes or goes starts afresh.
	if facts == nil || event.Facts[removed] != facts[removed].Value && event.Facts[removed] != "" || event.Action == catalog.Added || wasRemoved && event.Facts[Files] != "" {
		facts = map[string]Fact{}
		l.facts[event.Subject] = facts
	}
	for name, value := range event.Facts {
		fact := how
		fact.Value = value
		if old := facts[name]; old.Value == value && old.Standing > fact.Standing {
			continue // To say it again takes nothing from it.
		}
		if name == removed && value == "" {
			continue
		}
		if IsFiles(name) && value != "" {
			fact = l.weighFiles(filesOf{Subject: event.Subject, name: name}, fact)
		}
		facts[name] = fact
	}
}

// weighFiles lets the same bytes come back with their standing, and marks others.
func (l *Ledger) weighFiles(subject filesOf, files Fact) Fact {
	switch vouched, was := l.vouchedFiles[subject]; {
	case files.Standing == Vouched:
		l.vouchedFiles[subject] = files
	case was && vouched.Value == files.Value:
		return vouched
	case was:
		files.Displaced = true
	}
	return files
}

// Fact is zero for one that the history does not have.
func (l *Ledger) Fact(subject catalog.Subject, name string) Fact { return l.facts[subject][name] }

// Facts lists those of a subject by name, the ones that have been emptied included.
func (l *Ledger) Facts(subject catalog.Subject) map[string]Fact { return l.facts[subject] }

// Subjects lists all that the history knows, in order.
func (l *Ledger) Subjects() []catalog.Subject {
	return slices.SortedFunc(maps.Keys(l.facts), catalog.Subject.Compare)
}

// Differences names the facts of a subject that a catalog has otherwise.
func (l *Ledger) Differences(subject catalog.Subject, actual catalog.Facts) []string {
	recorded := catalog.Facts{}
	for name, fact := range l.facts[subject] {
		recorded[name] = fact.Value
	}
	return slices.Sorted(maps.Keys(changed(recorded, actual)))
}

// Settings are the registry's, as the history has them.
func (l *Ledger) Settings() (catalog.Settings, error) {
	fields := map[string]json.RawMessage{}
	for name, fact := range l.facts[catalog.Subject{}] {
		if fact.Value != "" {
			fields[name] = json.RawMessage(fact.Value)
		}
	}
	var settings catalog.Settings
	data, err := json.Marshal(fields)
	if err == nil {
		err = json.Unmarshal(data, &settings)
	}
	return settings, err
}

// All has the facts of every subject of a catalog.
func All(settings catalog.Settings, records []*catalog.Package) map[catalog.Subject]catalog.Facts {
	all := map[catalog.Subject]catalog.Facts{{}: OfSettings(settings)}
	for _, p := range records {
		all[p.Subject("")] = OfPackage(p)
		for _, gone := range p.Removed {
			all[p.Subject(gone.Version)] = catalog.Facts{removed: string(gone.Content)}
		}
		for _, r := range p.Releases {
			all[p.Subject(r.Version)] = OfRelease(r)
		}
	}
	return all
}
