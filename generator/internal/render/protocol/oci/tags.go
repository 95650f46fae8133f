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

// wrapper is the index that stands for a single image where every tag has an index's media type, and else nil.
func (r repository) wrapper(tag catalog.Version, release *catalog.Release) []byte {
	root := release.Image.Layers[0]
	if _, suffix, _ := catalog.ParseArtifactTag(string(tag)); !r.Host.TypesByPattern || isIndex(root.MediaType) || suffix != "" {
		return nil
	}
	return encode(indexOf(describe(root)))
}

func (r repository) imageTag(tag catalog.Version, release *catalog.Release) []protocol.File {
	if wrapper := r.wrapper(tag, release); wrapper != nil {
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

// artifactTag is what a client reads in place of the referrers API, which files cannot answer for every digest.
func (r repository) artifactTag(tag string, artifacts []catalog.Artifact) []protocol.File {
	if artifacts[0].Suffix != "" {
		return r.tagStored(tag, artifacts[0].Layers[0])
	}
	var listed []v1.Descriptor
	for _, a := range artifacts {
		d := describe(a.Layers[0])
		d.ArtifactType, d.Annotations = a.Type, a.Annotations
		listed = append(listed, d)
	}
	index := encode(indexOf(listed...))
	return append(r.tagIndex(tag, index), r.byDigest(index))
}

func (r repository) tagStored(tag string, root catalog.Layer) []protocol.File {
	f := protocol.Copy(r.path(tag), protocol.Releases, root.Stored())
	f.MediaType = root.MediaType
	return r.announced(f, root.SHA256)
}

func (r repository) tagIndex(tag string, index []byte) []protocol.File {
	f := protocol.Fixed(r.path(tag), v1.MediaTypeImageIndex, protocol.Releases, string(index))
	f.Inputs = string(catalog.Sum(index))
	return r.announced(f, catalog.Sum(index))
}

// byDigest is where containerd asks for an index that regen has made, once it has read the tag.
func (r repository) byDigest(index []byte) protocol.File {
	digest := string(catalog.Sum(index))
	f := protocol.Fixed(r.path("sha256:"+digest), v1.MediaTypeImageIndex, protocol.Parts, string(index))
	f.Inputs, f.Immutable, f.Shared = digest, true, true
	f.Since = 2
	return f
}

// announced is a tag with what its host needs to send Docker-Content-Digest.
func (r repository) announced(tag protocol.File, digest catalog.Digest) []protocol.File {
	tag.Announces = digest
	files := []protocol.File{tag}
	if r.Host.Name == manifest.Nginx {
		files = append(files, protocol.Marker(tag.Path+treepath.DigestMarker+string(digest)))
	}
	return files
}
