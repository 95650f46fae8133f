package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/manifest"
)

// This file defines a valid index and a valid record. The same code judges them when they are read and before they
// are written, so regen never publishes a catalog that it cannot read again. Whoever can write to the destination can
// write the catalog, so the rules cover everything that becomes part of a path or a header. They also allow only one
// way to store each fact, so that two different records never look the same to the history.

// unstorable is the error for a change that would leave an invalid catalog.
func unstorable(what string, cause error) error {
	return fmt.Errorf("%s cannot be published: %w; correct the manifest", what, cause)
}

// Check refuses settings that could lead out of the tree.
func (s *Settings) Check() error {
	if u, err := manifest.ParseURL(s.URL); err != nil || u.String() != s.URL {
		return errors.New("the registry's URL is not in its normal form, such as https://registry.example.com")
	}
	if s.Gated != (len(s.Salt) >= 26) {
		return errors.New("a private registry has a salt, and no other has")
	}
	return checkTexts(s.Templates)
}

func (s *State) check() error {
	if err := s.Settings.Check(); err != nil {
		return err
	}
	if err := s.History.check(); err != nil {
		return err
	}
	for _, k := range s.Keys {
		if len(k.Fingerprint) != 40 || strings.Trim(k.Fingerprint, "0123456789ABCDEF") != "" {
			return fmt.Errorf("%q is not a fingerprint", k.Fingerprint)
		}
	}
	for i, e := range s.Packages {
		if id, err := e.Kind.ParseID(e.ID); err != nil || id != e.ID {
			return fmt.Errorf("%q is not the ID of a %q", e.ID, e.Kind)
		}
		if i > 0 && s.Packages[i-1].Compare(e.Ref) >= 0 {
			return fmt.Errorf("%s is out of order or listed twice", e.ID)
		}
		for _, signer := range e.Signers {
			if s.Key(signer.Fingerprint) == (Key{}) {
				return fmt.Errorf("the key %q of %s is missing", signer.Fingerprint, e.ID)
			}
		}
		if err := errors.Join(e.Record.check(), checkPlatforms(e.Platforms)); err != nil {
			return err
		}
	}
	return nil
}

var errEmptyRelease = errors.New("a release is empty")

func (p *Package) check(e Entry) error {
	for i, r := range p.Releases {
		if r == nil {
			return errEmptyRelease
		}
		if v, err := ParseVersion(p.Kind, string(r.Version)); err != nil || v != r.Version {
			return fmt.Errorf("%q is not a version", r.Version)
		}
		if i > 0 && p.Releases[i-1].Version.Compare(r.Version) >= 0 {
			return fmt.Errorf("%s is out of order or listed twice", r.Version)
		}
		if err := r.check(p.Kind, e); err != nil {
			return fmt.Errorf("release %s: %w", r.Version, err)
		}
	}
	if err := p.checkRemoved(); err != nil {
		return err
	}
	if p.Repository != "" && !strings.HasPrefix(p.Repository, "https://") {
		return fmt.Errorf("%q is not a repository's address", p.Repository)
	}
	return checkTexts(p.Texts())
}

func (p *Package) checkRemoved() error {
	seen := map[Version]bool{}
	for _, gone := range p.Removed {
		v, err := ParseVersion(p.Kind, string(gone.Version))
		if err != nil || v != gone.Version || !gone.Content.Valid() {
			return fmt.Errorf("the removal of %q is not valid", gone.Version)
		}
		if seen[v] || p.Release(v) != nil {
			return fmt.Errorf("%s is removed twice, or is both removed and published", v)
		}
		seen[v] = true
	}
	return nil
}

