package intake

import (
	"context"
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

func complete(ctx context.Context, job *admission.Job, r *catalog.Release, completers []admission.Completer) error {
	for _, c := range completers {
		if !c.Incomplete(r) {
			continue
		}
		if err := c.Complete(ctx, job, r); err != nil {
			return err
		}
	}
	return nil
}

// Convert gives published releases what a protocol that was just turned on needs of them, and lists those. It
// goes by what the store has, so what it asks to have signed is not trusted yet.
func (in *Intake) Convert(ctx context.Context, d *catalog.Draft) ([]catalog.ReleaseRef, error) {
	if d.Reconfigured() {
		if _, err := in.config.Catalog.Edit(ctx, d, catalog.Refs(d.Base.Offered())...); err != nil {
			return nil, err
		}
	}
	work, hosted := incomplete(d)
	if _, err := in.Originals(ctx, hosted); err != nil { // They spare a download.
		return nil, err
	}
	converted := make([]*catalog.Release, len(work))
	advance := in.config.Report.Step("converting published releases", len(work))
	err := parallel.All(ctx, parallel.Cores(), len(work), func(ctx context.Context, i int) (err error) {
		defer advance(1)
		converted[i], err = in.convert(ctx, d, work[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	for i, ref := range work {
		d.Edit(ref.Ref).Put(converted[i])
		d.Log(catalog.Updated, ref.Ref, converted[i])
	}
	return work, nil
}

// incomplete lists the releases that a protocol needs more of, and those of them that are hosted elsewhere.
func incomplete(d *catalog.Draft) (all, hosted []catalog.ReleaseRef) {
	for _, e := range d.Edits() {
		completers := render.Completers(&d.Settings, e.Kind)
		for _, r := range e.Releases {
			if !slices.ContainsFunc(completers, func(c admission.Completer) bool { return c.Incomplete(r) }) {
				continue
			}
			all = append(all, e.At(r.Version))
			if slices.ContainsFunc(r.Archives, func(a catalog.Archive) bool { return a.URL != "" }) {
				hosted = append(hosted, e.At(r.Version))
			}
		}
	}
	return all, hosted
}

func (in *Intake) convert(ctx context.Context, d *catalog.Draft, ref catalog.ReleaseRef) (*catalog.Release, error) {
	e := d.Edit(ref.Ref)
	r := e.Release(ref.Version).Clone()
	for _, a := range r.Archives {
		if err := in.stageArchive(ctx, r.Dir(ref.Ref, ref.Version), a); err != nil {
			return nil, err
		}
	}
	if err := complete(ctx, in.newJob(d, e), r, render.Completers(&d.Settings, e.Kind)); err != nil {
		return nil, fmt.Errorf("%s %s: %w", e.ID, r.Version, err)
	}
	return r, nil
}

// stageArchive fetches a published archive, from wherever it is hosted.
func (in *Intake) stageArchive(ctx context.Context, dir string, a catalog.Archive) error {
	if in.config.Staging.Has(a.SHA256) {
		return nil
	}
	file := in.config.Catalog.Stored(a.In(dir))
	if a.URL != "" {
		file.Where = a.URL
		file.Fetch = in.config.Web.Opener(a.URL, "")
	}
	_, err := in.config.Staging.Take(ctx, file, true)
	return published.Unreadable(file.Where, err)
}
