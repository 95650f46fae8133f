package field

import (
	"maps"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

// undeclared lists the stored fields of a type that do not have exactly one rule, with a way to merge them.
func undeclared[T any](rules []rule[T]) []string {
	declared := map[string]int{}
	for _, r := range rules {
		for _, name := range r.fields {
			if r.resolve != nil {
				declared[name]++
			}
		}
	}
	var names []string
	for f := range reflect.TypeFor[T]().Fields() {
		if declared[f.Name] != 1 {
			names = append(names, f.Name)
		}
		delete(declared, f.Name)
	}
	return slices.AppendSeq(names, maps.Keys(declared))
}

func TestEveryStoredFieldHasOneRule(t *testing.T) {
	names := slices.Concat(undeclared(stateRules), undeclared(settingsRules), undeclared(packageRules), undeclared(releaseRules))
	if len(names) > 0 {
		t.Errorf("declare the history fact and the merge rule of %q, once", names)
	}
	if got := undeclared(releaseRules[1:]); !slices.Equal(got, []string{"Version"}) {
		t.Errorf("without its first rule, a release lacks %q", got)
	}
}

var plugin = catalog.Ref{Kind: manifest.CelerityProvider, ID: "acme/aws"}

// recordWith makes a record with the release 1.0.0, and applies some changes to it.
func recordWith(changes ...func(*record)) *record {
	r := &release{Version: "1.0.0", Published: time.Unix(1.7e9, 0).UTC(), Protocols: []string{"1.0"}}
	r.Archives = []catalog.Archive{{Blob: catalog.Blob{Name: "a.zip", SHA256: catalog.Sum(nil)}, Platforms: []catalog.Platform{{}}}}
	p := &record{Ref: plugin, Description: "First", Releases: []*release{r}}
	for _, change := range changes {
		change(p)
	}
	return p
}

func recordedOf(p *record) Recorded {
	return Recorded{Facts: All(&catalog.State{}, []*record{p}), Format: catalog.Format}
}

func yank(p *record)     { p.Releases[0].Yanked = "Bad." }
func remove(p *record)   { p.Remove(p.Releases[0]) }
func describe(p *record) { p.Description = "Second" }
func depend(p *record)   { p.Releases[0].Dependencies = map[string]string{"acme/core": "1.0.0"} }

func TestAMergeKeepsWhatEitherSideChanged(t *testing.T) {
	for name, test := range map[string]struct{ ancestor, ours, theirs, want *record }{
		"a yank and a description": {recordWith(), recordWith(describe), recordWith(yank), recordWith(describe, yank)},
		"an unyank":                {recordWith(yank), recordWith(yank, depend), recordWith(), recordWith(depend)},
		"a removal and a yank":     {recordWith(), recordWith(yank), recordWith(remove), recordWith(remove)},
		"a restored release":       {recordWith(remove), recordWith(remove), recordWith(), recordWith()},
		"a yank, with no ancestor": {&record{}, recordWith(), recordWith(yank), recordWith(yank)},
		"a removal, no ancestor":   {&record{}, recordWith(remove), recordWith(), recordWith(remove)},
	} {
		for _, sides := range [][2]*record{{test.ours, test.theirs}, {test.theirs, test.ours}} {
			merged, err := Merge(sides[0], sides[1], recordedOf(test.ancestor))
			kit.Must(t, err)
			if got, want := recordedOf(merged), recordedOf(test.want); !reflect.DeepEqual(got, want) {
				t.Errorf("%s: got %v; want %v", name, got, want)
			}
		}
	}
}

func TestOtherFilesAreAConflict(t *testing.T) {
	swapped := recordWith(func(p *record) { p.Releases[0].Archives[0].SHA256 = catalog.Sum([]byte("other")) })
	_, err := Merge(recordWith(), swapped, recordedOf(recordWith()))
	kit.Fails(t, err, "acme/aws 1.0.0 has different content")
}

func TestRestoreUndoesWhatTheHistoryLacks(t *testing.T) {
	readme := func(p *record) { p.Readme = &catalog.Text{Name: "README.md"} }
	for name, test := range map[string]struct{ history, forged, stray *record }{
		"literal facts":             {recordWith(yank), recordWith(describe, depend), &record{}},
		"a removal":                 {recordWith(remove), recordWith(), &record{}},
		"a forged removal":          {recordWith(), recordWith(remove), recordWith(depend)},
		"an added readme":           {recordWith(), recordWith(readme), &record{}},
		"a readme from a stray one": {recordWith(readme), recordWith(), recordWith(readme, describe)},
	} {
		want := recordedOf(test.history)
		restored := Restore(test.forged, []*record{test.stray}, want, []catalog.Version{"1.0.0"})
		if got := recordedOf(restored); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v; want %v", name, got, want)
		}
	}
}
