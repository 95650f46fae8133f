package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
)

// FromFiles deals with the lost releases that no record has brought back. The manifest's sources may have made them
// again. Otherwise they are read from their files. It refuses the run if one is left, since the lists would lose it.
func (r *Repair) FromFiles(ctx context.Context, d *catalog.Draft) error {
	r.hostname = d.Settings.Address().Hostname()
	recorded := r.journal.Recorded()
	lost := map[catalog.ReleaseRef]*inventory.Lost{}
	for _, ref := range r.journal.Missing() {
		lost[ref] = &inventory.Lost{ReleaseRef: ref}
	}
	for ref, refusal := range r.refused {
		if refusal != nil {
			lost[ref] = &inventory.Lost{ReleaseRef: ref}
		}
	}
	for _, l := range r.found.Lost {
		lost[l.ReleaseRef] = l
	}
	var errs []error
	for _, ref := range slices.SortedFunc(maps.Keys(lost), catalog.ReleaseRef.Compare) {
		edits, err := r.Catalog.Edit(ctx, d, ref.Ref)
		if err != nil {
			return err
		}
		e := edits[0]
		isSettled := len(field.OfVersion(e.Recorded, ref.Version)) > 0 || e.MovingTags()[ref.Version] != nil
		switch {
		case isSettled:
		case e.Release(ref.Version) != nil:
			errs = append(errs, r.takeFromSource(e, lost[ref], recorded))
		case lost[ref].Where == "" && r.refused[ref] == nil:
			r.giveUp(e, ref.Version, recorded)
		default:
			errs = append(errs, r.rebuild(ctx, d, e, lost[ref], recorded))
		}
	}
	return errors.Join(errs...)
}

// takeFromSource makes sure that the manifest's sources have made the same release again, and gives it the date and
// the other facts that the history has.
func (r *Repair) takeFromSource(e *catalog.Edit, lost *inventory.Lost, recorded field.Recorded) error {
	fresh, subject := e.Release(lost.Version), lost.Subject(lost.Version)
	files := recorded.Facts[subject][field.Files]
	differsFromHistory := files != "" && files != field.OfRelease(fresh)[field.Files]
	// The folder of a copy depends on the platforms that it began with, so that may differ for the same archives.
	if differsFromHistory && fresh.Origin == "" || !isSame(lost, fresh) {
		fix := "take the source away"
		if lost.Where != "" && files == "" {
			fix += ", or to give the old release up delete " + lost.Where
		}
		err := fmt.Errorf("%s was published with other content than its source has now, "+
			"and a published release never changes; %s",
			lost.ReleaseRef, fix)
		return catalog.Classify(catalog.ErrDifferentContent, err)
	}
	if files != "" {
		restored := field.RestoreRelease(fresh, subject, recorded)
		if !restored.Held {
			restored.Yanked = fresh.Yanked // The manifest decides that.
		}
		e.Put(restored)
	}
	if differsFromHistory {
		r.journal.Settle(e, lost.Version, catalog.Adopted)
	}
	return nil
}

func isSame(lost *inventory.Lost, have *catalog.Release) bool {
	if lost.Release != nil {
		return lost.Release.Content() == have.Content()
	}
	return len(lost.Folders) == 0 || have.Origin != "" || lost.Folders[have.Dir(lost.Ref, lost.Version)] != nil
}

// giveUp records a release as removed when only the history is left of it.
func (r *Repair) giveUp(e *catalog.Edit, v catalog.Version, recorded field.Recorded) {
	files := recorded.Facts[e.Subject(v)][field.Files]
	e.Removed = append(e.Removed, catalog.Removal{Version: v, Content: catalog.Sum([]byte(files))})
	r.journal.Settle(e, v, catalog.Adopted)
	r.Log.Warn("the history has {}, but {its|their} files are gone and the manifest's sources do not have {it|them}, "+
		"so the repair records {it|them} as removed; "+
		"with the original archives, --restore publishes {it|them} again", e.At(v).String())
}

func (r *Repair) rebuild(
	ctx context.Context, d *catalog.Draft, e *catalog.Edit, lost *inventory.Lost, recorded field.Recorded,
) error {
	refusal := r.refused[lost.ReleaseRef]
	var release *catalog.Release
	if refusal == nil {
		release, refusal = r.describe(ctx, lost)
	}
	if refusal == nil {
		refusal = r.check(ctx, d, lost.ReleaseRef, release)
	}
	if refusal != nil {
		where := cmp.Or(lost.Where, treepath.Downloads+path.Join(string(lost.Kind), lost.ID, string(lost.Version)))
		return fmt.Errorf("%s cannot be brought back: %w; have its original archives where the manifest finds them, "+
			"or list the key that signed it under signing.previous_keys, "+
			"or to give it up delete %s", lost.ReleaseRef, refusal, where)
	}
	if subject := lost.Subject(lost.Version); recorded.Facts[subject][field.Files] != "" {
		release = field.RestoreRelease(release, subject, recorded)
	}
	e.Put(release)
	r.journal.Settle(e, lost.Version, catalog.Adopted)
	d.Recovered = append(d.Recovered, lost.ReleaseRef)
	return nil
}

// Settle goes after signing. It records how the releases that the sources have made again differ from the history.
func (r *Repair) Settle(_ context.Context, d *catalog.Draft) error {
	for _, ref := range r.journal.Missing() {
		r.journal.Settle(d.Edit(ref.Ref), ref.Version, "")
	}
	return nil
}
