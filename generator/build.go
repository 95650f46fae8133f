package generator

import (
	"context"
	"fmt"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/commit"
	"github.com/regen-registry/regen/generator/internal/intake"
	"github.com/regen-registry/regen/generator/internal/livecopy"
	"github.com/regen-registry/regen/generator/internal/recovery"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/manifest"
)

// BuildOptions are the options of [Build].
type BuildOptions struct {
	Options
	// From is a live registry whose releases are copied in first, for hosts that replace the whole site.
	From string
	// Restore lists removed releases, as ID@VERSION, that may be published again.
	Restore []string
	// Repair compares every file of the tree with what it should be, and writes those that differ. It brings
	// back the releases that the catalog has lost, and makes a lost index again.
	Repair bool
}

// Build adds a manifest's releases to the registry at a destination, and makes the registry if there is none.
// The manifest comes from [manifest.Load] or [manifest.Parse].
func Build(ctx context.Context, m *manifest.Manifest, destination string, opts BuildOptions) (*Result, error) {
	return update(ctx, destination, opts.Options, func(r *run) error { return r.build(ctx, m, opts) })
}

func (r *run) build(ctx context.Context, m *manifest.Manifest, opts BuildOptions) error {
	for _, w := range m.Warnings {
		r.call.report.Warn(w.String())
	}
	notary := r.notary(m)
	in, err := r.newIntake(m, notary.Keys, opts)
	if err != nil {
		return err
	}
	startFrom, err := r.readFrom(ctx, opts.From)
	if err != nil {
		return err
	}
	adoptRecords, adoptFiles := r.recoverySteps(notary.Keys, opts.Repair)
	convertPublished := func(ctx context.Context, d *catalog.Draft) error { return convert(ctx, d, in, notary) }
	return r.writer.Apply(ctx, commit.Change{
		Edit: commit.Steps(
			startFrom,        // Copy the live registry, with --from.
			adoptRecords,     // Bring back lost releases by their old records, with --repair.
			in.Configure,     // Apply the manifest's settings.
			in.Open,          // Read the records of its packages.
			in.Take,          // Find, check and stage their new releases and descriptions.
			adoptFiles,       // Bring back the remaining lost releases by their files.
			convertPublished, // Give old releases what a newly served protocol needs.
			in.Refer,         // Read what the site shows of each module.
			notary.Sign,
			notary.RenewKeys,
		),
		Review:  r.advise,
		Restage: restage(in),
		Witness: notary,
		Repair:  opts.Repair,
	})
}

// readFrom reads a live registry, if an address is given, and returns the step that copies it.
func (r *run) readFrom(ctx context.Context, address string) (commit.Step, error) {
	if address == "" {
		return commit.Steps(), nil
	}
	from, err := r.call.readLive(address)
	if err != nil {
		return nil, fmt.Errorf("--from: %w", err)
	}
	live, err := livecopy.Read(ctx, from)
	to := livecopy.Target{Catalog: r.writer.Catalog, Staging: r.writer.Staging, Report: r.call.report}
	return func(ctx context.Context, d *catalog.Draft) error { return live.Merge(ctx, d, to) }, err
}

// recoverySteps returns the two steps of a repair, which do nothing in another build.
func (r *run) recoverySteps(keys *trust.Keyring, repair bool) (fromRecords, fromFiles commit.Step) {
	if !repair {
		return commit.Steps(), commit.Steps()
	}
	w := r.writer
	recovering := &recovery.Repair{Store: w.Store, Catalog: w.Catalog, Staging: w.Staging, Keys: keys, Now: r.call.clock.Stamp}
	return recovering.FromRecords, recovering.FromFiles
}

// convert makes new files from published ones, which have to be trusted before those may be signed.
func convert(ctx context.Context, d *catalog.Draft, in *intake.Intake, notary *trust.Notary) error {
	converted, err := in.Convert(ctx, d)
	if err != nil {
		return err
	}
	claims, err := notary.Sources(ctx, d, converted)
	if err != nil {
		return err
	}
	originals, err := in.Originals(ctx, trust.Unproven(claims))
	if err != nil {
		return err
	}
	return trust.Accept(claims, originals)
}
