package field

import (
	"reflect"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// RestoreSettings returns the settings that a history has, or the given ones if it has none.
func RestoreSettings(s catalog.Settings, history Recorded) catalog.Settings {
	if facts := history.Facts[catalog.Subject{}]; len(facts) > 0 {
		restoreFields(settingsRules, &s, nil, facts, history.Format)
	}
	return s
}

// Restore returns a record that is as close to a history as some other copies of it allow. Each field that differs
// from the history takes its value from the history itself, or from the first copy that matches. A field that cannot
// be restored stays as it is, and so does a release that the history does not know. versions are those that the
// history has of the package.
func Restore(
	p *catalog.Package, copies []*catalog.Package, history Recorded, versions []catalog.Version,
) *catalog.Package {
	restored := p.Clone()
	restoreFields(packageRules, restored, copies, history.Facts[p.Subject("")], history.Format)
	restored.Removed = slices.DeleteFunc(restored.Removed, func(gone catalog.Removal) bool {
		return history.Facts[p.Subject(gone.Version)][Removed] != string(gone.Content)
	})
	for _, v := range versions {
		facts := history.Facts[p.Subject(v)]
		switch {
		case facts[Removed] != "":
			restoreRemoval(restored, catalog.Removal{Version: v, Content: catalog.Digest(facts[Removed])})
		case facts[Files] != "":
			restoreRelease(restored, copies, v, history)
		}
	}
	return restored
}

func restoreRemoval(p *record, gone catalog.Removal) {
	if _, isRemoved := p.Removal(gone.Version); !isRemoved {
		p.Releases = slices.DeleteFunc(p.Releases, func(r *release) bool { return r.Version == gone.Version })
		p.Removed = append(p.Removed, gone)
	}
}

func restoreRelease(p *record, copies []*record, v catalog.Version, history Recorded) {
	var candidates []*release
	for _, other := range append([]*record{p}, copies...) {
		if r := other.Release(v); r != nil {
			candidates = append(candidates, r)
		}
	}
	facts := history.Facts[p.Subject(v)]
	hasRecordedFiles := func(r *release) bool { return OfRelease(r)[Files] == facts[Files] }
	if p.Release(v) == nil { // A copy with other files is another release, not a damaged copy of this one.
		candidates = slices.DeleteFunc(candidates, func(r *release) bool { return !hasRecordedFiles(r) })
	}
	if len(candidates) == 0 {
		return
	}
	restored := *candidates[0]
	restoreFields(releaseRules, &restored, candidates[1:], facts, history.Format)
	if !reflect.DeepEqual(&restored, p.Release(v)) {
		p.Put(&restored)
	}
}

// RestoreRelease returns a release that was made again from its files, with the rest as a history has it.
func RestoreRelease(r *catalog.Release, subject catalog.Subject, history Recorded) *catalog.Release {
	restored := *r
	restoreFields(releaseRules, &restored, nil, history.Facts[subject], history.Format)
	return &restored
}

func restoreFields[T any](rules []rule[T], of *T, copies []*T, facts catalog.Facts, format int) {
	for _, r := range rules {
		if r.matches(of, facts, format) {
			continue
		}
		// The last candidate has the literal facts, and is otherwise empty.
		fromHistory := new(T)
		for _, f := range r.facts {
			if f.restore != nil {
				f.restore(fromHistory, facts[f.name])
			}
		}
		candidates := append(slices.Clone(copies), fromHistory)
		if i := slices.IndexFunc(candidates, func(c *T) bool { return r.matches(c, facts, format) }); i >= 0 {
			r.take(of, candidates[i])
		}
	}
}