func (r *Release) check(kind manifest.Kind, e Entry) error {
	isImage := kind.Traits().Image
	if isImage != (r.Image != nil) || isImage != (len(r.Archives) == 0) {
		return errors.New("it does not have the content of its kind")
	}
	if kind == manifest.TerraformProvider && r.MirrorOnly() {
		kind = manifest.MirroredProvider
	}
	for _, b := range r.Bundles {
		if err := b.check(e); err != nil {
			return err
		}
		if err := b.CheckProof(kind); err != nil {
			return err
		}
	}
	if r.Module != nil && r.Interface != nil {
		return errors.New("it has two interfaces")
	}
	if err := r.checkParts(); err != nil {
		return err
	}
	if err := r.checkOrigin(e.Ref); err != nil {
		return err
	}
	return r.checkImage()
}

var variantName = regexp.MustCompile(`^[a-z]+$`)

// checkParts makes sure that each variant, and each archive that a copy gained later, has a name of its own.
func (r *Release) checkParts() error {
	isLater := func(a Archive) bool { return a.Later }
	for name, b := range r.Variants {
		if !variantName.MatchString(name) || slices.ContainsFunc(b.Archives, isLater) {
			return fmt.Errorf("the variant %q is not valid", name)
		}
	}
	if !slices.ContainsFunc(r.Archives, isLater) {
		return nil
	}
	platforms := r.Platforms()
	if count := len(platforms); len(slices.Compact(slices.Clone(platforms))) != count {
		return errors.New("it has two archives for one platform")
	}
	return nil
}

func (b *Bundle) check(e Entry) error {
	blobs := slices.Clone(b.Retired)
	for _, a := range b.Archives {
		if err := checkPlatforms(a.Platforms); err != nil {
			return err
		}
		if len(a.Platforms) == 0 {
			return fmt.Errorf("%q is for no platform", a.Name)
		}
		if a.URL != "" && !strings.HasPrefix(a.URL, "https://") && !strings.HasPrefix(a.URL, "http://") {
			return fmt.Errorf("%q is not a web address", a.URL)
		}
		blobs = append(blobs, a.Blob)
	}
	if b.Checksums != nil {
		blobs = append(blobs, *b.Checksums)
	}
	for _, s := range b.Signatures {
		if _, ok := b.Signed(s); !ok || !slices.Contains(e.Signers, s.Signer) {
			return fmt.Errorf("the signature of %q has no file or no key", s.Of)
		}
		blobs = append(blobs, s.File)
	}
	for _, blob := range blobs {
		if err := blob.check(); err != nil {
			return err
		}
	}
	return nil
}

// CheckProof makes sure that a bundle is signed as its kind is. Otherwise a signature that was made for one
// purpose could be passed off for another.
func (b *Bundle) CheckProof(kind manifest.Kind) error {
	var signed, want []string
	for _, s := range b.Signatures {
		signed = append(signed, s.Of)
	}
	hasChecksums := false
	switch traits := kind.Traits(); {
	case traits.Unsigned:
	case traits.SignsArchives:
		for _, a := range b.Archives {
			want = append(want, a.Name)
		}
	default:
		hasChecksums = true
		want = []string{cmp.Or(b.Checksums, &Blob{}).Name}
	}
	if !slices.Equal(signed, want) || hasChecksums != (b.Checksums != nil) {
		return errors.New("it does not have the checksum file and the signatures of its kind")
	}
	return nil
}

func (b Blob) check() error {
	if !SafeName(b.Name) || !b.SHA256.Valid() || b.Size < 0 {
		return fmt.Errorf("%q is not a valid file entry", b.Name)
	}
	return nil
}

func checkPlatforms(platforms []Platform) error {
	for _, p := range platforms {
		if !p.Valid() {
			return fmt.Errorf("%q is not a platform", p)
		}
	}
	return nil
}

func checkTexts(texts []Text) error {
	for _, t := range texts {
		if !SafePath(t.Name) {
			return fmt.Errorf("%q is not a valid name for a text", t.Name)
		}
		if err := t.File.check(); err != nil {
			return err
		}
	}
	return nil
}

// SafePath reports whether every part of a slash-separated path is a [SafeName].
func SafePath(p string) bool {
	return !slices.ContainsFunc(strings.Split(p, "/"), func(part string) bool { return !SafeName(part) })
}
