package generator

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/signer"
)

// Whoever can write to the destination can write a record, a checksum file and a key that all agree. So a
// published release earns a new signature only by what the user holds: a key that its old signature verifies
// under, or its original archives.

// stored is a published file as an input that must have the digest which its record gives.
func (r *reader) stored(s catalog.Stored) source.Input {
	return source.Input{Name: s.Name, Where: s.Path, Fetch: r.opener(s.Path), Claims: []source.Claim{{By: "the catalog", Digests: []catalog.Digest{s.SHA256}}}}
}

// fetch brings a published file into the workshop.
func (d *draft) fetch(ctx context.Context, in source.Input) error {
	if _, err := d.shop.Take(ctx, in, true); err != nil {
		return tampered(in.Where, err)
	}
	return nil
}

func tampered(path string, cause error) error {
	if mismatch, ok := errors.AsType[*source.Mismatch](cause); ok {
		return fmt.Errorf("%s has the SHA-256 %s, and the catalog says %s: one of them was changed; find out by whom, then restore the file, or build with --repair and the original archives", path, mismatch.Got, mismatch.Want)
	}
	return fmt.Errorf("reading %s: %w", path, cause)
}

// fetchSigned brings a bundle's signed files into the workshop.
func (d *draft) fetchSigned(ctx context.Context, dir string, b catalog.Bundle) error {
	for _, s := range b.Signatures {
		signed, _ := b.Signed(s)
		if err := d.fetch(ctx, d.stored(signed.In(dir))); err != nil {
			return err
		}
	}
	return nil
}

// prove checks that a bundle's signatures verify under some keys, and cover its archives for their version
// and platforms. The signed files are in the workshop. accept, if set, has the last word on a key.
func (d *draft) prove(ctx context.Context, from *reader, ref catalog.Ref, v catalog.Version, b catalog.Bundle, keys []*signer.PublicKey, accept func(*signer.PublicKey, string) bool) error {
	covered := map[string]bool{}
	for _, s := range b.Signatures {
		signed, _ := b.Signed(s)
		content, err := from.stored(s.File.In(b.Dir(ref, v))).ReadAll(ctx)
		if err != nil {
			return fmt.Errorf("its signature %s is missing or damaged", s.File.Name)
		}
		file, err := d.shop.Open(signed)
		if err != nil {
			return err
		}
		key, keyID, err := signer.Verify(keys, file, content)
		if err = errors.Join(err, file.Close()); err != nil || accept != nil && !accept(key, keyID) {
			return fmt.Errorf("its signature, said to be by %s, does not verify under a trusted key", s.Signer.Fingerprint)
		}
		covered[s.Of] = true
	}
	var sums map[string][]catalog.Digest
	if b.Checksums != nil && covered[b.Checksums.Name] {
		text, err := d.shop.read(*b.Checksums)
		if err != nil {
			return err
		}
		sums, _ = catalog.ParseChecksums(string(text)) // What is no checksum file covers nothing.
	}
	for _, a := range b.Archives {
		listed := slices.Contains(sums[a.Name], a.SHA256) && source.ParseName(a.Name).Says(v, a.Platforms)
		if !listed && (b.Checksums != nil || !covered[a.Name]) {
			return fmt.Errorf("its signature does not cover %s as the catalog has it", a.Name)
		}
	}
	return nil
}

// trust returns nil if a published release's bundle may get a new signature, or be the source of files that do.
// Its signed files are in the workshop.
func (d *draft) trust(ctx context.Context, ring *keyring, e *edit, r *catalog.Release, name string, b catalog.Bundle) error {
	if unproven := d.proveByKeys(ctx, ring, e.Ref, r.Version, b); unproven != nil {
		return e.proveByOriginals(ctx, r, name, b, unproven)
	}
	return nil
}

// proveByOriginals is the way to trust for a bundle that no key proves. unproven says why none does.
func (e *edit) proveByOriginals(ctx context.Context, r *catalog.Release, name string, b catalog.Bundle, unproven error) error {
	fresh, err := e.again(ctx, r)
	if err != nil {
		return err
	}
	if fresh != nil && fresh.Origin == "" {
		for freshName, freshBundle := range fresh.Bundles {
			if freshName == name && sameArchives(b, freshBundle) {
				return nil
			}
		}
	}
	return fmt.Errorf("%s %s earns no new signature: %w; if that key was yours, list its public half under signing.previous_keys, or else have all the release's original archives where the manifest finds them", e.ID, r.Version, unproven)
}

func (d *draft) proveByKeys(ctx context.Context, ring *keyring, ref catalog.Ref, v catalog.Version, b catalog.Bundle) error {
	current, err := ring.current()
	if err != nil {
		return err
	}
	previous, err := ring.previous()
	if err != nil {
		return err
	}
	// The published copy may have older subkeys. Each is bound by the primary key, so none can be planted.
	own, err := d.merged(current.Public())
	if err != nil {
		return err
	}
	return d.prove(ctx, d.reader, ref, v, b, append(slices.Clone(previous), own), func(key *signer.PublicKey, keyID string) bool {
		return key != own || !own.Revoked(keyID) // A revoked key counts only where the user lists it.
	})
}

// sameArchives reports whether a published bundle has exactly what was just made from the user's input.
func sameArchives(published, fresh catalog.Bundle) bool {
	if (published.Checksums == nil) != (fresh.Checksums == nil) || published.Checksums != nil && *published.Checksums != *fresh.Checksums {
		return false
	}
	return slices.EqualFunc(published.Archives, fresh.Archives, func(a, b catalog.Archive) bool {
		return a.Blob == b.Blob && slices.Equal(a.Platforms, b.Platforms)
	})
}
