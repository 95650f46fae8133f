package generator

import (
	"context"
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/generator/internal/render"
)

func completeRelease(ctx context.Context, job *protocol.Job, r *catalog.Release, completers []protocol.Completer) error {
	for _, c := range completers {
		if c.Incomplete(r) {
			if err := c.Complete(ctx, job, r); err != nil {
				return err
			}
		}
	}
	return nil
}

// complete gives published releases what a protocol that was just turned on needs of them.
func (d *draft) complete(ctx context.Context, ring *keyring) error {
	if !d.settings.Equal(&d.base.Settings) {
		if _, err := d.edit(ctx, refsOf(d.base.Offered())...); err != nil {
			return err
		}
	}
	type item struct {
		edit  *edit
		index int
	}
	var work []item
	for _, e := range d.edits() {
		completers := render.Completers(&d.settings, e.Kind)
		for i, r := range e.Releases {
			if slices.ContainsFunc(completers, func(c protocol.Completer) bool { return c.Incomplete(r) }) {
				work = append(work, item{e, i})
			}
		}
	}
	advance := d.step("converting published releases", len(work))
	err := parallel.All(ctx, parallel.Cores(), len(work), func(ctx context.Context, i int) (err error) {
		defer advance(1)
		e := work[i].edit
		completed, err := d.completePublished(ctx, ring, e, e.Releases[work[i].index])
		if err == nil {
			e.Releases[work[i].index] = completed
		}
		return err
	})
	for _, w := range work {
		d.note(Updated, w.edit.Ref, w.edit.Releases[w.index])
	}
	return err
}

func (d *draft) completePublished(ctx context.Context, ring *keyring, e *edit, published *catalog.Release) (*catalog.Release, error) {
	dir := published.Dir(e.Ref, published.Version)
	for _, a := range published.Archives {
		if err := d.fetchArchive(ctx, e, published, a); err != nil {
			return nil, err
		}
	}
	r := published.Clone()
	if err := completeRelease(ctx, d.job(e), r, render.Completers(&d.settings, e.Kind)); err != nil {
		return nil, fmt.Errorf("%s %s: %w", e.ID, r.Version, err)
	}
	if !slices.Contains(r.Signers(), catalog.Signer{}) {
		return r, nil
	}
	if _, _, err := ring.signer(); err != nil {
		return nil, err
	}
	if err := d.fetchSigned(ctx, dir, published.Bundle); err != nil {
		return nil, err
	}
	return r, d.trust(ctx, ring, e, published, "", published.Bundle)
}

// fetchArchive brings a published archive into the workshop, from wherever it is hosted.
func (d *draft) fetchArchive(ctx context.Context, e *edit, r *catalog.Release, a catalog.Archive) error {
	in := d.stored(a.In(r.Dir(e.Ref, r.Version)))
	if a.URL != "" {
		if _, err := e.again(ctx, r); err != nil {
			return err
		}
		in.Where, in.Fetch = a.URL, d.web.Opener(a.URL, "")
	}
	if d.shop.find(a.SHA256).path != "" {
		return nil
	}
	return d.fetch(ctx, in)
}
