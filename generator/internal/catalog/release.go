package catalog

import (
	"bytes"
	"cmp"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
)

// Media types of stored files.
const (
	PlainText   = "text/plain; charset=utf-8"
	OctetStream = "application/octet-stream"
)

// Release is one version of a package.
type Release struct {
	Version   Version   `json:"version"`
	Published time.Time `json:"published"`
	Yanked    string    `json:"yanked,omitempty"`
	// Held is set for a release that was yanked by command, which no manifest undoes.
	Held         bool              `json:"held,omitempty"`
	Protocols    []string          `json:"protocols,omitempty"`
	Dependencies map[string]string `json:"dependencies,omitempty"`
	// Origin is the address that the release was copied from.
	Origin string `json:"origin,omitempty"`
	// OriginPlatforms are all that its registry had, if that was asked. They spare asking again.
	OriginPlatforms []Platform `json:"originPlatforms,omitempty"`
	// Provenance stands in place of the bundle's signature in a copy that only the mirror serves.
	Provenance *Provenance `json:"provenance,omitempty"`
	// Calls are the modules outside itself that a copy of a module needs.
	Calls []Requirement `json:"calls,omitempty"`
	// Source says where a module lies in its repository, if that is known.
	Source *Location `json:"source,omitempty"`
	// Name is the name that an image carries inside, which clients compare with the one that they asked for.
	Name string `json:"name,omitempty"`
	Bundle
	// Variants are other packagings of the same archives, for clients that cannot take the first.
	Variants map[string]Bundle `json:"variants,omitempty"`
	// Module is in the record only while it is short. Otherwise Interface has it as JSON.
	Module    *Module `json:"module,omitempty"`
	Interface *Text   `json:"interface,omitempty"`
	Image     *Image  `json:"image,omitempty"`
	// Aliases are the moving tags that an image came with. Attached are its signatures, SBOMs and the like.
	Aliases  []Version  `json:"aliases,omitempty"`
	Attached []Artifact `json:"attached,omitempty"`
}

// Location is a folder of a repository. Tag is empty for a checkout.
type Location struct {
	Tag string `json:"tag,omitempty"`
	Dir string `json:"dir,omitempty"`
}

// Bundle is a set of archives with what proves them. Its files share a folder.
type Bundle struct {
	Archives   []Archive   `json:"archives,omitempty"`
	Checksums  *Blob       `json:"checksums,omitempty"`
	Signatures []Signature `json:"signatures,omitempty"`
	// Retired are signatures that resign replaced. They stay, for documents that a cache still holds.
	Retired []Blob `json:"retired,omitempty"`
}

// Archive is a file that clients download.
type Archive struct {
	Blob
	// Platforms are those that get this archive. The zero Platform means any.
	Platforms []Platform `json:"platforms"`
	// Input is the digest of what the user gave, where regen repacked that. Later builds compare with it, so
	// that a change in a compressor is not taken for a changed release.
	Input Digest `json:"input,omitempty"`
	// URL is set for an archive that is hosted elsewhere.
	URL string `json:"url,omitempty"`
	// Hashes are digests of the archive's contents, in a client's own notation.
	Hashes []string `json:"hashes,omitempty"`
	// Later is set for an archive that a copy gained after it was published. It has a folder of its own, so that
	// no other address changes.
	Later bool `json:"later,omitempty"`
}

// In is the archive as a file of the bundle that has a folder.
func (a Archive) In(dir string) Stored {
	if a.Later {
		dir = path.Dir(dir) + "/" + a.SHA256.Short()
	}
	return a.Blob.In(dir)
}

// Given is the digest of what the user gave.
func (a Archive) Given() Digest { return cmp.Or(a.Input, a.SHA256) }

// Signature is a detached signature. One without a Signer has yet to be made.
type Signature struct {
	// Of is the name of the signed file in the bundle.
	Of      string `json:"of"`
	Armored bool   `json:"armored,omitempty"`
	File    Blob   `json:"file"`
	Signer  Signer `json:"signer"`
}

// Signer names a key, and the primary key or subkey of it that signed.
type Signer struct {
	Fingerprint string `json:"fingerprint"`
	KeyID       string `json:"keyId"`
}

// Compare orders signers.
func (s Signer) Compare(other Signer) int {
	return cmp.Or(cmp.Compare(s.Fingerprint, other.Fingerprint), cmp.Compare(s.KeyID, other.KeyID))
}

// Module is the interface of a Terraform module.
type Module struct {
	Inputs     []Variable `json:"inputs,omitempty"`
	Outputs    []Variable `json:"outputs,omitempty"`
	Submodules []string   `json:"submodules,omitempty"`
}

// Variable is an input or an output. Type and Default are source text.
type Variable struct {
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	Type        string `json:"type,omitempty"`
	Default     string `json:"default,omitempty"`
	Required    bool   `json:"required,omitempty"`
}

// Stored is a file that the catalog names by its content. It cannot be rendered again.
type Stored struct {
	Path string
	Blob
	MediaType string
	// Shared is set where other releases may name the same path.
	Shared bool
}

