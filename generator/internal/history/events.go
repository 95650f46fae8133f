package history

import (
	"maps"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// Changes lists what a draft does that its events do not have yet. settings are those of the next state.
func Changes(d *catalog.Draft, settings catalog.Settings) []catalog.Event {
	var events []catalog.Event
	if facts := changed(OfSettings(d.RecordedSettings), OfSettings(settings)); len(facts) > 0 {
		events = append(events, catalog.Event{Action: catalog.Configured, Facts: facts})
	}
	for _, e := range d.Edits() {
		if len(e.Releases)+len(e.Removed) > 0 { // Otherwise it has no record.
			events = append(events, between(e.Recorded, e.Package)...)
		}
	}
	return events
}

// Found makes events of all that a draft has changed so far, as something that came from a store and not from
// the user.
func Found(d *catalog.Draft, action catalog.Action) {
	d.Events = append(d.Events, as(action, Changes(d, d.Settings))...)
	d.RecordedSettings = d.Settings
	for _, e := range d.Edits() {
		e.Recorded = e.Clone()
	}
}

// Adopt adds one release that was found in the store to a draft.
func Adopt(d *catalog.Draft, e *catalog.Edit, r *catalog.Release) {
	recorded := e.Recorded.Clone()
	recorded.Put(r)
	d.Events = append(d.Events, as(catalog.Adopted, between(e.Recorded, recorded))...)
	e.Recorded = recorded
	e.Put(r)
}

// AdoptPackage does the same for all that an edit has been given so far.
func AdoptPackage(d *catalog.Draft, e *catalog.Edit) {
	d.Events = append(d.Events, as(catalog.Adopted, between(e.Recorded, e.Package))...)
	e.Recorded = e.Clone()
}

// Inherit lists all that a registry has, for the first entry of one that had no history.
func Inherit(settings catalog.Settings, records []*catalog.Package) []catalog.Event {
	events := []catalog.Event{{Facts: OfSettings(settings)}}
	for _, p := range records {
		events = append(events, between(&catalog.Package{Ref: p.Ref}, p)...)
	}
	return as(catalog.Inherited, events)
}

// NewKeys lists the keys that a state has gained or renewed. They are no facts: clients believe any key that a
// registry gives them, so only a verifier's own copy can judge one.
func NewKeys(before, after *catalog.State) []catalog.Event {
	var events []catalog.Event
	for _, k := range after.Keys {
		if before.Key(k.Fingerprint) != k {
			events = append(events, catalog.Event{Action: catalog.Keyed, Facts: catalog.Facts{Key: k.Fingerprint}})
		}
	}
	return events
}

func as(action catalog.Action, events []catalog.Event) []catalog.Event {
	for i := range events {
		events[i].Action = action
	}
	return events
}

func between(before, after *catalog.Package) []catalog.Event {
	var events []catalog.Event
	if facts := changed(OfPackage(before), OfPackage(after)); len(facts) > 0 {
		events = append(events, catalog.Event{Action: catalog.Updated, Subject: after.Subject(""), Facts: facts})
	}
	untouched := map[*catalog.Release]bool{}
	for _, r := range before.Releases {
		untouched[r] = true
	}
	same := map[catalog.Version]bool{}
	for _, r := range after.Releases {
		same[r.Version] = untouched[r]
	}
	for _, v := range versions(after, before) {
		if same[v] {
			continue
		}
		was := ofVersion(before, v)
		if facts := changed(was, ofVersion(after, v)); len(facts) > 0 {
			events = append(events, releaseEvent(after, v, was, facts))
		}
	}
	return events
}

func releaseEvent(p *catalog.Package, v catalog.Version, was, facts catalog.Facts) catalog.Event {
	e := catalog.Event{Action: catalog.Updated, Subject: p.Subject(v), Facts: facts}
	reason, yankChanged := facts[yanked]
	onlySignatures := !slices.ContainsFunc(slices.Collect(maps.Keys(facts)), func(name string) bool { return !strings.HasPrefix(name, signatures) })
	switch {
	case p.Release(v) == nil:
		e.Action = catalog.Removed
		// A removal ends every other fact, whatever the record had.
		e.Facts = catalog.Facts{removed: facts[removed]}
	case was[Files] == "":
		e.Action = catalog.Added
	case yankChanged && reason != "":
		e.Action = catalog.Yanked
	case yankChanged:
		e.Action = catalog.Unyanked
	case onlySignatures:
		e.Action = catalog.Resigned
	}
	if p.Release(v) != nil && slices.ContainsFunc(slices.Collect(maps.Keys(facts)), IsFiles) {
		e.Digests = Digests(p.Release(v))
	}
	return e
}

// Digests are those of a release's archives, or of its image.
func Digests(r *catalog.Release) []catalog.Digest {
	if r.Image != nil {
		return []catalog.Digest{r.Content()}
	}
	var digests []catalog.Digest
	for _, a := range r.Archives {
		digests = append(digests, a.SHA256)
	}
	return digests
}
