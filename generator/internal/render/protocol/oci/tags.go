package oci

import (
	v1 "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

// repository renders the manifests of one package.
type repository struct {
	*protocol.View
	id string
}

func (r repository) path(reference string) string {
	return treepath.ContainerPull + r.id + "/manifests/" + reference
}

// wrappingIndex returns an index that lists a single image, for a host that serves every tag with an index's media
// type. It returns nil if no such index is needed.
func (r repository) wrappingIndex(tag catalog.Version, release *catalog.Release) []byte {
	root := release.Image.Layers[0]
	_, suffix, _ := catalog.ParseArtifactTag(string(tag))
	if !r.Host.TypesByPattern || isIndex(root.MediaType) || suffix != "" {
		return nil
	}
	return encode(indexOf(describe(root)))
}

func (r repository) imageTag(tag catalog.Version, release *catalog.Release) []protocol.File {
	if wrapper := r.wrappingIndex(tag, release); wrapper != nil {
		return r.tagIndex(string(tag), wrapper)
	}
	return r.tagStored(string(tag), release.Image.Layers[0])
}

// artifactTags has the artifacts of some releases by their tags, each once.
func artifactTags(p *catalog.Package, releases []*catalog.Release) map[string][]catalog.Artifact {
	byTag := map[string][]catalog.Artifact{}
	for _, r := range releases {
		for _, a := range r.Attached {
			if p.Release(catalog.Version(a.Tag())) == nil {
				byTag[a.Tag()] = append(byTag[a.Tag()], a)
			}
		}
	}
	for tag, artifacts := range byTag {
		byTag[tag] = new(catalog.Release).With(nil, artifacts).Attached
	}
	return byTag
}

// artifactTag renders the tag that clients read in place of the referrers API, which static files cannot answer for
// every digest.
func (r repository) artifactTag(tag string, artifacts []catalog.Artifact) []protocol.File {
	if artifacts[0].Suffix != "" {
		return r.tagStored(tag, artifacts[0].Layers[0])
	}
	var listed []v1.Descriptor
	for _, a := range artifacts {
		d := describe(a.Layers[0])
		d.ArtifactType = a.Type
		d.Annotations = a.Annotations
		listed = append(listed, d)
	}
	index := encode(indexOf(listed...))
	return append(r.tagIndex(tag, index), r.byDigest(index))
}

func (r repository) tagStored(tag string, root catalog.Layer) []protocol.File {
	f := protocol.Alias(r.path(tag), protocol.Releases, root.Stored())
	f.MediaType = root.MediaType
	return r.withDigestHeader(f, root.SHA256)
}

func (r repository) tagIndex(tag string, index []byte) []protocol.File {
	f := protocol.Fixed(r.path(tag), v1.MediaTypeImageIndex, protocol.Releases, string(index))
	f.Inputs = string(catalog.Sum(index))
	return r.withDigestHeader(f, catalog.Sum(index))
}

// byDigest is where containerd asks for an index that regen has made, once it has read the tag.
func (r repository) byDigest(index []byte) protocol.File {
	digest := string(catalog.Sum(index))
	f := protocol.Fixed(r.path("sha256:"+digest), v1.MediaTypeImageIndex, protocol.Parts, string(index))
	f.Inputs = digest
	f.Immutable = true
	f.Shared = true
	f.Since = 2
	return f
}

// withDigestHeader returns a tag's file, and any marker that the host needs to send Docker-Content-Digest for it.
func (r repository) withDigestHeader(tag protocol.File, digest catalog.Digest) []protocol.File {
	tag.Announces = digest
	files := []protocol.File{tag}
	if r.Host.Name == manifest.Nginx {
		files = append(files, protocol.Marker(tag.Path+treepath.DigestMarker+string(digest)))
	}
	return files
}
