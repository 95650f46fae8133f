package oci

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/opencontainers/image-spec/specs-go/v1"
	"github.com/yosida95/uritemplate/v3"

	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

type seenEngine struct {
	Protocol string `json:"protocol"`
	URI      string `json:"uri"`
}

// engineTemplate returns a function that expands an engine's template with pairs of names and values, or nil.
func engineTemplate(c *probe.Package, doc *web.Document, engines []seenEngine, name string) func(...string) string {
	i := slices.IndexFunc(engines, func(e seenEngine) bool { return e.Protocol == name })
	if !c.Require(i >= 0, doc, "has no "+name+" engine") {
		return nil
	}
	t, err := uritemplate.New(engines[i].URI)
	if !c.Require(err == nil, doc, "has a malformed template for "+name) {
		return nil
	}
	return func(pairs ...string) string {
		values := uritemplate.Values{}
		for pair := range slices.Chunk(pairs, 2) {
			values.Set(pair[0], uritemplate.String(pair[1]))
		}
		link, _ := t.Expand(values) // A bad address fails when it is fetched.
		return doc.Resolve(link)
	}
}

// checkTags compares a list of tags with the catalog, apart from those of aliases and artifacts.
func checkTags(c *probe.Package, doc *web.Document, tags []string) {
	moving := c.Record.MovingTags()
	for alias := range moving {
		c.Require(c.Changing || slices.Contains(tags, string(alias)), doc, "has no "+string(alias)+" tag")
	}
	artifacts := artifactTags(c.Record, c.Record.Releases)
	versions := slices.DeleteFunc(slices.Clone(tags), func(tag string) bool {
		return moving[catalog.Version(tag)] != nil || artifacts[tag] != nil
	})
	c.Lists(doc, versions, nil)
}

// blobWalk checks all that descriptors lead to.
type blobWalk struct {
	*probe.Package
	link func(d v1.Descriptor) string
	// typed, if set, checks the media type that a manifest was served with.
	checkType func(doc *web.Document, mediaType string)
}

func (w blobWalk) follow(ctx context.Context, d v1.Descriptor) {
	link := w.link(d)
	want := digestOf(d)
	if !isIndex(d.MediaType) && !isManifest(d.MediaType) {
		if len(d.URLs) == 0 {
			w.Digest(ctx, link, want)
		}
		return
	}
	// Only the first to ask gets the document, and walks on from it.
	doc := w.Document(ctx, link, probe.Item)
	w.Digest(ctx, link, want)
	if doc == nil || catalog.Sum(doc.Body) != want {
		return
	}
	w.Require(int64(len(doc.Body)) == d.Size, doc,
		fmt.Sprintf("does not have the %d bytes that its descriptor gives", d.Size))
	if w.checkType != nil {
		w.checkType(doc, d.MediaType)
	}
	w.children(ctx, doc)
}

func (w blobWalk) children(ctx context.Context, doc *web.Document) {
	var n node
	if w.Require(json.Unmarshal(doc.Body, &n) == nil, doc, "is not a manifest") {
		probe.Each(ctx, n.children(), func(d v1.Descriptor) { w.follow(ctx, d) })
	}
}

// Verify implements [protocol.Protocol].
func (Discovery) Verify(ctx context.Context, c *probe.Package, host protocol.Host) {
	engines, doc := probe.JSON[struct {
		Ref []seenEngine `json:"refEngines"`
		CAS []seenEngine `json:"casEngines"`
	}](ctx, c, c.URL(".well-known/oci-host-ref-engines"), probe.Entrance)
	if doc == nil {
		return
	}
	c.MediaType(doc, "application/vnd.oci.ref-engines.v1+json; charset=utf-8", host.Types == protocol.Yes)
	ref := engineTemplate(c, doc, engines.Ref, "oci-index-template-v1")
	cas := engineTemplate(c, doc, engines.CAS, "oci-cas-template-v1")
	if ref == nil || cas == nil {
		return
	}
	name := doc.URL.Host
	c.Absent(ctx, ref("host", name, "path", "regen-verify/no-such-image"))
	index, doc := probe.JSON[v1.Index](ctx, c, ref("host", name, "path", c.ID, "name", name+"/"+c.ID), probe.List)
	if doc == nil {
		return
	}
	c.MediaType(doc, v1.MediaTypeImageIndex+"; charset=utf-8", host.Types == protocol.Yes)
	var tags []string
	for _, d := range index.Manifests {
		tags = append(tags, d.Annotations[v1.AnnotationRefName])
	}
	checkTags(c, doc, tags)
	blobWalk{Package: c, link: func(d v1.Descriptor) string {
		algorithm, encoded, _ := strings.Cut(string(d.Digest), ":")
		return cas("digest", string(d.Digest), "algorithm", algorithm, "encoded", encoded)
	}}.children(ctx, doc)
}

// Verify implements [protocol.Protocol].
func (Pull) Verify(ctx context.Context, c *probe.Package, host protocol.Host) {
	c.Document(ctx, c.URL("v2/"), probe.Entrance)
	base := c.URL("v2/" + c.ID)
	list, doc := probe.JSON[struct {
		Tags []string `json:"tags"`
	}](ctx, c, base+"/tags/list", probe.List)
	if doc == nil {
		return
	}
	checkTags(c, doc, list.Tags)
	w := blobWalk{
		Package: c,
		checkType: func(doc *web.Document,
			mediaType string) {
			c.MediaType(doc, mediaType, host.Types == protocol.Yes)
		},
	}
	w.link = func(d v1.Descriptor) string {
		if isIndex(d.MediaType) || isManifest(d.MediaType) {
			return base + "/manifests/" + string(d.Digest)
		}
		return base + "/blobs/" + string(d.Digest)
	}
	probe.Each(ctx, list.Tags, func(tag string) {
		if doc := c.Document(ctx, base+"/manifests/"+tag, probe.Item); doc != nil {
			w.checkType(doc, typeOf(doc.Body))
			told := doc.Header.Get("Docker-Content-Digest")
			if told != "" && told != "sha256:"+string(catalog.Sum(doc.Body)) {
				c.Fault(doc.URL.String(), "is served with the Docker-Content-Digest of other content", probe.Headers)
			}
			w.children(ctx, doc)
		}
	})
}
