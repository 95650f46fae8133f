// Package field declares, once for each stored field of the catalog, which facts it gives the history and how two
// versions of it are merged.
//
// A fact is a named string about a subject: the registry, a package or a release. The history records facts, `verify`
// compares them with the catalog, and `--from` and `--repair` merge records by them. A test fails for a stored field
// that no rule names. The value of a fact must never change for the same catalog, since signed histories hold it.
package field

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// Form says how a fact represents its field.
type Form int

// The forms.
const (
	// Literal is the value itself, so a person can read it and a repair can restore it.
	Literal Form = iota
	// Digest is a hash of a value that a run always replaces as a whole.
	Digest
	// Cumulative is a hash of a value that a run may change in part. The new hash then covers the older parts too.
	Cumulative
)

// fact declares one fact, or one family of facts whose names differ in a suffix.
type fact[T any] struct {
	name string
	form Form
	// since is the catalog format whose history first had the fact, if that is later than 2.
	since int
	// Exactly one of value and family is set. The keys of a family are the suffixes.
	value  func(*T) string
	family func(*T) map[string]string
	// restore, if set, gives the field the value that a fact has.
	restore func(*T, string)
}

// rule declares some fields that always change together.
type rule[T any] struct {
	fields []string
	// facts is empty for bookkeeping, which no client, page or command shows.
	facts []fact[T]
	// resolve merges the fields when both sides have changed them. It changes ours.
	resolve func(ours, theirs *T) error
}

// Name joins the name of a family of facts and a suffix, which may be empty.
func Name(family, suffix string) string { return strings.TrimSuffix(family+"."+suffix, ".") }

// Family is the part of a fact's name before its suffix.
func Family(name string) string {
	family, _, _ := strings.Cut(name, ".")
	return family
}

func (r rule[T]) addFacts(of *T, to catalog.Facts) {
	add := func(name, value string) {
		if value != "" {
			to[name] = value
		}
	}
	for _, f := range r.facts {
		if f.value != nil {
			add(f.name, f.value(of))
			continue
		}
		for suffix, value := range f.family(of) {
			add(Name(f.name, suffix), value)
		}
	}
}

func factsOf[T any](rules []rule[T], of *T) catalog.Facts {
	facts := catalog.Facts{}
	for _, r := range rules {
		r.addFacts(of, facts)
	}
	return facts
}

// matches reports whether the rule's fields are as a history of some format has them.
func (r rule[T]) matches(of *T, recorded catalog.Facts, format int) bool {
	actual := catalog.Facts{}
	r.addFacts(of, actual)
	for name := range Changed(recorded, actual) {
		differs := func(f fact[T]) bool { return f.name == Family(name) && f.since <= format }
		if slices.ContainsFunc(r.facts, differs) {
			return false
		}
	}
	return true
}

// isEqual reports whether two values have the same in the rule's fields.
func (r rule[T]) isEqual(a, b *T) bool {
	return !slices.ContainsFunc(r.fields, func(name string) bool {
		return !reflect.DeepEqual(fieldOf(a, name).Interface(), fieldOf(b, name).Interface())
	})
}

// take copies the rule's fields.
func (r rule[T]) take(into, from *T) {
	for _, name := range r.fields {
		fieldOf(into, name).Set(fieldOf(from, name))
	}
}

func fieldOf[T any](of *T, name string) reflect.Value {
	return reflect.ValueOf(of).Elem().FieldByName(name)
}

// keepOurs is the merge rule for a field where the side whose history goes on wins.
func keepOurs[T any](_, _ *T) error { return nil }

// text declares a literal fact for a field that is a string.
func text[T any](name string, at func(*T) *string) fact[T] {
	return fact[T]{
		name:    name,
		value:   func(of *T) string { return *at(of) },
		restore: func(of *T, value string) { *at(of) = value },
	}
}

// asJSON declares a literal fact for a field of any other type.
func asJSON[T, V any](name string, since int, at func(*T) *V) fact[T] {
	return fact[T]{
		name:  name,
		since: since,
		value: func(of *T) string { return encode(*at(of)) },
		restore: func(of *T, value string) {
			var restored V
			if value == "" || json.Unmarshal([]byte(value), &restored) == nil {
				*at(of) = restored
			}
		},
	}
}

// encode returns a value as JSON, or "" for an empty value.
func encode[V any](value V) string {
	data, _ := json.Marshal(value) // The catalog's types all encode.
	if slices.Contains([]string{"null", "[]", "{}", `""`, "false"}, string(data)) {
		return ""
	}
	return string(data)
}

// hash replaces a value that is too long to repeat. It is "" for an empty value.
func hash[V any](value V) string {
	if encoded := encode(value); encoded != "" {
		return string(catalog.Sum([]byte(encoded)))
	}
	return ""
}

// Changed returns the new value of each fact that differs. A fact that is gone has the empty value.
func Changed(before, after catalog.Facts) catalog.Facts {
	facts := catalog.Facts{}
	for _, side := range []catalog.Facts{before, after} {
		for name := range side {
			if before[name] != after[name] {
				facts[name] = after[name]
			}
		}
	}
	return facts
}

// Traits describes a fact to the code that knows it only by its name.
type Traits struct {
	Form Form
	// Since is the catalog format whose history first had the fact.
	Since int
}

// firstFormat is the first catalog format with a history.
const firstFormat = 2

// TraitsOf describes a fact of a subject. A fact that no rule declares is taken for a literal one.
func TraitsOf(subject catalog.Subject, name string) Traits {
	switch {
	case subject.ID == "":
		return traitsIn(stateRules, name)
	case subject.Version == "":
		return traitsIn(packageRules, name)
	}
	return traitsIn(releaseRules, name)
}

func traitsIn[T any](rules []rule[T], name string) Traits {
	for _, r := range rules {
		for _, f := range r.facts {
			if f.name == Family(name) {
				return Traits{Form: f.form, Since: max(f.since, firstFormat)}
			}
		}
	}
	return Traits{Since: firstFormat}
}

// All returns the facts of every subject of a catalog.
func All(state *catalog.State, records []*catalog.Package) map[catalog.Subject]catalog.Facts {
	all := map[catalog.Subject]catalog.Facts{{}: OfRegistry(state)}
	for _, p := range records {
		all[p.Subject("")] = OfPackage(p)
		for _, gone := range p.Removed {
			all[p.Subject(gone.Version)] = ofRemoval(gone)
		}
		for _, r := range p.Releases {
			all[p.Subject(r.Version)] = OfRelease(r)
		}
	}
	return all
}
