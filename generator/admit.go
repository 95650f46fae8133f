package generator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/remark"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/manifest"
)

// admit compares the offers that are published already, and adds the others to the draft.
func (in *intake) admit(ctx context.Context, d *draft, packages []*offered) error {
	type item struct {
		*offered
		offer            *offer
		published, fresh *catalog.Release
	}
	var work []*item
	for _, p := range packages {
		var withheld []string
		for _, o := range p.offers {
			if in.withheld(p.edit, o.Version) {
				withheld = append(withheld, string(o.Version))
			} else {
				work = append(work, &item{offered: p, offer: o, published: p.edit.Release(o.Version)})
			}
		}
		if len(withheld) > 0 {
			d.log.Note(fmt.Sprintf("%s {} {was|were} removed, and {stays|stay} out; --restore %[1]s@%s publishes {it|one} again", p.ID, withheld[0]), withheld...)
		}
	}
	advance := d.step("reading releases", len(work))
	errs := []error{parallel.All(ctx, parallel.Cores(), len(work), func(ctx context.Context, i int) (err error) {
		defer advance(1)
		w := work[i]
		if w.published != nil {
			return w.kind.Review(ctx, w.job, w.offer.Candidate, w.published)
		}
		w.fresh, err = w.newRelease(ctx, d, w.offer)
		return w.unlessHistory(w.offer, err)
	})}
	for _, w := range work {
		if w.published != nil {
			w.edit.recheck[w.offer.Version] = true
		} else if w.fresh != nil {
			errs = append(errs, d.add(w.edit, w.offer, w.fresh))
		}
	}
	for _, p := range packages {
		errs = append(errs, checkVersions(p.edit))
	}
	return errors.Join(errs...)
}

func (d *draft) add(e *edit, o *offer, r *catalog.Release) error {
	if gone, ok := e.Removal(r.Version); ok && gone.Content != r.Content() {
		d.warn(fmt.Sprintf("%s %s comes back with other content than it had; users who locked its checksums will be refused it, so a new version is safer", e.ID, r.Version))
	}
	e.Put(r)
	d.note(Added, e.Ref, r)
	if o.Origin == nil {
		return nil
	}
	_, err := d.publishKey(o.Origin.Key)
	return err
}

// checkVersions refuses two versions that clients, or disks that fold case, take for one.
func checkVersions(e *edit) error {
	claims := map[string]catalog.Version{}
	for _, r := range e.Releases {
		if other, taken := claims[r.Version.Claim()]; taken {
			return fmt.Errorf("%s: the versions %s and %s differ only in their +build part or in case, which clients and disks ignore; give one of them another version", e.ID, other, r.Version)
		}
		claims[r.Version.Claim()] = r.Version
	}
	return nil
}

// unlessHistory turns the refusal of an old tag into a warning, since its user cannot change it.
func (p *offered) unlessHistory(o *offer, refusal error) error {
	cause := remark.Cause(refusal)
	if cause == "" || !o.Old {
		return refusal
	}
	p.job.Log.Warn(p.ID+": the old {release|releases} {} {is|are} skipped: "+cause+"; set versions to leave {it|them} out", string(o.Version))
	return nil
}

// newRelease prepares an offer, and returns a copy of it for this attempt.
func (p *offered) newRelease(ctx context.Context, d *draft, o *offer) (*catalog.Release, error) {
	if o.Fault != nil {
		return nil, o.Fault
	}
	completers := render.Completers(&d.settings, p.Kind)
	prepared, err := p.prepare(ctx, o, completers)
	if err != nil {
		return nil, err
	}
	r := prepared.Clone()
	if r.Published = d.stamp; !o.Published.IsZero() {
		r.Published = catalog.Timestamp(o.Published)
	}
	// Another run may have turned a protocol on since the offer was prepared.
	if err := cmp.Or(completeRelease(ctx, p.job, r, completers), p.setMetadata(ctx, o, r)); err != nil {
		return nil, err
	}
	return r, nil
}

// entry finds a version under the manifest's releases. The result is zero if it is not there.
func (p *offered) entry(v catalog.Version) manifest.Release {
	if i := slices.IndexFunc(p.Releases, func(r manifest.Release) bool { return r.Version == string(v) }); i >= 0 {
		return p.Releases[i]
	}
	return manifest.Release{}
}

// setMetadata takes each of protocols and dependencies from the first that has it: the releases entry, the
// release's own file, the package, and the file in the repository.
func (p *offered) setMetadata(ctx context.Context, o *offer, r *catalog.Release) error {
	rules := p.kind.Rules(p.job)
	if rules.ParseMetadata == nil {
		return nil
	}
	take := func(m source.Metadata) {
		if len(r.Protocols) == 0 {
			r.Protocols = m.Protocols
		}
		if r.Dependencies == nil {
			r.Dependencies = m.Dependencies
		}
	}
	entry := p.entry(o.Version)
	take(source.Metadata{Protocols: entry.Protocols, Dependencies: entry.Dependencies})
	if o.Metadata != nil {
		own, err := o.Metadata(ctx)
		if err != nil {
			return err
		}
		take(own)
	}
	// Where the package and the repository both speak for a release, one of them is out of date.
	disputed := len(r.Protocols) == 0 && len(p.Protocols) > 0 && !o.Old
	take(source.Metadata{Protocols: p.Protocols, Dependencies: p.Dependencies})
	for _, name := range rules.MetadataFiles {
		if len(r.Protocols) > 0 && !disputed {
			break
		}
		path := p.manifest.Path(name)
		m, err := rules.Metadata(source.Input{Where: path, Path: path})(ctx)
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case !disputed && err != nil:
			return err
		case !disputed:
			take(m)
		case len(m.Protocols) > 0 && !slices.Equal(slices.Sorted(slices.Values(m.Protocols)), slices.Sorted(slices.Values(p.Protocols))):
			p.job.Log.Warn(fmt.Sprintf("%s: %s has the protocols %s, and %s says %s; remove protocols from the package, or correct one of them",
				p.At, p.ID, remark.List(p.Protocols), name, remark.List(m.Protocols)))
		}
	}
	if len(r.Protocols) == 0 && o.Origin == nil {
		err := fmt.Errorf("it does not say which plugin protocols it speaks; add protocols to the package at %s, or release a *%s with the archives", p.At, rules.MetadataSuffix)
		return remark.At(p.ID+" "+string(o.Version), err)
	}
	return nil
}
