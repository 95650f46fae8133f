package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"mime"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/Masterminds/semver/v3"

	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/manifest"
)

// Image is a tree of content-addressed blobs.
type Image struct {
	// Layers has the root first, then everything that it leads to.
	Layers    []Layer    `json:"blobs"`
	Platforms []Platform `json:"platforms,omitempty"`
}

// Layer is one blob of an image: a manifest, a configuration or a file system layer.
type Layer struct {
	MediaType string `json:"mediaType"`
	SHA256    Digest `json:"sha256"`
	Size      int64  `json:"size"`
}

// BlobDir holds the blobs of all images, each once.
const BlobDir = treepath.OCIBlobs + "sha256"

// Stored is where the blob is kept.
func (l Layer) Stored() Stored {
	return Stored{BlobDir + "/" + string(l.SHA256), Blob{string(l.SHA256), l.SHA256, l.Size}, OctetStream, true}
}

// Artifact is a signature, an SBOM or the like, which is about one manifest of an image or of another artifact.
type Artifact struct {
	Subject Digest `json:"subject"`
	// Suffix, such as "sig", is set for one that cosign finds by a tag. Any other names its subject inside.
	Suffix string `json:"suffix,omitempty"`
	// Entries are digests of the signatures or statements in such an artifact.
	Entries     []Digest          `json:"entries,omitempty"`
	Type        string            `json:"artifactType,omitempty"`
	Annotations map[string]string `json:"annotations,omitempty"`
	// Layers has the artifact's manifest first.
	Layers []Layer `json:"blobs"`
}

var artifactTag = regexp.MustCompile(`^sha256-([0-9a-f]{64})(?:\.([a-z0-9]{1,20}))?$`)

// ParseArtifactTag takes apart a tag that [Artifact.Tag] gives.
func ParseArtifactTag(tag string) (subject Digest, suffix string, ok bool) {
	m := artifactTag.FindStringSubmatch(tag)
	if m == nil {
		return "", "", false
	}
	return Digest(m[1]), m[2], true
}

// Tag leads to the artifact, or without a suffix to the index of all that name the subject.
func (a Artifact) Tag() string {
	return strings.TrimSuffix("sha256-"+string(a.Subject)+"."+a.Suffix, ".")
}

// Name tells the artifacts of a release apart. One with a suffix takes the place of an earlier one.
func (a Artifact) Name() string {
	if a.Suffix != "" {
		return a.Tag()
	}
	return string(a.Layers[0].SHA256)
}

// Supersedes reports whether an artifact should replace another of its name. cosign adds a signature by writing
// the manifest again with one more entry, so an export that has nothing new is an older one.
func (a Artifact) Supersedes(other Artifact) bool {
	return slices.ContainsFunc(a.Entries, func(entry Digest) bool { return !slices.Contains(other.Entries, entry) })
}

// Layers lists the blobs of an image and of what is attached to it.
func (r *Release) Layers() []Layer {
	if r.Image == nil {
		return nil
	}
	layers := slices.Clone(r.Image.Layers)
	for _, a := range r.Attached {
		layers = append(layers, a.Layers...)
	}
	return layers
}

// With returns an image with further aliases and artifacts, or the release itself if it has them all.
func (r *Release) With(aliases []Version, artifacts []Artifact) *Release {
	more := r.Clone()
	more.Aliases = slices.Compact(slices.Sorted(slices.Values(slices.Concat(r.Aliases, aliases))))
	more.Attached = slices.Clone(r.Attached)
	changed := len(more.Aliases) > len(r.Aliases)
	for _, a := range artifacts {
		switch i := slices.IndexFunc(more.Attached, func(have Artifact) bool { return have.Name() == a.Name() }); {
		case i < 0:
			more.Attached = append(more.Attached, a)
			changed = true
		case a.Supersedes(more.Attached[i]):
			more.Attached[i] = a
			changed = true
		}
	}
	if !changed {
		return r
	}
	slices.SortFunc(more.Attached, func(a, b Artifact) int { return cmp.Compare(a.Name(), b.Name()) })
	return more
}

// Latest is the tag that needs no image to come with it.
const Latest Version = "latest"

// IsAliasOf reports whether a tag is one that moves on from a full version: latest, 1 or 1.2 beside 1.2.3, and
// 1.2-alpine beside 1.2.3-alpine.
func (v Version) IsAliasOf(full Version) bool {
	parsed, err := semver.StrictNewVersion(strings.TrimPrefix(string(full), "v"))
	if err != nil {
		return false
	}
	short := strings.TrimSuffix(strings.TrimPrefix(string(v), "v"), "-"+parsed.Prerelease())
	major := strconv.FormatUint(parsed.Major(), 10)
	return v == Latest || short == major || short == major+"."+strconv.FormatUint(parsed.Minor(), 10)
}

// MovingTags has the release that each alias is on: the first in the listing that came with it, so a backport
// never takes one back. A release of that very name keeps its tag.
func (p *Package) MovingTags() map[Version]*Release {
	tags := map[Version]*Release{}
	if r := p.Floating(); r != nil {
		tags[Latest] = r
	}
	for _, r := range p.Listed() {
		for _, alias := range r.Aliases {
			if tags[alias] == nil && p.Release(alias) == nil {
				tags[alias] = r
			}
		}
	}
	return tags
}

// keepRemovedTagAsAlias lets the tag of a removed image go on as an alias, if the same image has a full version.
func (p *Package) keepRemovedTagAsAlias(removed *Release) {
	for i, r := range p.Releases {
		if r.Image != nil && removed.Version.IsAliasOf(r.Version) && r.Content() == removed.Content() {
			p.Releases[i] = r.With([]Version{removed.Version}, nil)
		}
	}
}

func (r *Release) checkImage() error {
	if r.Image == nil {
		if len(r.Aliases)+len(r.Attached) > 0 {
			return errors.New("it has what only an image has")
		}
		return nil
	}
	for _, alias := range r.Aliases {
		if _, err := ParseVersion(manifest.OCIImage, string(alias)); err != nil || !alias.IsAliasOf(r.Version) {
			return fmt.Errorf("%q is not an alias of it", alias)
		}
	}
	isEmpty := len(r.Image.Layers) == 0
	for _, a := range r.Attached {
		isEmpty = isEmpty || len(a.Layers) == 0
		if subject, _, _ := ParseArtifactTag(a.Tag()); subject != a.Subject || subject == "" {
			return fmt.Errorf("%q is not an artifact's tag", a.Tag())
		}
	}
	if isEmpty {
		return errors.New("an image has no blobs")
	}
	for _, l := range r.Layers() {
		if _, _, err := mime.ParseMediaType(l.MediaType); err != nil || !l.SHA256.Valid() || l.Size < 0 {
			return fmt.Errorf("blob %q is not valid", l.SHA256)
		}
	}
	return checkPlatforms(r.Image.Platforms)
}
