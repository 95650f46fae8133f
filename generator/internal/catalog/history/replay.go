package history

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/signer"
)

// Keys are the keys that a replay goes by. With the zero Keys, no entry counts as signed.
type Keys struct {
	// Known are the keys whose signatures are checked. An entry by any other key counts as unsigned.
	Known []*signer.PublicKey
	// Trusted, if set, says whether a good signature counts.
	Trusted func(key *signer.PublicKey, keyID string) bool
	// Owner is set when the registry's owner replays the history, and may no longer have the key that signed the
	// earlier entries. An entry with no signature then needs approval if any key had signed before it.
	Owner bool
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
	l := newLedger()
	l.entries = entries
	flagged := map[int]bool{}
	for i, entry := range entries {
		if trusted[i] {
			l.signedBy[entry.Number] = entry.Signer.Fingerprint
			for _, number := range entry.Unapproved {
				flagged[number] = true
			}
		}
	}
	var afterTrusted, afterSigned bool
	for i, entry := range entries {
		isSigned := entry.Signer != catalog.Signer{}
		r := run{
			number:        entry.Number,
			format:        entry.CatalogFormat(),
			by:            l.signedBy[entry.Number],
			needsApproval: afterTrusted || flagged[entry.Number] || keys.Owner && afterSigned && !isSigned,
		}
		l.format = max(l.format, r.format)
		for _, event := range entry.Events {
			l.apply(event, r)
		}
		afterTrusted = afterTrusted || trusted[i]
		afterSigned = afterSigned || isSigned
	}
	return l, nil
}

// Facts adds up a history without looking at its signatures.
func Facts(entries []Stored) *Ledger {
	l, _ := Replay(context.Background(), entries, Keys{}) // Only a signature can fail it.
	return l
}

func (k Keys) check(entry Stored) (trusted bool, _ error) {
	isOther := func(key *signer.PublicKey) bool { return key.Fingerprint() != entry.Signer.Fingerprint }
	known := slices.DeleteFunc(slices.Clone(k.Known), isOther)
	if len(known) == 0 {
		return false, nil
	}
	key, keyID, err := signer.Verify(known, bytes.NewReader(entry.Data), entry.Signature)
	if err != nil {
		path := entry.Link.SignaturePath()
		cause := fmt.Errorf("it does not verify with the key %s (%w)", entry.Signer.Fingerprint, err)
		return false, &Unreadable{Path: path, Err: catalog.Damaged(path, cause)}
	}
	return k.Trusted == nil || k.Trusted(key, keyID), nil
}

// run is how a ledger sees one entry.
type run struct {
	number, format int
	// by is the fingerprint of the trusted key that signed the entry, or "".
	by string
	// needsApproval is set once signing has begun. What the entry does not vouch for is then not simply accepted.
	needsApproval bool
}

// strictFormat is the first catalog format whose entries say which values they replace.
const strictFormat = 3

func (l *Ledger) apply(event catalog.Event, r run) {
	facts := l.open(event.Subject)
	isKnown := len(facts) > 0
	changes := maps.Clone(event.Facts)
	delete(changes, Key)
	removal := event.Facts[field.Removed]
	startsAfresh := event.Action == catalog.Added || facts[field.Removed].Value != "" && event.Facts[field.Files] != ""
	if r.by != "" && r.format < strictFormat { // The regen that signed this did not know of implied facts.
		maps.DeleteFunc(facts, func(_ string, f Fact) bool { return f.isImplied })
	}
	switch {
	case removal != "" && removal != facts[field.Removed].Value:
		clear(facts)
	case startsAfresh:
		// A release that is added has no other facts than its event's. Ending the others is a change like any other.
		for name, old := range facts {
			if _, isSet := changes[name]; !isSet && old.Value != "" {
				l.set(event, name, "", r, isKnown)
				facts[name] = facts[name].implied(r)
			}
		}
	}
	for name, value := range changes {
		l.set(event, name, value, r, isKnown)
		if name == field.Removed && value == "" {
			facts[name] = facts[name].implied(r)
		}
	}
}

// implied marks a fact that an entry of catalog format 2 ended. The regen of that format forgot such a fact, and so
// never asked anyone to approve it.
func (f Fact) implied(r run) Fact {
	f.isImplied = r.format < strictFormat
	return f
}

func (l *Ledger) set(event catalog.Event, name, value string, r run, isKnown bool) {
	old := l.facts[event.Subject][name]
	fact := Fact{Value: value, Entry: r.number, By: r.by, Standing: r.standing(event, name, old, isKnown)}
	fact.restated = event.Action == catalog.Vouched
	if old.Value == value && old.Standing > fact.Standing {
		return // To say it again takes nothing from it.
	}
	isPartial := r.format >= strictFormat && !fact.restated &&
		field.TraitsOf(event.Subject, name).Form == field.Cumulative
	if isPartial && old.IsUnapproved() && fact.Standing != Unapproved && value != old.lastApproved {
		// The run has changed a part of the value, and the rest is still as the unapproved entry left it.
		fact.Standing = Unapproved
		fact.Entry = old.Entry
	}
	fact.lastApproved = value
	if fact.Standing == Unapproved {
		fact.lastApproved = old.lastApproved
	}
	if field.IsFiles(name) && value != "" {
		fact = l.weighFiles(filesOf{Subject: event.Subject, name: name}, fact)
	}
	l.facts[event.Subject][name] = fact
}

// standing judges one fact of an event. isKnown is set if the history had the event's subject before.
func (r run) standing(event catalog.Event, name string, old Fact, isKnown bool) Standing {
	isStrict := r.format >= strictFormat
	switch {
	case r.by == "":
		return r.unvouched()
	case event.Action == catalog.Vouched:
		return Vouched
	case event.Action.Vouches() && isStrict && event.Was[name] != old.Value:
		return Unapproved // The run has built on a value that the history does not have.
	case event.Action.Vouches():
		return Vouched
	case isStrict && event.Action != catalog.Inherited && !isTakenAsFound(name, old, isKnown):
		return r.unvouched()
	}
	return Seen
}

func (r run) unvouched() Standing {
	if r.needsApproval {
		return Unapproved
	}
	return Seen
}

// isTakenAsFound reports whether a fact that a signed run found in a store needs no approval. That holds for a new
// key, which a verifier judges by its own copy, and for a new package or release, whose files have to be vouched for
// separately. It never holds for a removal, nor for dependencies, which make clients install other code.
func isTakenAsFound(name string, old Fact, isKnown bool) bool {
	if field.Family(name) == field.PublicKey {
		return old.Value == ""
	}
	return !isKnown && name != field.Removed && name != field.Dependencies
}

// filesOf names one fact about files.
type filesOf struct {
	catalog.Subject
	name string
}

// weighFiles lets the same bytes come back with their standing, and marks other bytes.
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
