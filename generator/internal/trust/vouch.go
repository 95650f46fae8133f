package trust

import (
	"context"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
)

// Vouching is what the current key may say again of a registry.
type Vouching struct {
	ledger  *history.Ledger
	current string
	covers  func(catalog.Ref) bool
	actual  map[catalog.Subject]catalog.Facts
	// vouched and seen are the facts to say again, with those two standings.
	vouched, seen map[catalog.Subject]catalog.Facts
	// Doubtful are the releases whose files only their originals can prove.
	Doubtful []catalog.ReleaseRef
}

// Vouch works out what the user's keys prove of the open packages: what an entry by one of them says, and the
// files under a signature by one of them.
func (n *Notary) Vouch(ctx context.Context, d *catalog.Draft) (*Vouching, error) {
	own, err := n.ownProof(ctx, d)
	if err != nil {
		return nil, err
	}
	_, by, _ := n.Keys.signer(ctx) // The proof has asked already.
	v := &Vouching{
		current: by.Fingerprint,
		covers:  n.covers,
		actual:  field.All(d.Base, openRecords(d)),
		vouched: map[catalog.Subject]catalog.Facts{},
		seen:    map[catalog.Subject]catalog.Facts{},
	}
	if v.ledger, err = n.ledger(ctx, d, own); err != nil {
		return nil, err
	}
	v.carryOver()
	signed := slices.DeleteFunc(v.unvouched(d), func(c Claim) bool { return len(c.Bundle.Signatures) == 0 })
	if err := n.examine(ctx, d, signed, func(int) {}); err != nil {
		return nil, err
	}
	for _, c := range signed {
		if c.Unproven == nil {
			v.say(v.vouched, c.Subject(c.Release.Version), field.FilesOf(c.Variant, c.Bundle)...)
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

func (v *Vouching) say(events map[catalog.Subject]catalog.Facts, subject catalog.Subject, names ...string) {
	if events[subject] == nil {
		events[subject] = catalog.Facts{}
	}
	for _, name := range names {
		events[subject][name] = v.actual[subject][name]
	}
}

// subjects lists the registry, and the packages and releases that the run is about.
func (v *Vouching) subjects() []catalog.Subject {
	return slices.DeleteFunc(v.ledger.Subjects(), func(s catalog.Subject) bool { return s.ID != "" && !v.covers(s.Ref()) })
}

// carryOver says again what the user's previous keys have signed, with the standing that it had.
func (v *Vouching) carryOver() {
	for _, subject := range v.subjects() {
		for name, fact := range v.ledger.Facts(subject) {
			switch {
			case fact.By == "" || fact.By == v.current || fact.Value != v.actual[subject][name]:
			case fact.Standing == history.Vouched:
				v.say(v.vouched, subject, name)
			case fact.Standing == history.Seen:
				v.say(v.seen, subject, name)
			}
		}
	}
}

// unvouched lists the bundles that the current key neither has vouched for nor is about to.
func (v *Vouching) unvouched(d *catalog.Draft) []Claim {
	var claims []Claim
	for _, e := range d.Edits() {
		if !v.covers(e.Ref) {
			continue
		}
		for _, r := range e.Releases {
			subject := e.Subject(r.Version)
			isUnvouched := func(name string) bool {
				fact := v.ledger.Fact(subject, name)
				hasVouched := fact.Standing == history.Vouched && fact.By == v.current && fact.Value == v.actual[subject][name]
				return !hasVouched && v.vouched[subject][name] == ""
			}
			for variant, b := range r.Bundles {
				if slices.ContainsFunc(field.FilesOf(variant, b), isUnvouched) {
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
		original := originals[c.At(c.Release.Version)]
		if original == nil {
			continue
		}
		subject, facts := c.Subject(c.Release.Version), field.OfRelease(original)
		for _, name := range field.FilesOf(c.Variant, c.Bundle) {
			if facts[name] == v.actual[subject][name] {
				v.say(v.vouched, subject, name)
			}
		}
	}
	for _, subject := range slices.SortedFunc(maps.Keys(v.seen), catalog.Subject.Compare) {
		d.Events = append(d.Events, catalog.Event{Action: catalog.Inherited, Subject: subject, Facts: v.seen[subject]})
	}
	for _, subject := range slices.SortedFunc(maps.Keys(v.vouched), catalog.Subject.Compare) {
		event := catalog.Event{Action: catalog.Vouched, Subject: subject, Facts: v.vouched[subject]}
		if event.Facts[field.Files] != "" {
			event.Digests = history.Digests(d.Edit(subject.Ref()).Release(subject.Version))
		}
		d.Events = append(d.Events, event)
	}
	d.Unapproved = v.entriesToFlag()
	return releasesOf(v.unvouched(d))
}
