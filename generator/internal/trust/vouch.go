package trust

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/history"
)

// ledger is the draft's history, as the user's current and previous keys see it.
func (n *Notary) ledger(ctx context.Context, d *catalog.Draft, own Proof) (*history.Ledger, error) {
	entries, err := history.OfDraft(ctx, d, n.Staging, n.Catalog.Fetch)
	if err != nil {
		return nil, err
	}
	ledger, err := history.Replay(ctx, entries, history.Keys{Known: own.Keys, Trusted: own.Accept})
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 {
		var records []*catalog.Package
		for _, e := range d.Edits() {
			records = append(records, e.Original)
		}
		ledger.Add(history.Inherit(d.Base.Settings, records))
	}
	ledger.Add(d.Events)
	return ledger, nil
}

// placement tells whether signed files are those of the release that lists them. A signature covers file names,
// which give the version and the platform but need not give the package.
type placement struct {
	ledger *history.Ledger
	owners Owners
}

func newPlacement(d *catalog.Draft, ledger *history.Ledger) placement {
	return placement{ledger: ledger, owners: OwnersOf(openRecords(d))}
}

func openRecords(d *catalog.Draft) []*catalog.Package {
	var records []*catalog.Package
	for _, e := range d.Edits() {
		records = append(records, e.Package)
	}
	return records
}

func (p placement) check(c Claim) error {
	for _, name := range history.AllFilesOf(c.Variant, c.Bundle) {
		if err := p.checkFact(c, name); err != nil {
			return err
		}
	}
	return nil
}

func (p placement) checkFact(c Claim, name string) error {
	fact := p.ledger.Fact(c.Subject(c.Release.Version), name)
	named, _ := p.owners.Named(c.Release)
	switch {
	case fact.Value != history.OfRelease(c.Release)[name]:
		return errors.New("the history does not have these files for it")
	case fact.Standing == history.Vouched:
		return nil
	case fact.Standing == history.Unsigned, fact.Displaced:
		return fmt.Errorf("its files come from entry %d of the history, which no trusted key signed", fact.Entry)
	case p.owners.Shared(c.Release) && named != c.Ref:
		return errors.New("another package lists the same signed files, and no signed entry of the history says whose they are")
	}
	return nil
}

// Vouching is what the current key may say again of a registry.
type Vouching struct {
	ledger  *history.Ledger
	current string
	actual  map[catalog.Subject]catalog.Facts
	events  map[catalog.Subject]catalog.Facts
	// Doubtful are the releases whose files only their originals can prove.
	Doubtful []catalog.ReleaseRef
}

// Vouch works out what the user's keys prove of the open packages: what an entry by one of them says, and the
// files under a signature by one of them. accepted are the numbers of entries whose changes the user has read
// and stands for, which never covers files.
func (n *Notary) Vouch(ctx context.Context, d *catalog.Draft, accepted []int) (*Vouching, error) {
	own, err := n.ownProof(ctx, d)
	if err != nil {
		return nil, err
	}
	_, by, _ := n.Keys.signer(ctx) // The proof has asked already.
	v := &Vouching{current: by.Fingerprint, events: map[catalog.Subject]catalog.Facts{}}
	if v.ledger, err = n.ledger(ctx, d, own); err != nil {
		return nil, err
	}
	v.actual = history.All(d.Settings, openRecords(d))
	v.carryOver(accepted)
	claims := v.unvouched(d)
	signed := slices.DeleteFunc(slices.Clone(claims), func(c Claim) bool { return len(c.Bundle.Signatures) == 0 })
	if err := n.examine(ctx, d, signed, func(int) {}); err != nil {
		return nil, err
	}
	for _, c := range signed {
		if c.Unproven == nil {
			v.say(c.Subject(c.Release.Version), history.AllFilesOf(c.Variant, c.Bundle)...)
		}
	}
	v.Doubtful = releasesOf(v.unvouched(d))
	return v, nil
}

func releasesOf(claims []Claim) []catalog.ReleaseRef {
	var releases []catalog.ReleaseRef
	for _, c := range claims {
		releases = append(releases, c.At(c.Release.Version))
	}
	return slices.Compact(releases)
}

func (v *Vouching) say(subject catalog.Subject, names ...string) {
	if v.events[subject] == nil {
		v.events[subject] = catalog.Facts{}
	}
	for _, name := range names {
		v.events[subject][name] = v.actual[subject][name]
	}
}

func (v *Vouching) carryOver(accepted []int) {
	for _, subject := range v.ledger.Subjects() {
		for name, fact := range v.ledger.Facts(subject) {
			byPrevious := fact.Standing == history.Vouched && fact.By != v.current
			isAccepted := fact.Standing == history.Unsigned && slices.Contains(accepted, fact.Entry) && !history.IsFiles(name)
			if (byPrevious || isAccepted) && fact.Value == v.actual[subject][name] {
				v.say(subject, name)
			}
		}
	}
}

// unvouched lists the bundles that the current key neither has vouched for nor is about to.
func (v *Vouching) unvouched(d *catalog.Draft) []Claim {
	var claims []Claim
	for _, e := range d.Edits() {
		for _, r := range e.Releases {
			subject := e.Subject(r.Version)
			isUnvouched := func(name string) bool {
				fact := v.ledger.Fact(subject, name)
				return v.events[subject][name] == "" && (fact.By != v.current || fact.Value != v.actual[subject][name])
			}
			for variant, b := range r.Bundles {
				if slices.ContainsFunc(history.AllFilesOf(variant, b), isUnvouched) {
					claims = append(claims, Claim{Ref: e.Ref, Release: r, Variant: variant, Bundle: b})
				}
			}
		}
	}
	return claims
}

// Record adds the vouching to a draft, with the releases whose originals have the same files. It returns those
// that are left.
func (v *Vouching) Record(d *catalog.Draft, originals Originals) []catalog.ReleaseRef {
	for _, c := range v.unvouched(d) {
		subject, original := c.Subject(c.Release.Version), originals[c.At(c.Release.Version)]
		for _, name := range history.AllFilesOf(c.Variant, c.Bundle) {
			if original != nil && history.OfRelease(original)[name] == v.actual[subject][name] {
				v.say(subject, name)
			}
		}
	}
	for _, subject := range slices.SortedFunc(maps.Keys(v.events), catalog.Subject.Compare) {
		event := catalog.Event{Action: catalog.Vouched, Subject: subject, Facts: v.events[subject]}
		if event.Facts[history.Files] != "" {
			event.Digests = history.Digests(d.Edit(subject.Ref()).Release(subject.Version))
		}
		d.Events = append(d.Events, event)
	}
	return releasesOf(v.unvouched(d))
}
