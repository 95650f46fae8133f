package trust

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/signer"
)

// Resignable is a published bundle that needs proof. Either the bundle is to be signed again, or new files that are to
// be signed were made from it.
type Resignable struct {
	catalog.Ref
	Release *catalog.Release
	// Variant is the bundle's name in the release, as [catalog.Release.Bundles] gives it.
	Variant string
	Bundle  catalog.Bundle
	// Unproven is nil if one of the user's keys proves the bundle. Otherwise it says why none does.
	Unproven error
}

func (c Resignable) dir() string { return c.Bundle.Dir(c.Ref, c.Release.Version) }

// Originals are published releases, made again from the user's own input.
type Originals map[catalog.ReleaseRef]*catalog.Release

// Proof checks published signatures.
type Proof struct {
	// From has the signatures, and Staging the signed files.
	From    *published.Reader
	Staging *staging.Area
	Keys    []*signer.PublicKey
	// Accept, if set, can refuse a key whose signature is valid.
	Accept func(key *signer.PublicKey, keyID string) bool
}

// Stage fetches the files that a bundle's signatures cover.
func (p Proof) Stage(ctx context.Context, ref catalog.ReleaseRef, b catalog.Bundle) error {
	for _, s := range b.Signatures {
		signed, _ := b.Signed(s)
		file := p.From.Stored(signed.In(b.Dir(ref.Ref, ref.Version)))
		if _, err := p.Staging.Take(ctx, file, true); err != nil {
			return published.Unreadable(file.Where, err)
		}
	}
	return nil
}

// Check makes sure that a bundle's signatures verify, and cover its archives for their version and platforms.
func (p Proof) Check(ctx context.Context, ref catalog.ReleaseRef, b catalog.Bundle) error {
	covered := map[string]bool{}
	for _, s := range b.Signatures {
		if err := p.checkSignature(ctx, ref, b, s); err != nil {
			return err
		}
		covered[s.Of] = true
	}
	var sums map[string][]catalog.Digest
	if b.Checksums != nil && covered[b.Checksums.Name] {
		text, err := p.Staging.Read(*b.Checksums)
		if err != nil {
			return err
		}
		sums, _ = catalog.ParseChecksums(string(text)) // A malformed checksum file lists no archive.
	}
	for _, a := range b.Archives {
		listed := slices.Contains(sums[a.Name], a.SHA256) && filename.Parse(a.Name).Says(ref.Version, a.Platforms)
		isSignedItself := b.Checksums == nil && covered[a.Name]
		if !listed && !isSignedItself {
			return fmt.Errorf("its signature does not cover %s as the catalog has it", a.Name)
		}
	}
	return nil
}

func (p Proof) checkSignature(
	ctx context.Context, ref catalog.ReleaseRef, b catalog.Bundle, s catalog.Signature,
) error {
	content, err := p.From.Stored(s.File.In(b.Dir(ref.Ref, ref.Version))).ReadAll(ctx)
	if err != nil {
		return fmt.Errorf("its signature %s is missing or damaged", s.File.Name)
	}
	signed, _ := b.Signed(s)
	file, err := p.Staging.Open(signed)
	if err != nil {
		return err
	}
	defer file.Close()
	key, keyID, err := signer.Verify(p.Keys, file, content)
	if err != nil || p.Accept != nil && !p.Accept(key, keyID) {
		return fmt.Errorf("its signature, said to be by %s, does not verify under a trusted key", s.Signer.Fingerprint)
	}
	isSigned := func(a catalog.Archive) bool { return a.Name == s.Of }
	if i := slices.IndexFunc(b.Archives, isSigned); i >= 0 {
		// A signature over an archive does not cover the archive's name, so the content must name the release.
		archive := io.NewSectionReader(file, 0, signed.Size)
		return render.KindOf(ref.Kind).CheckIdentity(archive, ref, b.Archives[i].Platforms)
	}
	return nil
}

