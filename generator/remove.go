package generator

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/manifest"
)

// Remove takes a release, named ID@VERSION, out of the registry: from the listings first, then its files. kind
// may be empty unless packages of several kinds have that release.
func Remove(ctx context.Context, destination, release string, kind manifest.Kind, opts Options) (*Result, error) {
	s, err := newInvocation(opts)
	if err != nil {
		return nil, err
	}
	return s.update(ctx, destination, func(r *run) error { return r.remove(ctx, release, kind) })
}

// parseRelease finds the packages that ID@VERSION can mean.
func parseRelease(name string, refs []catalog.Ref) ([]releaseRef, error) {
	id, version, _ := strings.Cut(name, "@")
	if id == "" || version == "" {
		return nil, fmt.Errorf("%q does not name a release; write ID@VERSION, such as acme/aws@1.2.3", name)
	}
	var matches []releaseRef
	for _, ref := range refs {
		if !strings.EqualFold(ref.ID, id) {
			continue
		}
		if v, err := catalog.ParseVersion(ref.Kind, version); err == nil {
			matches = append(matches, releaseRef{ref, v})
		}
	}
	return matches, nil
}

func (r *run) remove(ctx context.Context, name string, kind manifest.Kind) error {
	return r.transact(ctx, func(d *draft) error {
		if !d.base.Exists() {
			return noRegistry(r.store.name)
		}
		refs := slices.DeleteFunc(refsOf(d.base.Packages), func(ref catalog.Ref) bool { return kind != "" && ref.Kind != kind })
		matches, err := parseRelease(name, refs)
		if err != nil {
			return err
		}
		var found []string
		gone := false
		for _, match := range matches {
			edits, err := d.edit(ctx, match.Ref)
			if err != nil {
				return err
			}
			_, removed := edits[0].Removal(match.version)
			gone = gone || removed
			if release := edits[0].Release(match.version); release != nil {
				edits[0].Remove(release)
				d.note(Removed, match.Ref, release)
				found = append(found, string(match.Kind))
			}
		}
		switch {
		case len(found) > 1:
			return fmt.Errorf("%s is a release of several kinds of package; choose one with --kind: %s", name, strings.Join(found, ", "))
		case len(found) == 0 && gone: // Running the command again is how an interrupted one is finished.
			d.remark(name + " is removed already")
		case len(found) == 0:
			return fmt.Errorf("%s has no release %s; `regen list` shows what it has", r.store.name, name)
		}
		return nil
	})
}
