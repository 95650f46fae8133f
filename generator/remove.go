package generator

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/publish/commit"
	"github.com/regen-registry/regen/manifest"
)

// Remove takes a release, named ID@VERSION, out of the registry: from the listings first, then its files. kind
// may be empty unless packages of several kinds have that release.
func Remove(ctx context.Context, destination, release string, kind manifest.Kind, opts Options) (*Result, error) {
	return update(ctx, destination, opts, func(r *run) error { return r.remove(ctx, release, kind) })
}

func (r *run) remove(ctx context.Context, name string, kind manifest.Kind) error {
	remove := func(ctx context.Context, d *catalog.Draft) error {
		e, release, err := r.findRelease(ctx, d, name, kind)
		switch {
		case err != nil:
			return err
		case release == nil: // Running the command again is auditOpts an interrupted one is finished.
			r.call.report.Note(name + " is removed already")
		default:
			e.Remove(release)
			d.Log(catalog.Removed, e.Ref, release)
		}
		return nil
	}
	return r.changeWithoutManifest(ctx, commit.Change{Edit: remove, Urgent: true})
}

// findRelease opens the package that ID@VERSION names. The release is nil if it has been removed.
func (r *run) findRelease(
	ctx context.Context, d *catalog.Draft, name string, kind manifest.Kind,
) (*catalog.Edit, *catalog.Release, error) {
	if !d.Base.Exists() {
		return nil, nil, published.NoRegistry(r.writer.Catalog.Name)
	}
	isOtherKind := func(ref catalog.Ref) bool { return kind != "" && ref.Kind != kind }
	refs := slices.DeleteFunc(catalog.Refs(d.Base.Packages), isOtherKind)
	matches, err := catalog.ParseRelease(name, refs)
	if err != nil {
		return nil, nil, err
	}
	var found *catalog.Edit
	var release *catalog.Release
	var kinds []string
	for _, match := range matches {
		edits, err := r.writer.Catalog.Edit(ctx, d, match.Ref)
		if err != nil {
			return nil, nil, err
		}
		_, removed := edits[0].Removal(match.Version)
		if have := edits[0].Release(match.Version); have != nil {
			found = edits[0]
			release = have
			kinds = append(kinds, string(match.Kind))
		} else if removed && found == nil {
			found = edits[0]
		}
	}
	switch {
	case len(kinds) > 1:
		return nil, nil, fmt.Errorf("%s is a release of several kinds of package; choose one with --kind: %s",
			name, strings.Join(kinds, ", "))
	case found == nil:
		return nil, nil, fmt.Errorf("%s has no release %s; `regen list` shows what it has", r.writer.Catalog.Name, name)
	}
	return found, release, nil
}
