package field

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// Recorded is what a history says at one of its entries. The zero Recorded says nothing.
type Recorded struct {
	// Facts has no empty values.
	Facts map[catalog.Subject]catalog.Facts
	// Format is the catalog format of the history. The facts of a later format are not in it.
	Format int
}

// Conflict is the error for a version that has different files on the two sides of a merge.
type Conflict struct {
	catalog.Ref
	Ours, Theirs *catalog.Release
}

func (c *Conflict) Error() string {
	return fmt.Sprintf("%s %s has different content", c.ID, c.Ours.Version)
}

// Is makes every Conflict match [catalog.ErrDifferentContent].
func (*Conflict) Is(target error) bool { return target == catalog.ErrDifferentContent }

// MergeSettings is [Merge] for the settings.
func MergeSettings(ours, theirs catalog.Settings, ancestor Recorded) catalog.Settings {
	if ours.URL == "" {
		return theirs
	}
	if theirs.URL != "" {
		_ = mergeFields(settingsRules, &ours, &theirs, catalog.Subject{}, ancestor) // No rule for a setting fails.
	}
	return ours
}

// Merge returns a record with the changes that two sides have made since their common ancestor. A field that only one
// side has changed takes that side's value. A field that both have changed follows its own rule. Ours is the side
// whose history goes on. The errors are of type [*Conflict].
func Merge(ours, theirs *catalog.Package, ancestor Recorded) (*catalog.Package, error) {
	merged := ours.Clone()
	_ = mergeFields(packageRules, merged, theirs, ours.Subject(""), ancestor) // No rule for a description fails.
	var errs []error
	for _, v := range Versions(theirs) {
		errs = append(errs, mergeVersion(merged, theirs, v, ancestor))
	}
	return merged, errors.Join(errs...)
}

func mergeFields[T any](rules []rule[T], ours, theirs *T, subject catalog.Subject, ancestor Recorded) error {
	for _, r := range rules {
		if len(r.facts) == 0 || r.isEqual(ours, theirs) {
			continue
		}
		format := cmp.Or(ancestor.Format, catalog.Format) // Without an ancestor, every value is a change.
		weChanged := !r.matches(ours, ancestor.Facts[subject], format)
		theyChanged := !r.matches(theirs, ancestor.Facts[subject], format)
		switch {
		case weChanged && theyChanged:
			if err := r.resolve(ours, theirs); err != nil {
				return err
			}
		case theyChanged:
			r.take(ours, theirs)
		}
	}
	return nil
}

func mergeVersion(merged, theirs *record, v catalog.Version, ancestor Recorded) error {
	subject := merged.Subject(v)
	ourRelease, theirRelease := merged.Release(v), theirs.Release(v)
	_, weRemoved := merged.Removal(v)
	theirRemoval, _ := theirs.Removal(v)
	// A removal stays, unless both sides knew of it, so that the other side must have restored the release.
	wasRemoved := ancestor.Facts[subject][Removed] != ""
	switch {
	case ourRelease != nil && theirRelease != nil:
		return mergeRelease(merged, ourRelease, theirRelease, ancestor)
	case theirRelease != nil:
		if !weRemoved || wasRemoved {
			merged.Put(theirRelease)
		}
	case ourRelease != nil:
		if !wasRemoved && ourRelease.Content() == theirRemoval.Content {
			merged.Remove(ourRelease)
		}
	case !weRemoved:
		merged.Removed = append(merged.Removed, theirRemoval)
	}
	return nil
}

func mergeRelease(merged *record, ours, theirs *release, ancestor Recorded) error {
	if reflect.DeepEqual(ours, theirs) {
		return nil
	}
	both := *ours
	if !IsSameRelease(ours, theirs) || mergeFields(releaseRules, &both, theirs, merged.Subject(ours.Version),
		ancestor) != nil {
		return &Conflict{Ref: merged.Ref, Ours: ours, Theirs: theirs}
	}
	if !reflect.DeepEqual(&both, ours) {
		merged.Put(&both)
	}
	return nil
}
