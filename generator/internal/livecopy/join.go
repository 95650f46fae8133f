package livecopy

import (
	"context"
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/history"
)

// isForeign reports whether a carried tree is not simply a later state of the draft's registry. Then the draft
// keeps its own settings and history, which are those that its users have seen.
func (c *Copy) isForeign(ctx context.Context, d *catalog.Draft) (bool, error) {
	if !c.isCarried || !d.Base.Exists() {
		return false, nil
	}
	follows, err := history.Holds(ctx, c.state.History, d.History.Head, c.from.Fetch)
	return !follows || d.History.Head.Number == 0, err
}

// join merges two records of one registry.
func join(d *catalog.Draft, e *catalog.Edit, live *catalog.Package) error {
	other := live
	if live.Revision > e.Revision {
		other = e.Original
		e.Package, e.Original, e.Copied = live.Clone(), live, true
	}
	// However often the local record has changed since, it has not seen these go.
	for _, gone := range live.Removed {
		remove(d, e, e.Release(gone.Version))
	}
	return addReleases(e, other)
}

// joinForeign adds to a record what another registry's has. Their revisions cannot be compared, so what was yanked
// or removed on either side stays so, and the description is that of the side which brings the latest release.
func joinForeign(d *catalog.Draft, e *catalog.Edit, carried *catalog.Package) error {
	for _, gone := range carried.Removed {
		if r := e.Release(gone.Version); r != nil && r.Content() == gone.Content {
			remove(d, e, r)
		}
	}
	if err := addReleases(e, carried); err != nil {
		return err
	}
	for _, theirs := range carried.Releases {
		if r := e.Release(theirs.Version); r != nil && r.Yanked == "" && theirs.Yanked != "" {
			r = r.Clone()
			r.Yanked, r.Held = theirs.Yanked, theirs.Held
			e.Put(r)
		}
	}
	if latest := e.Latest(); latest != nil && e.Original.Release(latest.Version) == nil {
		e.Description, e.Deprecated, e.Repository = carried.Description, carried.Deprecated, carried.Repository
		e.Readme, e.ReadmeImages = carried.Readme, carried.ReadmeImages
		e.Manual, e.OtherManuals = carried.Manual, carried.OtherManuals
		e.Revision = max(e.Revision, carried.Revision) // The names of its texts have its revisions.
	}
	return nil
}

func remove(d *catalog.Draft, e *catalog.Edit, r *catalog.Release) {
	if r != nil {
		e.Remove(r)
		d.Log(catalog.Removed, e.Ref, r)
	}
}

func addReleases(e *catalog.Edit, other *catalog.Package) error {
	for _, theirs := range other.Releases {
		_, removed := e.Removal(theirs.Version)
		have := e.Release(theirs.Version)
		if have == nil && !removed {
			e.Put(theirs)
		} else if have != nil {
			both, isSame := union(have, theirs)
			if !isSame {
				return fmt.Errorf("%s %s has different content", e.ID, have.Version)
			}
			e.Put(both)
		}
	}
	return nil
}

// union is a release with what each side has added to it, if the two are one release.
func union(have, theirs *catalog.Release) (_ *catalog.Release, isSame bool) {
	isProviderCopy := have.Origin != "" && have.Origin == theirs.Origin && !slices.Contains(have.Platforms(), catalog.Platform{})
	if !isProviderCopy {
		return have.With(theirs.Aliases, theirs.Attached), have.Content() == theirs.Content()
	}
	both, err := have.Gain(theirs)
	if err != nil || both == have || have.SignedList() == nil {
		return both, err == nil
	}
	// Its signature has to cover what it gains, and theirs has been checked for all that they have.
	list := theirs.SignedList()
	if list != nil && list.SHA256 != have.SignedList().SHA256 && len(both.Platforms()) == len(theirs.Platforms()) {
		both.TakeProof(theirs)
	}
	return both, list != nil && list.SHA256 == both.SignedList().SHA256
}
