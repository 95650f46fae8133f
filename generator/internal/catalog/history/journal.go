package history

import (
	"cmp"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
)

// Journal is for a run that takes records from a store instead of from the user's input. It adds events to a draft
// that say so. The draft then agrees with its history, and the run's signature vouches for none of those records.
type Journal struct {
	draft  *catalog.Draft
	ledger *Ledger
}

// Continue makes a draft go on from a history, which need not be its base's. state and records are the catalog that
// belongs to this history, from which the facts of a later catalog format are inherited.
func Continue(d *catalog.Draft, entries []Stored, state *catalog.State, records []*catalog.Package) *Journal {
	ledger := Facts(entries)
	d.History = End(entries)
	d.HistoryFormat = ledger.format
	d.IsChecked = true
	d.WasSigned = HasSignature(entries)
	d.Events = nil
	d.Inherited = ledger.Inherited(state, records)
	ledger.Add(d.Inherited)
	ledger.format = catalog.Format
	return &Journal{draft: d, ledger: ledger}
}

// Resume is for a draft that an earlier step has already given to [Continue].
func Resume(d *catalog.Draft, entries []Stored) *Journal {
	ledger := Facts(entries)
	ledger.Add(slices.Concat(d.Inherited, d.Events))
	ledger.format = catalog.Format
	return &Journal{draft: d, ledger: ledger}
}

// HasSignature reports whether any of some entries says that it is signed.
func HasSignature(entries []Stored) bool {
	return slices.ContainsFunc(entries, func(e Stored) bool { return e.Signer != catalog.Signer{} })
}

// End returns the history that some entries make.
func End(entries []Stored) catalog.History {
	if len(entries) == 0 {
		return catalog.History{}
	}
	head := entries[len(entries)-1]
	return head.After.With(head.Link)
}

// Recorded returns what the history says, with the events so far.
func (j *Journal) Recorded() field.Recorded { return j.ledger.Recorded() }

// Found records all that the draft has and the history does not, as found in a store. The facts that proof, which may
// be nil, has as vouched for are vouched for again. A release that only the history has is left for [Journal.Missing].
func (j *Journal) Found(action catalog.Action, proof *Ledger) {
	d := j.draft
	d.Recorded = catalog.State{Settings: d.Settings, Keys: j.recordedKeys()}
	if e, changed := newEvent(catalog.Subject{}, j.ledger.Values(catalog.Subject{}),
		field.OfRegistry(&d.Recorded)); changed {
		j.addFound(e, action, proof)
	}
	for _, edit := range d.Edits() {
		was := j.ledger.Values(edit.Subject(""))
		if len(edit.Releases)+len(edit.Removed)+len(was) == 0 {
			// The package has no record. A description from the store must not pass for the run's own later.
			*edit.Package = catalog.Package{Ref: edit.Ref, Revision: edit.Revision, Releases: edit.Releases}
		}
		edit.Recorded = edit.Clone()
		if e, changed := newEvent(edit.Subject(""), was, field.OfPackage(edit.Package)); changed {
			j.addFound(e, action, proof)
		}
		for _, v := range field.Versions(edit.Package) {
			if e, changed := versionEvent(edit.Package, v, j.ledger.Values(edit.Subject(v))); changed {
				j.addFound(e, action, proof)
			}
		}
	}
}

// recordedKeys lists the draft's keys that the history has, or that its releases use.
func (j *Journal) recordedKeys() []catalog.Key {
	inUse := map[string]bool{}
	for _, e := range j.draft.Edits() {
		for _, r := range e.Releases {
			for _, s := range r.Signers() {
				inUse[s.Fingerprint] = true
			}
		}
	}
	var keys []catalog.Key
	for _, fingerprint := range slices.Sorted(maps.Keys(j.draft.Keys)) {
		if inUse[fingerprint] || j.ledger.Fact(catalog.Subject{},
			field.Name(field.PublicKey, fingerprint)).Value != "" {
			keys = append(keys, j.draft.Keys[fingerprint])
		}
	}
	return keys
}

func (j *Journal) addFound(e catalog.Event, action catalog.Action, proof *Ledger) {
	found, vouched := e, e
	found.Action = action
	found.Facts = catalog.Facts{}
	found.Was = nil
	vouched.Action = catalog.Vouched
	vouched.Facts = catalog.Facts{}
	vouched.Was = nil
	for name, value := range e.Facts {
		if proof != nil && proof.vouchesFor(e.Subject, name, value) {
			vouched.Facts[name] = value
		} else {
			found.Facts[name] = value
		}
	}
	// The event with the files comes first, since it starts a restored release afresh.
	events := []catalog.Event{found, vouched}
	if vouched.Facts[field.Files] != "" {
		slices.Reverse(events)
	}
	events[1].Digests = nil
	j.add(slices.DeleteFunc(events, func(e catalog.Event) bool { return len(e.Facts) == 0 })...)
}

func (l *Ledger) vouchesFor(subject catalog.Subject, name, value string) bool {
	fact := l.Fact(subject, name)
	return fact.Standing == Vouched && fact.Value == value
}

func (j *Journal) add(events ...catalog.Event) {
	j.draft.Events = append(j.draft.Events, events...)
	j.ledger.Add(events)
}

// Missing lists the releases that the history has, and that the draft lacked at the last call of [Journal.Found].
func (j *Journal) Missing() []catalog.ReleaseRef {
	var missing []catalog.ReleaseRef
	for _, subject := range j.ledger.Subjects() {
		e := j.draft.Edit(subject.Ref())
		isPublished := j.ledger.Fact(subject, field.Files).Value != ""
		if isPublished && (e == nil || e.Recorded.Release(subject.Version) == nil) {
			missing = append(missing, subject.Ref().At(subject.Version))
		}
	}
	return missing
}

// Settle records what has become of one version, which is all that the run changes of it. With an empty action the
// change is the run's own. Otherwise it was found in a store.
func (j *Journal) Settle(e *catalog.Edit, v catalog.Version, action catalog.Action) {
	if event, changed := versionEvent(e.Package, v, j.ledger.Values(e.Subject(v))); changed {
		event.Action = cmp.Or(action, event.Action)
		j.add(event)
	}
	e.Recorded = e.Recorded.Clone()
	if r := e.Release(v); r != nil {
		e.Recorded.Put(r)
	} else if gone, ok := e.Removal(v); ok {
		e.Recorded.Removed = append(e.Recorded.Removed, gone)
	}
}
