package trust

import (
	"context"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
)

// Vouching collects the facts about a registry that the current key will confirm in a new entry of the history.
type Vouching struct {
	ledger *history.Ledger
	// current is the fingerprint of the current key.
	current string
	covers  func(catalog.Ref) bool
	// actual are the facts as the catalog has them now.
	actual map[catalog.Subject]catalog.Facts
	// vouched and seen are the facts that the new entry restates, as [history.Vouched] and as [history.Seen].
	vouched, seen map[catalog.Subject]catalog.Facts
	// MayDropLostReleases are the releases whose files only their originals can prove.
	MayDropLostReleases []catalog.ReleaseRef
}

// Vouch works out what the user's keys prove of the open packages: the facts in entries that those keys signed, and
// the files of releases that those keys signed.
func (n *Notary) Vouch(ctx context.Context, d *catalog.Draft) (*Vouching, error) {
	own, err := n.proofByOwnKeys(ctx, d)
	if err != nil {
		return nil, err
	}
	_, by, _ := n.Keys.usableSigner(ctx) // proofByOwnKeys has returned any error.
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
	signed := slices.DeleteFunc(v.unvouched(d), func(c Resignable) bool { return len(c.Bundle.Signatures) == 0 })
	if err := n.proveClaims(ctx, d, signed, func(int) {}); err != nil {
		return nil, err
	}
	for _, c := range signed {
		if c.Unproven == nil {
			v.restate(v.vouched, c.Subject(c.Release.Version), field.FilesOf(c.Variant, c.Bundle)...)
		}
	}
	v.MayDropLostReleases = releasesOf(v.unvouched(d))
	return v, nil
}

func releasesOf(claims []Resignable) []catalog.ReleaseRef {
	var releases []catalog.ReleaseRef
	for _, c := range claims {
		releases = append(releases, c.At(c.Release.Version))
	}
	return slices.Compact(releases)
}

// restate adds the actual values of some facts to v.vouched or v.seen.
func (v *Vouching) restate(events map[catalog.Subject]catalog.Facts, subject catalog.Subject, names ...string) {
	if events[subject] == nil {
		events[subject] = catalog.Facts{}
	}
	for _, name := range names {
		events[subject][name] = v.actual[subject][name]
	}
}

// subjects lists the registry, and the packages and releases that the run is about.
func (v *Vouching) subjects() []catalog.Subject {
	isOfOtherPackage := func(s catalog.Subject) bool { return s.ID != "" && !v.covers(s.Ref()) }
	return slices.DeleteFunc(v.ledger.Subjects(), isOfOtherPackage)
}

// carryOver restates the facts that the user's previous keys have signed. Each fact keeps its standing.
func (v *Vouching) carryOver() {
	for _, subject := range v.subjects() {
		for name, fact := range v.ledger.Facts(subject) {
			isByPreviousKey := fact.By != "" && fact.By != v.current
			isStillTrue := fact.Value == v.actual[subject][name]
			if !isByPreviousKey || !isStillTrue {
				continue
			}
			switch fact.Standing {
			case history.Vouched:
				v.restate(v.vouched, subject, name)
			case history.Seen:
				v.restate(v.seen, subject, name)
			}
		}
	}
}

// unvouched lists the bundles that the current key neither has vouched for nor is about to.
func (v *Vouching) unvouched(d *catalog.Draft) []Resignable {
	var claims []Resignable
	for _, e := range d.Edits() {
		if !v.covers(e.Ref) {
			continue
		}
		for _, r := range e.Releases {
			subject := e.Subject(r.Version)
			isUnvouched := func(name string) bool {
				fact := v.ledger.Fact(subject, name)
				isStillTrue := fact.Value == v.actual[subject][name]
				hasVouched := fact.Standing == history.Vouched && fact.By == v.current && isStillTrue
				return !hasVouched && v.vouched[subject][name] == ""
			}
			for variant, b := range r.Bundles {
				if slices.ContainsFunc(field.FilesOf(variant, b), isUnvouched) {
					claims = append(claims, Resignable{Ref: e.Ref, Release: r, Variant: variant, Bundle: b})
				}
			}
		}
	}
	return claims
}

// Record adds the vouching to a draft, including the releases whose originals have the same files. It returns the
// releases that remain without proof.
func (v *Vouching) Record(d *catalog.Draft, originals Originals) []catalog.ReleaseRef {
	for _, c := range v.unvouched(d) {
		original := originals[c.At(c.Release.Version)]
		if original == nil {
			continue
		}
		subject := c.Subject(c.Release.Version)
		facts := field.OfRelease(original)
		for _, name := range field.FilesOf(c.Variant, c.Bundle) {
			if facts[name] == v.actual[subject][name] {
				v.restate(v.vouched, subject, name)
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
