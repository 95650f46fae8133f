// Package oci publishes OCI images. It reads image layouts and the tars of `docker save`, and serves the images by two
// protocols: [Discovery] is ref-engine discovery, and [Pull] is the read-only part of the distribution protocol, which
// container tools pull with. Every blob is served byte for byte as it was exported, so its digest does not change.
package oci

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/opencontainers/go-digest"
	"github.com/opencontainers/image-spec/specs-go"
	v1 "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

const (
	// The protocol's reference client refuses these types without a charset.
	enginesType = "application/vnd.oci.ref-engines.v1+json; charset=utf-8"
	indexType   = v1.MediaTypeImageIndex + "; charset=utf-8"
)

// Discovery is ref-engine discovery with the index and CAS template protocols.
type Discovery struct{}

type engines struct {
	Ref []engine `json:"refEngines"`
	CAS []engine `json:"casEngines"`
}

type engine struct {
	Protocol string `json:"protocol"`
	URI      string `json:"uri"`
}

// indexPath ends in a name that no part of an ID can have.
func indexPath(id string) string { return treepath.OCIIndexes + id + "/_index.json" }

// tag is a name under which a release is listed.
type tag struct {
	name    string
	release *catalog.Release
}

func listedTags(p *catalog.Package) []tag {
	var tags []tag
	for _, r := range p.Listed() {
		tags = append(tags, tag{string(r.Version), r})
	}
	moving := p.MovingTags()
	for _, alias := range slices.Sorted(maps.Keys(moving)) {
		tags = append(tags, tag{string(alias), moving[alias]})
	}
	return tags
}

func describe(l catalog.Layer) v1.Descriptor {
	return v1.Descriptor{
		MediaType: l.MediaType,
		Digest:    digest.NewDigestFromEncoded(digest.SHA256, string(l.SHA256)),
		Size:      l.Size,
	}
}

func indexOf(manifests ...v1.Descriptor) v1.Index {
	return v1.Index{
		Versioned: specs.Versioned{SchemaVersion: 2},
		MediaType: v1.MediaTypeImageIndex,
		Manifests: append([]v1.Descriptor{}, manifests...),
	}
}

// Serves implements [protocol.Protocol].
func (Discovery) Serves(*catalog.Settings) []manifest.Kind { return []manifest.Kind{manifest.OCIImage} }

// Routes implements [protocol.Protocol].
func (Discovery) Routes() []protocol.Route {
	return []protocol.Route{
		{Pattern: treepath.OCIDiscovery, MediaType: enginesType, AtRoot: true},
		{Pattern: treepath.OCIIndexes + "*", MediaType: indexType},
		{Pattern: catalog.BlobDir + "/*", MediaType: catalog.OctetStream, Immutable: true},
	}
}

// Root implements [protocol.Protocol].
func (Discovery) Root(v *protocol.View) protocol.Root {
	f := protocol.Document(treepath.OCIDiscovery, protocol.Discovery, func() engines {
		return engines{
			// {path} would escape the slashes of a nested name.
			Ref: []engine{{"oci-index-template-v1", v.Link(indexPath("{+path}"))}},
			CAS: []engine{{"oci-cas-template-v1", v.Link(treepath.OCIBlobs + "{algorithm}/{encoded}")}},
		}
	})
	f.MediaType = enginesType
	return protocol.Root{Files: []protocol.File{f}}
}

// Package implements [protocol.Protocol].
func (Discovery) Package(_ *protocol.View, p *catalog.Package) []protocol.File {
	f := protocol.Document(indexPath(p.ID), protocol.Lists, func() v1.Index {
		var manifests []v1.Descriptor
		for _, t := range listedTags(p) {
			d := describe(t.release.Image.Layers[0])
			d.Annotations = map[string]string{v1.AnnotationRefName: t.name}
			manifests = append(manifests, d)
		}
		return indexOf(manifests...)
	})
	f.MediaType = indexType
	return []protocol.File{f}
}

// Release implements [protocol.Protocol]. The blobs are the catalog's own.
func (Discovery) Release(*protocol.View, catalog.Ref, *catalog.Release) []protocol.File { return nil }

// Install implements [protocol.Protocol].
func (Discovery) Install(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.Snippet {
	// The grammar of such a name has no port.
	where := "As a host-based image name"
	if v.Port() != "" {
		where += ", for a client that is told to ask " + v.Origin
	}
	host := strings.TrimSuffix(v.Address.Host, ":"+v.Port())
	return []protocol.Snippet{{
		Client: "OCI discovery",
		Where:  where,
		Text:   fmt.Sprintf("%s/%s#%s", host, ref.ID, r.Version),
	}}
}

// Advise implements [protocol.Protocol].
func (Discovery) Advise(v *protocol.View, _ *catalog.Package) []protocol.Advice {
	return typesAdvice(v, "the reference client of OCI discovery")
}

func typesAdvice(v *protocol.View, clients string) []protocol.Advice {
	switch v.Host.Types {
	case protocol.No:
		return []protocol.Advice{{Certain: true, Text: fmt.Sprintf("%s cannot send the OCI media types, "+
			"so %s will not work; "+
			"serve images from s3, nginx, netlify or cloudflare-pages", v.Host.Name, clients)}}
	case protocol.Maybe:
		return []protocol.Advice{{Text: clients + " will not work unless your host sends the OCI media types; " +
			"set registry.host to get the rules for it"}}
	}
	return nil
}