// proofByOwnKeys returns a proof that trusts the user's current and previous keys.
func (n *Notary) proofByOwnKeys(ctx context.Context, d *catalog.Draft) (Proof, error) {
	current, _, err := n.Keys.usableSigner(ctx)
	if err != nil {
		return Proof{}, err
	}
	previous, err := n.Keys.previous()
	if err != nil {
		return Proof{}, err
	}
	// The published copy may have older subkeys. Each is bound by the primary key, so none can be planted.
	own, err := mergeWithPublished(d, current.Public())
	if err != nil {
		return Proof{}, err
	}
	accept := func(key *signer.PublicKey, keyID string) bool {
		return key != own || !own.Revoked(keyID) // A revoked key counts only if it is among previous_keys.
	}
	return Proof{From: n.Catalog, Staging: n.Staging, Keys: append(slices.Clone(previous), own), Accept: accept}, nil
}

// proveClaims stages the signed files of some claims, tries the user's keys on each, and sets [Resignable.Unproven].
func (n *Notary) proveClaims(ctx context.Context, d *catalog.Draft, claims []Resignable, advance func(int)) error {
	proof, err := n.proofByOwnKeys(ctx, d)
	if err != nil {
		return err
	}
	if len(claims) == 0 {
		return nil
	}
	ledger, err := n.ledger(ctx, d, proof)
	if err != nil {
		return err
	}
	placed := newPlacement(d, ledger)
	return parallel.All(ctx, parallel.Requests(), len(claims), func(ctx context.Context, i int) error {
		defer advance(1)
		c := &claims[i]
		ref := c.At(c.Release.Version)
		if err := proof.Stage(ctx, ref, c.Bundle); err != nil {
			return err
		}
		c.Unproven = proof.Check(ctx, ref, c.Bundle)
		if c.Unproven == nil {
			c.Unproven = placed.check(*c)
		}
		return nil
	})
}

// Sources tries the user's keys on the published releases that were converted for another protocol, if the converted
// files need a signature.
func (n *Notary) Sources(ctx context.Context, d *catalog.Draft, converted []catalog.ReleaseRef) ([]Resignable, error) {
	var claims []Resignable
	for _, ref := range converted {
		r := d.Edit(ref.Ref).Release(ref.Version)
		if slices.Contains(r.Signers(), catalog.Signer{}) {
			claims = append(claims, Resignable{Ref: ref.Ref, Release: r, Bundle: r.Bundle})
		}
	}
	if len(claims) == 0 {
		return nil, nil
	}
	return claims, n.proveClaims(ctx, d, claims, func(int) {})
}

// Unproven lists the releases that no key proves, and that therefore need their originals.
func Unproven(claims []Resignable) []catalog.ReleaseRef {
	return releasesOf(slices.DeleteFunc(slices.Clone(claims), func(c Resignable) bool { return c.Unproven == nil }))
}

// Accept returns nil if every claim is proven by a key or by its original.
func Accept(claims []Resignable, originals Originals) error {
	var errs []error
	for _, c := range claims {
		if c.Unproven != nil && !isOriginal(c, originals[c.At(c.Release.Version)]) {
			errs = append(errs, fmt.Errorf("%s %s earns no new signature: %w; "+
				"if that key was yours, list its public half under signing.previous_keys, "+
				"or else have all the release's original archives where the manifest finds them",
				c.ID, c.Release.Version, c.Unproven))
		}
	}
	return errors.Join(errs...)
}

// isOriginal reports whether the user's own input has a claim's files. A copy from another registry is no proof.
func isOriginal(c Resignable, original *catalog.Release) bool {
	if original == nil || original.Origin != "" {
		return false
	}
	for variant, b := range original.Bundles {
		if variant == c.Variant && sameArchives(c.Bundle, b) {
			return true
		}
	}
	return false
}

// sameArchives reports whether a published bundle has exactly what was just made from the user's input.
func sameArchives(published, fresh catalog.Bundle) bool {
	if (published.Checksums == nil) != (fresh.Checksums == nil) {
		return false
	}
	if published.Checksums != nil && *published.Checksums != *fresh.Checksums {
		return false
	}
	return slices.EqualFunc(published.Archives, fresh.Archives, func(a, b catalog.Archive) bool {
		return a.Blob == b.Blob && slices.Equal(a.Platforms, b.Platforms)
	})
}
