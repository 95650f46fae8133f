package trust

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// Outdated examines the bundles of all open packages, and returns those that lack a good signature by the current
// key. A copy from an upstream registry is among them only if the user has listed its key.
func (n *Notary) Outdated(ctx context.Context, d *catalog.Draft) ([]Resignable, error) {
	_, by, err := n.Keys.usableSigner(ctx)
	if err != nil {
		return nil, err
	}
	var claims []Resignable
	for _, e := range d.Edits() {
		for _, r := range e.Releases {
			for variant, b := range r.Bundles {
				if len(b.Signatures) > 0 && n.covers(e.Ref) {
					claims = append(claims, Resignable{Ref: e.Ref, Release: r, Variant: variant, Bundle: b})
				}
			}
		}
	}
	if err := n.proveClaims(ctx, d, claims, n.Report.Step("checking releases", len(claims))); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(claims, func(c Resignable) bool {
		if c.Unproven != nil {
			return c.Release.Origin != ""
		}
		hasOtherKey := slices.ContainsFunc(c.Bundle.Signatures, func(s catalog.Signature) bool { return s.Signer != by })
		return !hasOtherKey && len(n.intactRetired(ctx, c)) == len(c.Bundle.Retired)
	}), nil
}

// intactRetired lists a bundle's retired signatures that can still be read. Nothing can make a lost one again, so
// signing again takes it off the record.
func (n *Notary) intactRetired(ctx context.Context, c Resignable) []catalog.Blob {
	return slices.DeleteFunc(slices.Clone(c.Bundle.Retired), func(old catalog.Blob) bool {
		_, err := n.Catalog.Stored(old.In(c.dir())).ReadAll(ctx)
		return err != nil
	})
}

// Resign replaces the signatures of some claims, if all of them can be trusted.
func (n *Notary) Resign(ctx context.Context, d *catalog.Draft, claims []Resignable, originals Originals) error {
	if err := Accept(claims, originals); err != nil && len(n.Only) == 0 {
		return fmt.Errorf("%w\nif those are another team's packages, name only your own: `regen resign ID...`", err)
	} else if err != nil {
		return err
	}
	unsigned := make([]catalog.Bundle, len(claims))
	err := parallel.All(ctx, parallel.Requests(), len(claims), func(ctx context.Context, i int) error {
		unsigned[i] = n.withoutSignatures(ctx, claims[i])
		return n.checkArchives(ctx, claims[i])
	})
	if err != nil {
		return err
	}
	var renewed []*catalog.Release
	for i, c := range claims {
		e := d.Edit(c.Ref)
		r := e.Release(c.Release.Version)
		if r == c.Release { // No other bundle of this release has been handled yet.
			r = r.Clone()
			e.Put(r)
			e.Recheck[r.Version] = true
			d.Log(catalog.Resigned, c.Ref, r)
			renewed = append(renewed, r)
		}
		r.SetBundle(c.Variant, unsigned[i])
	}
	if err := n.Sign(ctx, d); err != nil {
		return err
	}
	for _, r := range renewed {
		keepReusedSignatures(r)
	}
	return nil
}

// withoutSignatures returns a copy of a bundle that needs new signatures. The old signature files that are still
// stored are listed as retired.
func (n *Notary) withoutSignatures(ctx context.Context, c Resignable) catalog.Bundle {
	b := c.Bundle.Clone()
	b.Retired = n.intactRetired(ctx, c)
	for i, s := range b.Signatures {
		if _, err := n.Catalog.Stored(s.File.In(c.dir())).ReadAll(ctx); err == nil {
			b.Retired = append(b.Retired, s.File)
		}
		b.Signatures[i] = catalog.Signature{Of: s.Of, Armored: s.Armored}
	}
	return b
}

// keepReusedSignatures takes signatures that are in use off the list of retired files. Going back to an old key can
// produce exactly the file that was retired.
func keepReusedSignatures(r *catalog.Release) {
	for variant, b := range r.Bundles {
		b.Retired = slices.DeleteFunc(b.Retired, func(old catalog.Blob) bool {
			return slices.ContainsFunc(b.Signatures, func(s catalog.Signature) bool { return s.File.Name == old.Name })
		})
		r.SetBundle(variant, b)
	}
}

// checkArchives reads the stored archives under a checksum file, so that a new key never seems to vouch for a
// release that has been tampered with.
func (n *Notary) checkArchives(ctx context.Context, c Resignable) error {
	for _, a := range c.Bundle.Archives {
		if c.Bundle.Checksums == nil || a.URL != "" {
			continue
		}
		file := n.Catalog.Stored(a.In(c.dir()))
		read, err := file.CopyTo(ctx, io.Discard)
		if err != nil {
			return published.Unreadable(file.Where, err)
		}
		if err := staging.CheckSize(a.Blob, read.Size); err != nil {
			return err
		}
	}
	return nil
}
