package intake

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/mirror"
	"github.com/regen-registry/regen/generator/internal/mirror/upstream"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/manifest"
)

func (in *Intake) query(ctx context.Context, p *entry) mirror.Query {
	return mirror.Query{
		Package:   p.Package,
		Address:   p.origin,
		Requests:  p.requests,
		Published: p.edit.Package,
		Withheld:  func(v catalog.Version) bool { return in.withheld(p.edit, v) },
		SignedList: func(r *catalog.Release) []byte {
			text, _ := in.signedList(ctx, p.edit.Ref, r) // What cannot be read explains no hash.
			return text
		},
		Upstream: in.upstream,
		Log:      p.job.Log,
	}
}

// findCopies asks the other registries, once, and refuses what can be told without an archive.
func (in *Intake) findCopies(ctx context.Context, d *catalog.Draft) error {
	return parallel.All(ctx, parallel.Requests(), len(in.packages), func(ctx context.Context, i int) error {
		p := in.packages[i]
		if p.AllowUnsigned && !d.Settings.Mirror {
			return fmt.Errorf("%s: allow_unsigned is for the mirror only, "+
				"since clients of a registry need a signature; set registry.mirror to true", p.At)
		}
		if p.origin == "" || p.copies != nil {
			return nil
		}
		if _, id, _ := strings.Cut(p.origin, "/"); p.Kind == manifest.TerraformModule && id != p.ID {
			p.job.Log.Note("{} cannot be installed by its original address, which takes the id "+id, p.ID)
		}
		found, err := mirror.Find(ctx, in.query(ctx, p))
		errs := []error{err}
		transfers := []*transfer{}
		for _, c := range found {
			t := &transfer{Candidate: c, err: c.Fault}
			transfers = append(transfers, t)
			if t.isRefusal() {
				errs = append(errs, t.err)
			} else if p.offer(c.Version) != nil && len(c.Inputs) > 0 {
				errs = append(errs, fmt.Errorf("%s: %s comes from upstream and from another source; "+
					"narrow versions so that it has one", p.At, c.Version))
			}
		}
		if err = errors.Join(errs...); err == nil {
			p.copies = transfers
		}
		return err
	})
}

// takeCopies adds those that have arrived to the draft.
func (in *Intake) takeCopies(ctx context.Context, d *catalog.Draft) error {
	if in.copying.stop == nil {
		in.startTransfers(ctx)
	}
	if err := in.await(ctx); err != nil {
		return err
	}
	in.copying.missing = nil
	var errs []error
	for _, p := range in.packages {
		var withheld []string
		for _, t := range p.copies {
			switch {
			case in.withheld(p.edit, t.Version):
				withheld = append(withheld, string(t.Version))
			case !t.arrived:
			case t.err == nil:
				errs = append(errs, report.At(p.origin+" "+string(t.Version), in.enterCopy(ctx, d, p, t)))
			case upstream.IsUnavailable(t.err) && !t.Old:
				in.copying.missing = append(in.copying.missing, t.err)
			default:
				errs = append(errs, p.skipIfOldTag(t.Candidate, t.err))
			}
		}
		p.tellOfWithheld(withheld)
		errs = append(errs, in.storeInterfacesOfCopies(ctx, p))
	}
	if in.config.Report.Strict || len(d.Changes) == 0 && !d.Base.Exists() {
		errs = append(errs, in.Missing())
	}
	return errors.Join(errs...)
}

func (in *Intake) storeInterfacesOfCopies(ctx context.Context, p *entry) error {
	if !slices.ContainsFunc(p.copies, func(t *transfer) bool { return t.arrived && t.release != nil }) {
		return nil
	}
	return in.storeInterfaces(ctx, p.edit)
}

// Missing is the error for the copies that were locked or the newest, and could not be downloaded. It is nil if there
// are none.
func (in *Intake) Missing() error {
	if len(in.copying.missing) == 0 {
		return nil
	}
	return errors.Join(report.Join(in.copying.missing...),
		errors.New("check the network, and TF_TOKEN_host_name for a private registry, and run again; "+
			"or use another version, or a mirror_folder that has this one"))
}

func (in *Intake) enterCopy(ctx context.Context, d *catalog.Draft, p *entry, t *transfer) error {
	e, published := p.edit, p.edit.Release(t.Version)
	if published != nil {
		e.Recheck[t.Version] = true
	}
	if t.release == nil {
		return nil
	}
	in.config.Staging.Absorb(t.job.Staging)
	if published != nil {
		return in.gain(ctx, d, p, t)
	}
	r, err := in.forAttempt(ctx, p, t.Candidate, t.release)
	if err == nil {
		err = in.checkSigned(ctx, e.Ref, r)
	}
	if err != nil {
		return err
	}
	in.add(d, e, r)
	return t.publishKey(d)
}

func (t *transfer) publishKey(d *catalog.Draft) (err error) {
	if len(t.release.Signatures) > 0 {
		_, err = trust.PublishKey(d, t.Origin.Key)
	}
	return err
}

// gain gives a published copy its further platforms.
func (in *Intake) gain(ctx context.Context, d *catalog.Draft, p *entry, t *transfer) error {
	e, published := p.edit, p.edit.Release(t.Version)
	gained, err := published.Gain(t.release)
	if err != nil || gained == published {
		return err
	}
	if t.release.OriginPlatforms != nil {
		gained.OriginPlatforms = t.release.OriginPlatforms
	}
	err = in.checkSigned(ctx, e.Ref, gained)
	if _, lacksOld := gained.ArchiveNotIn(t.Origin.Checksums); err != nil && t.Origin.Key != nil && !lacksOld {
		gained.TakeProof(t.release) // Its origin has signed a longer list since.
		err = t.publishKey(d)
	}
	switch {
	case err == nil:
		e.Put(gained)
		d.Log(catalog.Updated, e.Ref, gained)
	case t.History:
		p.job.Log.Warn(p.ID+" {} {gains|gain} no platform, "+
			"since no signature covers both the published archives and the new ones", string(t.Version))
		return nil
	}
	return err
}

// checkSigned makes sure that the signature which a copy keeps covers all its platforms.
func (in *Intake) checkSigned(ctx context.Context, ref catalog.Ref, r *catalog.Release) error {
	text, err := in.signedList(ctx, ref, r)
	if a, found := r.ArchiveNotIn(text); err == nil && text != nil && found {
		return fmt.Errorf("the signed checksum file that it was first copied with does not have %s with the "+
			"SHA-256 %s; "+
			"take that platform from the original zip, "+
			"or use `regen remove` and --restore to copy all anew", a.Name, a.SHA256)
	}
	return err
}

// copyAgain stages the files of a published copy once more. It returns nil if its source no longer has them.
func (in *Intake) copyAgain(ctx context.Context, p *entry, published *catalog.Release) *catalog.Release {
	c, err := mirror.Refetch(ctx, in.query(ctx, p), published)
	if err != nil || len(c.Inputs) == 0 {
		return nil
	}
	r, err := p.kind.Admit(ctx, p.job, c)
	if err != nil {
		return nil
	}
	for i, a := range r.Archives {
		was, _ := published.Archive(a.Platforms[0])
		r.Archives[i].Later = was.Later
	}
	return r
}
