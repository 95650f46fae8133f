package catalog

import (
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/manifest"
)

// Provenance is what another registry gave as proof of a release. No client of a mirror reads it, so its key is
// none of the registry's own.
type Provenance struct {
	Checksums   Blob   `json:"checksums"`
	Signature   Blob   `json:"signature"`
	Key         Blob   `json:"key"`
	Fingerprint string `json:"fingerprint"`
}

// Files is empty for nil.
func (p *Provenance) Files() []Blob {
	if p == nil {
		return nil
	}
	return []Blob{p.Checksums, p.Signature, p.Key}
}

// MirrorOnly reports, for a provider, whether it lacks the signature that the registry protocol needs.
func (r *Release) MirrorOnly() bool { return r.Origin != "" && r.Checksums == nil }

// SignedList is the checksum file that covers the release, or nil.
func (r *Release) SignedList() *Blob {
	if r.Provenance != nil {
		return &r.Provenance.Checksums
	}
	return r.Checksums
}

// ArchiveNotIn finds an archive that a checksum file does not have.
func (r *Release) ArchiveNotIn(checksums []byte) (Archive, bool) {
	sums, _ := ParseChecksums(string(checksums)) // What is no checksum file lists nothing.
	for _, a := range r.Archives {
		if !slices.Contains(sums[a.Name], a.SHA256) {
			return a, true
		}
	}
	return Archive{}, false
}

// Gain returns a copy with the platforms that only another copy of the same version has, or the release itself if
// there are none. A platform that both have must hold the same files.
func (r *Release) Gain(other *Release) (*Release, error) {
	gained := r.Clone()
	for _, a := range other.Archives {
		var fresh []Platform
		for _, p := range a.Platforms {
			switch have, has := r.Archive(p); {
			case !has:
				fresh = append(fresh, p)
			case !have.holdsSameAs(a):
				err := fmt.Errorf("its archive for %s is published with the SHA-256 %s, "+
					"and this one has %s and other files; "+
					"a platform never changes, so find out which is right, "+
					"and use `regen remove` and --restore to replace it", p, have.SHA256, a.SHA256)
				return nil, Classify(ErrDifferentContent, err)
			}
		}
		if len(fresh) > 0 {
			gained.addLater(a, fresh)
		}
	}
	if len(gained.Platforms()) == len(r.Platforms()) {
		return r, nil
	}
	return gained, nil
}

// TakeProof gives a clone the checksum file and the signature of another copy. Its own stay where they are.
func (r *Release) TakeProof(other *Release) {
	old := r.Provenance.Files()
	if r.Checksums != nil {
		old = []Blob{*r.Checksums, r.Signatures[0].File}
	}
	checksums := *other.SignedList()
	checksums.Name = string(checksums.SHA256[:8]) + "_" + checksums.Name
	if other.Provenance != nil {
		r.Provenance = new(*other.Provenance)
		r.Provenance.Checksums = checksums
	} else {
		r.Checksums = &checksums
		r.Signatures = slices.Clone(other.Signatures)
		r.Signatures[0].Of = checksums.Name
	}
	for _, blob := range old {
		if !slices.Contains(r.Provenance.Files(), blob) && !slices.Contains(r.Retired, blob) {
			r.Retired = append(r.Retired, blob)
		}
	}
}

func (a Archive) holdsSameAs(other Archive) bool {
	return a.SHA256 == other.SHA256 || slices.ContainsFunc(a.Hashes, func(hash string) bool {
		return slices.Contains(other.Hashes, hash)
	})
}

func (r *Release) addLater(a Archive, platforms []Platform) {
	a.Platforms = platforms
	a.Later = true
	r.Archives = append(r.Archives, a)
	slices.SortStableFunc(r.Archives, func(a, b Archive) int { return strings.Compare(a.Name, b.Name) })
}

// originHosts lists the registries whose addresses a module keeps.
func (p *Package) originHosts() []string {
	var hosts []string
	for _, r := range p.Releases {
		if host, id, _ := strings.Cut(r.Origin, "/"); id == p.ID && p.Kind == manifest.TerraformModule &&
			!slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

func (r *Release) checkOrigin(ref Ref) error {
	host, id, _ := strings.Cut(r.Origin, "/")
	u, hostErr := manifest.ParseURL(host)
	parsed, idErr := ref.Kind.ParseID(id)
	isValid := hostErr == nil && idErr == nil && u.Host+"/"+parsed == r.Origin
	switch {
	case ref.Kind.Traits().Imported:
		isValid = r.Origin == ref.ID
	case r.Origin == "":
		isValid = r.Provenance == nil && !slices.ContainsFunc(r.Archives, func(a Archive) bool { return a.Later })
	}
	if !isValid {
		return fmt.Errorf("%q is not the address that it is a copy of", r.Origin)
	}
	for _, blob := range r.Provenance.Files() {
		if err := blob.check(); err != nil {
			return err
		}
	}
	return nil
}
