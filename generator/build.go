package generator

import (
	"context"
	"errors"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/manifest"
)

// BuildOptions are the options of [Build].
type BuildOptions struct {
	Options
	// From is a live registry whose releases are copied in first, for hosts that replace the whole site.
	From string
	// Restore lists removed releases, as ID@VERSION, that may be published again.
	Restore []string
	// Repair compares every file of the tree with what it should be, and writes those that differ.
	Repair bool
}

// Build adds a manifest's releases to the registry at a destination, and makes the registry if there is none.
// The manifest comes from [manifest.Load] or [manifest.Parse].
func Build(ctx context.Context, m *manifest.Manifest, destination string, opts BuildOptions) (*Result, error) {
	s, err := newInvocation(opts.Options)
	if err != nil {
		return nil, err
	}
	return s.update(ctx, destination, func(r *run) error { return r.build(ctx, m, opts) })
}

// build is what one Build keeps across its attempts.
type build struct {
	*intake
	opts BuildOptions
	ring *keyring
	live *liveCopy
}

func (r *run) build(ctx context.Context, m *manifest.Manifest, opts BuildOptions) (err error) {
	for _, w := range m.Warnings {
		r.warn(w.String())
	}
	if err := checkKeyFile(m, r.store.folder); err != nil {
		return err
	}
	b := &build{opts: opts, ring: r.newKeyring(ctx, m)}
	if b.intake, err = newIntake(m, opts.Restore); err != nil {
		return err
	}
	if opts.From != "" {
		if b.live, err = r.readLive(ctx, opts.From); err != nil {
			return err
		}
	}
	return r.transact(ctx, func(d *draft) error { return b.change(ctx, d) })
}

func (b *build) change(ctx context.Context, d *draft) error {
	d.repair = b.opts.Repair
	if b.live != nil {
		if err := b.live.copyInto(ctx, d); err != nil {
			return err
		}
	}
	if err := d.configure(ctx, b.manifest); err != nil {
		return err
	}
	packages, err := b.open(ctx, d, b.ring)
	if err != nil {
		return err
	}
	// Every fault of the input is reported in one run.
	errs := []error{b.find(ctx, d, packages, func(e *edit, v catalog.Version) bool { return b.settled(e, v) && !d.repair })}
	errs = append(errs, b.admit(ctx, d, packages))
	for _, p := range packages {
		errs = append(errs, p.describe(ctx, d))
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	if err := d.complete(ctx, b.ring); err != nil {
		return err
	}
	if err := d.sign(ctx, b.ring); err != nil {
		return err
	}
	return d.renewKeys(b.ring)
}
