package history

import (
	"maps"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
)

// Key is the name under which an event that publishes or retires a key has its fingerprint. It is not a fact.
const Key = "key"

// Changes lists what a draft does that its events do not have yet. next is the state that it leads to.
func Changes(d *catalog.Draft, next *catalog.State) []catalog.Event {
	var events []catalog.Event
	was := field.OfSettings(d.Recorded.Settings)
	if e, changed := newEvent(catalog.Subject{}, was, field.OfSettings(next.Settings)); changed {
		e.Action = catalog.Configured
		events = append(events, e)
	}
	for _, e := range d.Edits() {
		if len(e.Releases)+len(e.Removed) > 0 { // Otherwise it has no record.
			events = append(events, between(e.Recorded, e.Package)...)
		}
	}
	return append(events, keyEvents(d.Recorded.Keys, next.Keys)...)
}

// newEvent describes the change of a subject from some facts to others, and reports whether there is any.
func newEvent(subject catalog.Subject, was, now catalog.Facts) (_ catalog.Event, changed bool) {
	e := catalog.Event{Action: catalog.Updated, Subject: subject, Facts: field.Changed(was, now)}
	if removed := e.Facts[field.Removed]; removed != "" {
		e.Facts = catalog.Facts{field.Removed: removed} // A removal ends every other fact.
	}
	for name := range e.Facts {
		if was[name] == "" {
			continue
		}
		if e.Was == nil {
			e.Was = catalog.Facts{}
		}
		e.Was[name] = was[name]
	}
	return e, len(e.Facts) > 0
}

func keyEvents(before, after []catalog.Key) []catalog.Event {
	was := field.OfRegistry(&catalog.State{Keys: before})
	now := field.OfRegistry(&catalog.State{Keys: after})
	var events []catalog.Event
	for _, name := range slices.Sorted(maps.Keys(field.Changed(was, now))) {
		e, _ := newEvent(catalog.Subject{}, catalog.Facts{name: was[name]}, catalog.Facts{name: now[name]})
		e.Action = catalog.Keyed
		if now[name] == "" {
			e.Action = catalog.Retired
		}
		e.Facts[Key] = strings.TrimPrefix(name, field.PublicKey+".")
		events = append(events, e)
	}
	return events
}

func between(before, after *catalog.Package) []catalog.Event {
	var events []catalog.Event
	if e, changed := newEvent(after.Subject(""), field.OfPackage(before), field.OfPackage(after)); changed {
		events = append(events, e)
	}
	// A release that has not changed is the same value in both records, and its facts need not be computed.
	untouched := map[*catalog.Release]bool{}
	for _, r := range before.Releases {
		untouched[r] = true
	}
	same := map[catalog.Version]bool{}
	for _, r := range after.Releases {
		same[r.Version] = untouched[r]
	}
	for _, v := range field.Versions(after, before) {
		if same[v] {
			continue
		}
		if e, changed := versionEvent(after, v, field.OfVersion(before, v)); changed {
			events = append(events, e)
		}
	}
	return events
}

// versionEvent describes how a version has changed from some facts to what a record has.
func versionEvent(p *catalog.Package, v catalog.Version, was catalog.Facts) (_ catalog.Event, changed bool) {
	e, changed := newEvent(p.Subject(v), was, field.OfVersion(p, v))
	names := slices.Collect(maps.Keys(e.Facts))
	reason, yankChanged := e.Facts[field.Yanked]
	onlySignatures := !slices.ContainsFunc(names, func(name string) bool {
		return field.Family(name) != field.Signatures
	})
	r := p.Release(v)
	switch {
	case r == nil:
		e.Action = catalog.Removed
	case was[field.Files] == "":
		e.Action = catalog.Added
	case yankChanged && reason != "":
		e.Action = catalog.Yanked
	case yankChanged:
		e.Action = catalog.Unyanked
	case onlySignatures:
		e.Action = catalog.Resigned
	}
	if r != nil && slices.ContainsFunc(names, field.IsFiles) {
		e.Digests = Digests(r)
	}
	return e, changed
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
