package oci

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	v1 "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/host/profile"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

const (
	dockerManifest = "application/vnd.docker.distribution.manifest.v2+json"
	dockerList     = "application/vnd.docker.distribution.manifest.list.v2+json"
	// maxDepth is how many parts an image's ID can have.
	maxDepth = 4
)

func isIndex(mediaType string) bool {
	return mediaType == v1.MediaTypeImageIndex || mediaType == dockerList
}

func isManifest(mediaType string) bool {
	return mediaType == v1.MediaTypeImageManifest || mediaType == dockerManifest
}

// typeOf tells a manifest's media type from its content, where the field for it is optional.
func typeOf(content []byte) string {
	var m struct {
		MediaType string            `json:"mediaType"`
		Manifests []json.RawMessage `json:"manifests"`
	}
	switch err := json.Unmarshal(content, &m); {
	case err == nil && (isIndex(m.MediaType) || isManifest(m.MediaType)):
		return m.MediaType
	case m.Manifests != nil:
		return v1.MediaTypeImageIndex
	}
	return v1.MediaTypeImageManifest
}

// Pull is the /v2/ paths. skopeo 1.9 fails unless each manifest has its own media type.
type Pull struct{}

type tagList struct {
	Name string   `json:"name"`
	Tags []string `json:"tags"`
}

// Serves implements [protocol.Protocol].
func (Pull) Serves(s *catalog.Settings) []manifest.Kind {
	if !s.ContainerPull {
		return nil
	}
	return []manifest.Kind{manifest.OCIImage}
}

// Routes implements [protocol.Protocol]. Where types go by pattern, a tag is an index, and a digest or a tag of
// cosign's is a manifest.
func (Pull) Routes() []protocol.Route {
	routes := []protocol.Route{{
		Pattern:   treepath.ContainerPull,
		MediaType: protocol.JSON,
		Header:    "Docker-Distribution-Api-Version",
		Value:     "registry/2.0",
		AtRoot:    true,
	}}
	name := strings.TrimSuffix(treepath.ContainerPull, "/")
	for depth := range maxDepth {
		name += "/:" + string(rune('a'+depth))
		routes = append(routes,
			protocol.Route{Pattern: name + "/tags/list", MediaType: protocol.JSON, AtRoot: true},
			protocol.Route{
				Pattern:   name + "/blobs/*",
				MediaType: catalog.OctetStream,
				Immutable: true,
				AtRoot:    true,
				Digested:  true,
			},
			protocol.Route{
				Pattern:   name + "/manifests/*",
				MediaType: v1.MediaTypeImageIndex,
				AtRoot:    true,
				Digested:  true,
				Others:    []string{v1.MediaTypeImageManifest, dockerList, dockerManifest},
				TypeOf:    typeOf,
			},
			protocol.Route{Pattern: name + "/manifests/sha256*", MediaType: v1.MediaTypeImageManifest, Narrows: true},
			protocol.Route{Pattern: name + "/manifests/sha256-*", MediaType: v1.MediaTypeImageIndex, Narrows: true})
		for _, suffix := range []string{"sig", "att", "sbom"} {
			routes = append(routes, protocol.Route{
				Pattern:   name + "/manifests/sha256-*." + suffix,
				MediaType: v1.MediaTypeImageManifest,
				Narrows:   true,
			})
		}
	}
	return routes
}

// Root implements [protocol.Protocol]. Clients first ask for /v2/, which static hosts answer with this file.
func (Pull) Root(*protocol.View) protocol.Root {
	f := protocol.Fixed(treepath.ContainerPull+"index.html", protocol.JSON, protocol.Discovery, "{}\n")
	return protocol.Root{Files: []protocol.File{f}}
}

// Package implements [protocol.Protocol].
func (Pull) Package(v *protocol.View, p *catalog.Package) []protocol.File {
	tags := protocol.Document(treepath.ContainerPull+p.ID+"/tags/list", protocol.Lists, func() tagList {
		list := tagList{p.ID, []string{}}
		for _, t := range listedTags(p) {
			list.Tags = append(list.Tags, t.name)
		}
		list.Tags = slices.AppendSeq(list.Tags, maps.Keys(artifactTags(p, p.Listed())))
		slices.Sort(list.Tags)
		return list
	})
	files := []protocol.File{tags}
	for alias, r := range p.MovingTags() {
		files = append(files, repository{v, p.ID}.imageTag(alias, r)...)
	}
	for tag, artifacts := range artifactTags(p, p.Releases) {
		files = append(files, repository{v, p.ID}.artifactTag(tag, artifacts)...)
	}
	return files
}

// Release implements [protocol.Protocol].
func (Pull) Release(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.File {
	repo := repository{v, ref.ID}
	files := repo.imageTag(r.Version, r)
	if wrapper := repo.wrappingIndex(r.Version, r); wrapper != nil {
		files = append(files, repo.byDigest(wrapper))
	}
	for _, l := range r.Layers() {
		blobPath := treepath.ContainerPull + ref.ID + "/blobs/sha256:" + string(l.SHA256)
		f := protocol.Alias(blobPath, protocol.Aliases, l.Stored())
		if isIndex(l.MediaType) || isManifest(l.MediaType) {
			f.Path = repo.path("sha256:" + string(l.SHA256))
			f.MediaType = l.MediaType
			f.Stage = protocol.Parts
		}
		f.Immutable = true
		f.Shared = true
		files = append(files, f)
	}
	return files
}

// Install implements [protocol.Protocol].
func (Pull) Install(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.Snippet {
	if v.Host.Types == protocol.No {
		return nil
	}
	return []protocol.Snippet{{Client: "Containers", Where: "In a terminal", Text: fmt.Sprintf(
		"skopeo copy --all docker://%s/%s:%s oci:%s:%[3]s", v.Address.Host, ref.ID, r.Version, ref.Name())}}
}

// Advise implements [protocol.Protocol].
func (Pull) Advise(v *protocol.View, p *catalog.Package) []protocol.Advice {
	advice := typesAdvice(v, "docker, podman, skopeo and containerd")
	if v.Prefix != "" && !profile.Of(v.Host.Name).MapsRootPaths {
		text := "container tools ask for /v2/ at the root of " + v.Address.Host + "; " +
			"have the host map it to " + v.Link(treepath.ContainerPull)
		advice = append(advice, protocol.Advice{Certain: true, Text: text})
	}
	if !v.Host.TypesByPattern {
		return advice
	}
	for _, r := range p.Listed() {
		for i, l := range r.Image.Layers {
			if l.MediaType == dockerList || l.MediaType == dockerManifest || i > 0 && isIndex(l.MediaType) {
				return append(advice, protocol.Advice{Certain: true, Text: fmt.Sprintf(
					"%s:%s has Docker media types or nested indexes, which the fixed rules of %s cannot label, "+
						"so container tools may not pull it; "+
						"convert it with `skopeo copy --format oci`", p.ID, r.Version, v.Host.Name)})
			}
		}
	}
	return append(advice, protocol.Advice{Text: fmt.Sprintf(
		"on %s media types go by pattern: container tools can pull by tag, but not by the digest of an index, "+
			"and oras and OpenTofu miss the header Docker-Content-Digest", v.Host.Name)})
}
