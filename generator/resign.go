package generator

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/publish/commit"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/manifest"
)

// Resign signs the registry's releases again with the manifest's current key, where another key signed them or
// their signature is damaged. It refuses the whole run if any of them cannot be trusted. Copies from an
// upstream registry keep their signature, unless its key is among the previous keys. It also does what
// [Vouch] does, which carries the history over to the current key.
func Resign(ctx context.Context, m *manifest.Manifest, destination string, opts Options) (*Result, error) {
	return ResignPackages(ctx, m, destination, nil, opts)
}

// ResignPackages is [Resign] for the packages with some IDs, so that one team can replace its key in a registry that
// it shares with others. With no IDs it covers every package.
func ResignPackages(
	ctx context.Context, m *manifest.Manifest, destination string, ids []string, opts Options,
) (*Result, error) {
	return updateWithManifest(ctx, m, destination, opts, func(r *run, m *manifest.Manifest) error {
		return r.resign(ctx, m, ids)
	})
}

func (r *run) resign(ctx context.Context, m *manifest.Manifest, ids []string) error {
	notary := r.notary(m)
	notary.MustSign = true
	in, err := r.newIntake(m, notary.Keys, BuildOptions{})
	if err != nil {
		return err
	}
	choosePackages := func(_ context.Context, d *catalog.Draft) (err error) {
		notary.Only, err = r.findPackages(d, ids)
		return err
	}
	signAgain := func(ctx context.Context, d *catalog.Draft) error {
		d.KeepKeys = true
		claims, err := notary.Outdated(ctx, d)
		if err != nil {
			return err
		}
		originals, err := in.Originals(ctx, trust.Unproven(claims))
		if err != nil {
			return err
		}
		return notary.Resign(ctx, d, claims, originals)
	}
	// A store cannot replace a file of keys and the signatures at the same instant. So the first change publishes the
	// new signatures and keeps the old keys, and the second change retires the old keys.
	edit := commit.Steps(r.openAll, choosePackages, in.Open, r.vouch(in, notary, nil, true), signAgain)
	err = r.writer.Apply(ctx, commit.Change{Edit: edit, Review: r.advise, Restage: restage(in), Witness: notary})
	if err != nil || r.writer.DryRun {
		return err
	}
	return r.writer.Apply(ctx, commit.Change{Edit: r.openAll, Review: r.advise, Witness: notary})
}

// findPackages finds the packages of every kind that have some IDs.
func (r *run) findPackages(d *catalog.Draft, ids []string) ([]catalog.Ref, error) {
	var refs []catalog.Ref
	for _, id := range ids {
		isOther := func(ref catalog.Ref) bool { return !strings.EqualFold(ref.ID, id) }
		found := slices.DeleteFunc(catalog.Refs(d.Base.Packages), isOther)
		if len(found) == 0 {
			return nil, fmt.Errorf("%s has no package %s; "+
				"give its ID without a version or a host, as `regen list` shows it", r.writer.Catalog.Name, id)
		}
		refs = append(refs, found...)
	}
	return refs, nil
}

// openAll opens every package of a registry, which must exist.
func (r *run) openAll(ctx context.Context, d *catalog.Draft) error {
	if !d.Base.Exists() {
		return published.NoRegistry(r.writer.Catalog.Name)
	}
	_, err := r.writer.Catalog.Edit(ctx, d, catalog.Refs(d.Base.Packages)...)
	return err
}