// ChecksumText is the bundle's checksum file, in the one form that every client reads: Terraform 1.11 refuses
// "*name" and "./name", and crashes on a blank line.
func (b *Bundle) ChecksumText() []byte {
	var text bytes.Buffer
	for _, a := range b.Archives {
		if !a.Later {
			text.WriteString(string(a.SHA256) + "  " + a.Name + "\n")
		}
	}
	return text.Bytes()
}

// Dir is the bundle's folder. The digest in it keeps racing publishers, dead runs and caches apart.
func (b *Bundle) Dir(ref Ref, v Version) string {
	return treepath.Downloads + string(ref.Kind) + "/" + ref.ID + "/" + string(v) + "/" + Sum(b.ChecksumText()).Short()
}

// Archive finds the archive that a platform gets.
func (b *Bundle) Archive(p Platform) (Archive, bool) {
	for _, a := range b.Archives {
		if slices.Contains(a.Platforms, p) {
			return a, true
		}
	}
	return Archive{}, false
}

// Signed is the file that a signature is over.
func (b *Bundle) Signed(s Signature) (Blob, bool) {
	if b.Checksums != nil && b.Checksums.Name == s.Of {
		return *b.Checksums, true
	}
	for _, a := range b.Archives {
		if a.Name == s.Of {
			return a.Blob, true
		}
	}
	return Blob{}, false
}

// In is the blob as a file in a bundle's folder.
func (b Blob) In(dir string) Stored {
	mediaType := OctetStream
	switch extension := path.Ext(b.Name); {
	case extension == ".zip":
		mediaType = "application/zip"
	case extension == ".gz":
		mediaType = "application/gzip"
	case extension == ".asc", strings.HasSuffix(b.Name, "SUMS"):
		mediaType = PlainText
	}
	return Stored{Path: dir + "/" + b.Name, Blob: b, MediaType: mediaType}
}

// Bundles lists the release's own bundle under the name "", then its variants.
func (r *Release) Bundles(yield func(string, Bundle) bool) {
	if !yield("", r.Bundle) {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(r.Variants)) {
		if !yield(name, r.Variants[name]) {
			return
		}
	}
}

// Stored lists the release's files in the tree.
func (r *Release) Stored(ref Ref) []Stored {
	var files []Stored
	for _, b := range r.Bundles {
		dir := b.Dir(ref, r.Version)
		for _, a := range b.Archives {
			if a.URL == "" {
				files = append(files, a.In(dir))
			}
		}
		if b.Checksums != nil {
			files = append(files, b.Checksums.In(dir))
		}
		for _, s := range b.Signatures {
			files = append(files, s.File.In(dir))
		}
		for _, retired := range b.Retired {
			files = append(files, retired.In(dir))
		}
	}
	for _, blob := range r.Provenance.Files() {
		files = append(files, blob.In(r.Dir(ref, r.Version)))
	}
	for _, l := range r.Layers() {
		files = append(files, l.Stored())
	}
	return files
}

// Content is one digest for all that clients download of the release as it was first published.
func (r *Release) Content() Digest {
	if r.Image != nil {
		return r.Image.Layers[0].SHA256
	}
	return Sum(r.ChecksumText())
}

// Platforms lists the release's platforms in order.
func (r *Release) Platforms() []Platform {
	if r.Image != nil {
		return r.Image.Platforms
	}
	var all []Platform
	for _, a := range r.Archives {
		all = append(all, a.Platforms...)
	}
	slices.SortFunc(all, Platform.Compare)
	return all
}

// Signers lists who made the release's signatures, once for each.
func (r *Release) Signers() []Signer {
	var signers []Signer
	for _, b := range r.Bundles {
		for _, s := range b.Signatures {
			signers = append(signers, s.Signer)
		}
	}
	return signers
}

// Clone copies a release, so that its fields and the entries of its bundles can be set.
func (r *Release) Clone() *Release {
	c := *r
	c.Bundle = r.Bundle.Clone()
	c.Variants = nil
	for name, b := range r.Variants {
		c.SetBundle(name, b.Clone())
	}
	return &c
}

// Clone copies a bundle, so that the entries of its lists can be set.
func (b Bundle) Clone() Bundle {
	b.Archives = slices.Clone(b.Archives)
	b.Signatures = slices.Clone(b.Signatures)
	b.Retired = slices.Clone(b.Retired)
	return b
}

// SetBundle replaces a bundle by the name that [Release.Bundles] gives it.
func (r *Release) SetBundle(name string, b Bundle) {
	if name == "" {
		r.Bundle = b
		return
	}
	if r.Variants == nil {
		r.Variants = map[string]Bundle{}
	}
	r.Variants[name] = b
}

// FileName names the signature's file after its content, so that no cache pairs a new signature with an old key.
func (s Signature) FileName(content []byte) string {
	extension := ".sig"
	if s.Armored {
		extension = ".asc"
	}
	return s.Of + "." + string(Sum(content)[:8]) + extension
}

// IsSignatureName reports whether a path or a URL ends in a name that [Signature.FileName] gives.
func IsSignatureName(name string) bool {
	parts := strings.Split(path.Base(name), ".")
	if len(parts) < 3 || parts[0] == "key" { // A copy's public key is named in the same way.
		return false
	}
	hash, extension := parts[len(parts)-2], parts[len(parts)-1]
	return len(hash) == 8 && (extension == "sig" || extension == "asc")
}
