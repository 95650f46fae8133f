package intake

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// offerWork is the work on one offer.
type offerWork struct {
	entry *entry
	offer *offer
	// fresh is the release to put in the record, for a new one or for a published one that is mended.
	published, fresh *catalog.Release
	// flawed is set for a published release of which there is something to say on each run.
	flawed bool
}

// admit compares the offers that are published already, and adds the others to the draft.
func (in *Intake) admit(ctx context.Context, d *catalog.Draft) error {
	byPackage := make([][]*offerWork, len(in.packages))
	for i, p := range in.packages {
		for _, o := range in.notWithheld(p) {
			byPackage[i] = append(byPackage[i], &offerWork{entry: p, offer: o, published: p.edit.Release(o.Version)})
		}
	}
	work := slices.Concat(byPackage...)
	advance := in.config.Report.Step("reading releases", len(work))
	errs := []error{parallel.All(ctx, parallel.Cores(), len(work), func(ctx context.Context, i int) (err error) {
		defer advance(1)
		a := work[i]
		if a.published != nil {
			return in.review(ctx, a)
		}
		a.fresh, err = in.newRelease(ctx, a.entry, a.offer)
		return a.entry.skipIfOldTag(a.offer.Candidate, err)
	})}
	for _, a := range work {
		in.enter(d, a)
	}
	for i, p := range in.packages {
		// A rerun writes nothing.
		if slices.ContainsFunc(byPackage[i], func(a *offerWork) bool { return a.fresh != nil }) {
			remember(p, byPackage[i])
			errs = append(errs, in.storeInterfaces(ctx, p.edit))
		}
	}
	return errors.Join(errs...)
}

func (in *Intake) review(ctx context.Context, a *offerWork) error {
	if in.isRemembered(a.entry, a.offer, a.published) {
		return nil
	}
	job := *a.entry.job
	job.Log = &report.Log{}
	err := a.entry.kind.Review(ctx, &job, a.offer.Candidate, a.published)
	// Nothing is said of a yanked release, so it may have flaws that are not known.
	a.flawed = a.entry.job.Log.Absorb(job.Log) || a.published.Yanked != ""
	if err == nil && in.config.Repair && a.published.Interface != nil {
		err = in.restageInterface(ctx, a)
	}
	if err == nil && in.config.Repair {
		a.fresh, err = in.restoreTamperedRelease(ctx, a.entry, a.offer, a.published)
	}
	if err != nil || a.entry.kind.Extend == nil {
		return err
	}
	extended, err := a.entry.kind.Extend(ctx, a.entry.job, a.offer.Candidate, a.published)
	if err == nil && extended != a.published {
		a.fresh = extended
	}
	return err
}

func (in *Intake) enter(d *catalog.Draft, a *offerWork) {
	switch e := a.entry.edit; {
	case a.published != nil && a.fresh != nil:
		e.Put(a.fresh)
		d.Log(catalog.Updated, e.Ref, a.fresh)
	case a.published != nil:
		e.Recheck[a.offer.Version] = true
	case a.fresh != nil:
		in.add(d, e, a.fresh)
	}
}

// notWithheld lists a package's offers without those that were removed, which it notes.
func (in *Intake) notWithheld(p *entry) []*offer {
	var offers []*offer
	var withheld []string
	for _, o := range p.offers {
		if in.withheld(p.edit, o.Version) {
			withheld = append(withheld, string(o.Version))
		} else {
			offers = append(offers, o)
		}
	}
	p.tellOfWithheld(withheld)
	return offers
}

func (p *entry) tellOfWithheld(versions []string) {
	if len(versions) > 0 {
		p.job.Log.Note(fmt.Sprintf("%s {} {was|were} removed, and {stays|stay} out; "+
			"--restore %[1]s@%s publishes {it|one} again", p.ID, versions[0]), versions...)
	}
}

func (in *Intake) add(d *catalog.Draft, e *catalog.Edit, r *catalog.Release) {
	if gone, ok := e.Removal(r.Version); ok && gone.Content != r.Content() {
		in.config.Report.Warn(fmt.Sprintf("%s %s comes back with other content than it had; "+
			"users who locked its checksums will be refused it, so a new version is safer", e.ID, r.Version))
	}
	e.Put(r)
	d.Log(catalog.Added, e.Ref, r)
}

// checkVersions refuses two versions that clients, or disks that fold case, take for one.
func checkVersions(e *catalog.Edit) error {
	claims := map[string]catalog.Version{}
	for _, r := range e.Releases {
		if other, taken := claims[r.Version.CollisionKey()]; taken {
			return fmt.Errorf("%s: the versions %s and %s differ only in their +build part or in case, "+
				"which clients and disks ignore; "+
				"give one of them another version", e.ID, other, r.Version)
		}
		claims[r.Version.CollisionKey()] = r.Version
	}
	return nil
}

// skipIfOldTag turns the refusal of an old tag into a warning, since its user cannot change it.
func (p *entry) skipIfOldTag(o source.Candidate, refusal error) error {
	cause := report.Cause(refusal)
	if cause == "" || !o.Old {
		return refusal
	}
	p.job.Log.Warn(p.ID+": the old {release|releases} {} {is|are} skipped: "+cause+"; "+
		"set versions to leave {it|them} out", string(o.Version))
	return nil
}

// newRelease prepares an offer, and returns a copy of it for this attempt.
func (in *Intake) newRelease(ctx context.Context, p *entry, o *offer) (*catalog.Release, error) {
	if o.Fault != nil {
		return nil, o.Fault
	}
	prepared, err := p.prepare(ctx, o, render.Completers(p.job.Settings, p.Kind))
	if err != nil {
		return nil, err
	}
	return in.forAttempt(ctx, p, o.Candidate, prepared)
}

func (in *Intake) forAttempt(
	ctx context.Context, p *entry, o source.Candidate, prepared *catalog.Release,
) (*catalog.Release, error) {
	completers := render.Completers(p.job.Settings, p.Kind)
	r := prepared.Clone()
	r.Published = in.config.Clock.Stamp
	r.Source = o.Location
	if !o.Published.IsZero() {
		r.Published = catalog.Timestamp(o.Published)
	}
	// Another run may have turned a protocol on since the offer was prepared.
	if err := complete(ctx, p.job, r, completers); err != nil {
		return nil, err
	}
	if err := p.setMetadata(ctx, in.config.Manifest, o, r); err != nil {
		return nil, err
	}
	return r, nil
}

// release finds a version under the manifest's releases. The result is zero if it is not there.
func (p *entry) release(v catalog.Version) manifest.Release {
	if i := slices.IndexFunc(p.Releases, func(r manifest.Release) bool { return r.Version == string(v) }); i >= 0 {
		return p.Releases[i]
	}
	return manifest.Release{}
}
