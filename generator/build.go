package generator

import (
	"context"
	"errors"
	"fmt"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/audit/recovery"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/merge"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake"
	"github.com/regen-registry/regen/generator/internal/publish/commit"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/dir"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/manifest"
)

// BuildOptions are the options of [Build].
type BuildOptions struct {
	Options
	// From is a registry whose releases are copied in first: the live registry's URL, for hosts that replace the whole
	// site, or a local folder, such as a tree that was carried across an air gap.
	From string
	// Restore lists removed releases, as ID@VERSION, that may be published again.
	Restore []string
	// Repair compares every file of the tree with what it should be, writes those that differ, and deletes regen's own
	// stale documents. It restores a catalog that differs from its history, brings back the releases that the catalog
	// has lost, and makes a lost index again.
	Repair bool
	// NewAddresses moves the archives that a private registry serves without a token, after an address has leaked.
	NewAddresses bool
}

// Build adds a manifest's releases to the registry at a destination, and makes the registry if there is none.
// The manifest may come from [manifest.Load] or be written in Go: Build calls [manifest.Manifest.Validate], and does
// not change m.
func Build(ctx context.Context, m *manifest.Manifest, destination string, opts BuildOptions) (*Result, error) {
	return updateWithManifest(ctx, m, destination, opts.Options, func(r *run, m *manifest.Manifest) error {
		return r.build(ctx, m, opts)
	})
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
	startFrom, closeFrom, err := r.readFrom(ctx, opts, notary.Keys)
	if err != nil {
		return err
	}
	defer closeFrom()
	repair := r.recoverySteps(notary.Keys, opts.Repair)
	convertPublished := func(ctx context.Context, d *catalog.Draft) error { return convert(ctx, d, in, notary) }
	return r.applyInSteps(ctx, in, commit.Change{
		Edit: commit.Steps(
			startFrom,          // Copy another registry, with --from.
			repair.fromRecords, // Restore the catalog from its history and its old records, with --repair.
			in.Configure,       // Apply the manifest's settings.
			r.refuseSecrets,    // Keep gates and tokens out of a private tree.
			in.Open,            // Read the records of its packages.
			in.Take,            // Find, check and stage their new releases and descriptions.
			repair.fromFiles,   // Bring back the remaining lost releases by their files.
			convertPublished,   // Give old releases what a newly served protocol needs.
			in.CheckCopies,     // Compare mirrored providers with their lock files.
			in.Refer,           // Read what the site shows of each module.
			notary.Sign,
			notary.RenewKeys,
			repair.settle,
		),
		Review:  r.advise,
		Restage: restage(in),
		Witness: notary,
		Repair:  opts.Repair,
		Tidy:    extraFilesToDelete(opts),
	})
}

// extraFilesToDelete returns nil for a build that does not look for extra files.
func extraFilesToDelete(opts BuildOptions) func(inventory.Extra) bool {
	switch {
	case opts.Repair:
		return inventory.Extra.IsServed
	case opts.NewAddresses:
		return func(e inventory.Extra) bool { return secret.TellsAddress(e.Path) }
	}
	return nil
}

// applyInSteps applies a change repeatedly until all mirrored releases have been downloaded. Each round publishes the
// downloads that have finished.
func (r *run) applyInSteps(ctx context.Context, in *intake.Intake, change commit.Change) error {
	defer in.Stop()
	for {
		err := r.writer.Apply(ctx, change)
		if err != nil && ctx.Err() != nil && in.Stop() { // Keep what an interrupted import has finished.
			return errors.Join(err, r.writer.Apply(context.WithoutCancel(ctx), change))
		}
		if err != nil {
			return err
		}
		in.Stepped()
		if !in.Copying() {
			break
		}
	}
	if err := in.Missing(); err != nil && !r.writer.DryRun {
		return fmt.Errorf("not all could be copied; the rest is published:\n%w", err)
	}
	return in.Missing()
}

// readFrom reads the registry that opts.From names, and returns the step that copies it. The caller must call
// closeFrom after the step has run.
func (r *run) readFrom(
	ctx context.Context, opts BuildOptions, keys *trust.Keyring,
) (_ commit.Step, closeFrom func(), err error) {
	address := opts.From
	closeFrom = func() {}
	var from *published.Reader
	isLocal := isFolder(address)
	switch {
	case address == "":
		return commit.Steps(), closeFrom, nil
	case isLocal:
		var folder store.Store
		if folder, err = dir.OpenReader(address); err == nil {
			from = published.InStore(folder)
			closeFrom = func() { _ = folder.Close() }
		}
	default:
		from, err = r.call.readLive(address)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("--from: %w", err)
	}
	other, err := merge.Read(ctx, from, isLocal)
	if err != nil {
		closeFrom()
		return nil, nil, err
	}
	to := merge.Target{
		Catalog: r.writer.Catalog,
		Staging: r.writer.Staging,
		Report:  r.call.report,
		Keys:    keys.All,
		Repair:  opts.Repair,
	}
	return func(ctx context.Context, d *catalog.Draft) error { return other.Merge(ctx, d, to) }, closeFrom, nil
}

// repairSteps are the steps that mend a catalog.
type repairSteps struct{ fromRecords, fromFiles, settle commit.Step }

// recoverySteps returns steps that do nothing unless the build is a repair.
func (r *run) recoverySteps(keys *trust.Keyring, isRepair bool) repairSteps {
	if !isRepair {
		return repairSteps{fromRecords: commit.Steps(), fromFiles: commit.Steps(), settle: commit.Steps()}
	}
	repair := &recovery.Repair{
		Inventory: r.writer.Inventory,
		Catalog:   r.writer.Catalog,
		Staging:   r.writer.Staging,
		Keys:      keys,
		Log:       &r.call.report.Log,
		Now:       r.call.clock.Stamp,
	}
	return repairSteps{fromRecords: repair.FromRecords, fromFiles: repair.FromFiles, settle: repair.Settle}
}

// convert makes the files for a newly served protocol from published releases. The new files will be signed, so it
// first proves that the published releases are the user's own.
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
