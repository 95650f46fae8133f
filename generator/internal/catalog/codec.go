package catalog

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/regen-registry/regen/manifest"
)

// Encode is the stored form of the index.
func (x *Index) Encode() ([]byte, error) {
	stored := *x
	stored.State = x.inline()
	if x.Previous != nil {
		stored.Previous = new(x.Previous.inline())
	}
	return limited(json.MarshalIndent(stored, "", " "))
}

// Encode is the stored form of a record.
func (p *Package) Encode() ([]byte, error) { return limited(json.MarshalIndent(p.inline(), "", " ")) }

func limited(data []byte, err error) ([]byte, error) {
	if len(data) >= MaxDocument {
		return nil, errors.New("a catalog file would pass the limit of 64 MiB; remove old releases, or split the registry")
	}
	return append(data, '\n'), err
}

// ReadDocument reads a whole document, within [MaxDocument].
func ReadDocument(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxDocument+1))
	if len(data) > MaxDocument {
		return nil, errors.New("the document is larger than the limit of 64 MiB")
	}
	return data, err
}

func strict(data []byte) *json.Decoder {
	d := json.NewDecoder(bytes.NewReader(data))
	d.DisallowUnknownFields()
	return d
}

// Damage is the error for a catalog file that cannot be used.
type Damage struct {
	Path  string
	Cause error
}

func (d *Damage) Error() string {
	return fmt.Sprintf("%s is damaged: %v; restore it from a backup or the destination's history", d.Path, d.Cause)
}

func (d *Damage) Unwrap() error { return d.Cause }

// Damaged returns a [Damage].
func Damaged(path string, cause error) error { return &Damage{Path: path, Cause: cause} }

// DecodeIndex reads and checks an index. Whoever can write to the destination can write the catalog, so
// everything that becomes part of a path or a header is checked here.
func DecodeIndex(data []byte, fetch Fetch) (*Index, error) {
	x := &Index{}
	err := strict(data).Decode(x)
	if err != nil {
		var only struct{ Format int }
		_ = json.Unmarshal(data, &only) // A later format need not fit these types, but keeps this field.
		x.Format = only.Format
	}
	switch {
	case x.Format > Format:
		return nil, fmt.Errorf("the registry has catalog format %d, and this regen knows formats up to %d; upgrade regen", x.Format, Format)
	case err != nil:
	case x.Format < 1 || !x.Exists() || !json.Valid(data):
		err = errors.New("it is not a regen index")
	}
	if err != nil {
		return nil, Damaged(IndexPath, err)
	}
	if err := x.completeBoth(fetch); err != nil {
		return nil, err
	}
	err = x.check()
	if x.Previous != nil && (x.Previous.Exists() || len(x.Previous.Packages)+len(x.Previous.Keys) > 0) {
		err = errors.Join(err, x.Previous.check())
	}
	if err != nil {
		return nil, Damaged(IndexPath, err)
	}
	return x, nil
}

func (x *Index) completeBoth(fetch Fetch) error {
	if err := x.complete(fetch, &State{}); err != nil || x.Previous == nil {
		return err
	}
	err := x.Previous.complete(fetch, &x.State)
	if errors.Is(err, fs.ErrNotExist) { // An old base is deleted last, so nothing of its state is left.
		x.Previous = new(x.State)
		return nil
	}
	return err
}

// Check refuses settings that could lead out of the tree.
func (s *Settings) Check() error {
	if u, err := manifest.ParseURL(s.URL); err != nil || u.String() != s.URL {
		return errors.New("the registry's URL is not valid")
	}
	if s.Gated != (len(s.Salt) >= 26) {
		return errors.New("a private registry has a salt, and no other has")
	}
	return checkTexts(s.Templates)
}

func (s *State) check() error {
	if err := cmp.Or(s.Settings.Check(), s.History.check()); err != nil {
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

// DecodePackage reads and checks the record that an entry names.
func DecodePackage(e Entry, data []byte, fetch Fetch) (*Package, error) {
	p := &Package{}
	err := strict(data).Decode(p)
	switch {
	case Sum(data) != e.Record.SHA256:
		err = errors.New("it does not match its digest in the index")
	case err != nil:
	case p.Ref != e.Ref:
		err = fmt.Errorf("it is the record of %q", p.ID)
	default:
		if err := p.complete(fetch); err != nil {
			return nil, err
		}
		err = p.check(e)
	}
	if err != nil {
		return nil, Damaged(e.RecordPath(), err)
	}
	return p, nil
}

// DecodeStray reads a record that no index names, and so is known by its file's name alone. It returns nil for a
// damaged one.
func DecodeStray(e Entry, data []byte, fetch Fetch) *Package {
	p := &Package{}
	if strict(data).Decode(p) != nil || slices.Contains(p.Releases, nil) || Revised(p.Revision, data, ".json").Name != e.Record.Name {
		return nil
	}
	if p.Ref != e.Ref || p.complete(fetch) != nil || p.check(p.Summary(e.Record)) != nil {
		return nil
	}
	return p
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
	if p.Repository != "" && !strings.HasPrefix(p.Repository, "https://") {
		return fmt.Errorf("%q is not a repository's address", p.Repository)
	}
	return checkTexts(p.Texts())
}

func (r *Release) check(kind manifest.Kind, e Entry) error {
	if (r.Image != nil) != (kind == manifest.OCIImage) || (r.Image == nil) == (len(r.Archives) == 0) {
		return errors.New("it does not have the content of its kind")
	}
	if kind == manifest.TerraformProvider && r.MirrorOnly() {
		kind = manifest.MirroredProvider
	}
	for _, b := range r.Bundles {
		if err := cmp.Or(b.check(e), b.CheckProof(kind)); err != nil {
			return err
		}
	}
	return cmp.Or(r.checkOrigin(e.Ref), r.checkImage())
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
	switch kind {
	case manifest.TerraformModule, manifest.OCIImage, manifest.MirroredProvider:
	case manifest.AppcImage:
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
