package oci

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// containerdName has an image's whole reference, in what Docker and containerd export.
const containerdName = "io.containerd.image.name"

// cosignSuffixes maps the "kind" annotation that `cosign save` writes to the suffix of the artifact's tag.
var cosignSuffixes = map[string]string{"dev.cosignproject.cosign/sigs": "sig", "dev.cosignproject.cosign/atts": "att"}

// tagOf takes the tag out of an annotation, which some tools fill with the whole reference.
func tagOf(d v1.Descriptor) string {
	name := cmp.Or(d.Annotations[v1.AnnotationRefName], d.Annotations[containerdName])
	return name[strings.LastIndexByte(name, ':')+1:]
}

// repositoryOf leaves out the registry's host, since an image may be tagged for several.
func repositoryOf(d v1.Descriptor) string {
	name, _, _ := strings.Cut(cmp.Or(d.Annotations[containerdName], d.Annotations[v1.AnnotationRefName]), "@")
	name = name[:max(0, strings.LastIndexByte(name, ':'))]
	if host, rest, ok := strings.Cut(name, "/"); ok && (strings.ContainsAny(host, ".:") || host == "localhost") {
		name = rest
	}
	return strings.TrimPrefix(name, "library/")
}

// identify returns a candidate for each tagged image of an export, and one with no version for each artifact. An
// image that cannot be read has a fault and no input, since it may be another package's.
func identify(
	ctx context.Context, job *admission.Job, in source.Input, version catalog.Version,
) ([]source.Candidate, error) {
	l, err := openLayout(ctx, job, in)
	if l == nil {
		if err == nil && version != "" {
			err = errors.New("it is a folder without an oci-layout file; point at the layout itself")
		}
		return nil, err
	}
	w := walker{layout: l, where: in.Where}
	indexFile := l.input(in.Where+": index.json", "index.json")
	var index node
	text, err := readJSON(ctx, indexFile, &index)
	if err != nil {
		return nil, fmt.Errorf("index.json: %w", err)
	}
	images, found := w.separate(ctx, job, index.Manifests)
	roots := slices.DeleteFunc(slices.Clone(images), func(d v1.Descriptor) bool {
		tag := catalog.Version(tagOf(d))
		return tag == "" || version != "" && tag != version
	})
	switch {
	case len(roots) > 0:
	case len(found) > 0 && (len(images) == 0 || arePublished(job, images)):
	case version == "" || len(images) == 0:
		return nil, errors.New("it has no tagged image; tag it when you export it, or give its version under releases")
	case !slices.ContainsFunc(images, func(d v1.Descriptor) bool { return d.Digest != images[0].Digest }):
		roots = images[:1]
	case !slices.ContainsFunc(images, func(d v1.Descriptor) bool { return d.Platform == nil || tagOf(d) != "" }):
		// The layout's own index is the multi-platform image.
		indexFile.Known = catalog.Sum(text)
		indexFile.MediaType = v1.MediaTypeImageIndex
		root, err := w.tree(ctx, indexFile)
		return append(found, source.Candidate{Version: version, Inputs: []source.Input{root}}), err
	default:
		return nil, fmt.Errorf("it has several images, and none is tagged %s; "+
			"export one image, or use one of its tags", version)
	}
	for _, d := range roots {
		c := w.candidate(ctx, job, d, cmp.Or(string(version), tagOf(d)))
		for _, other := range images {
			tag := catalog.Version(tagOf(other))
			if version != "" && other.Digest == d.Digest && tag.IsAliasOf(version) {
				c.Aliases = append(c.Aliases, tag)
			}
		}
		found = append(found, c)
	}
	return found, nil
}

func arePublished(job *admission.Job, images []v1.Descriptor) bool {
	return !slices.ContainsFunc(images, func(d v1.Descriptor) bool {
		return len(releasesWith(job.Published, digestOf(d))) == 0
	})
}

func digestOf(d v1.Descriptor) catalog.Digest {
	return catalog.Digest(strings.TrimPrefix(string(d.Digest), "sha256:"))
}

func (w walker) candidate(ctx context.Context, job *admission.Job, d v1.Descriptor, tag string) source.Candidate {
	c := source.Candidate{Version: catalog.Version(tag), Repository: repositoryOf(d)}
	root, err := w.follow(ctx, d)
	if _, badTag := catalog.ParseVersion(job.Kind, tag); badTag != nil {
		err = fmt.Errorf("%w, or give the version under releases", badTag)
	}
	if c.Fault = report.At(w.where, err); err == nil {
		c.Inputs = []source.Input{root}
	}
	return c
}

// separate tells a layout's images from its artifacts.
func (w walker) separate(
	ctx context.Context, job *admission.Job, all []v1.Descriptor,
) (images []v1.Descriptor, artifacts []source.Candidate) {
	for _, d := range all {
		subject, suffix, hasArtifactTag := catalog.ParseArtifactTag(tagOf(d))
		n := w.read(ctx, d)
		switch {
		case hasArtifactTag && job.Published.Release(catalog.Version(tagOf(d))) != nil:
			// An earlier regen published this artifact as an image.
			images = append(images, d)
		case hasArtifactTag && suffix != "":
			artifacts = append(artifacts, w.attachment(ctx, d, cosignArtifact(n, subject, suffix)))
		case hasArtifactTag:
			for _, listed := range n.Manifests {
				artifacts = append(artifacts, w.attachment(ctx, listed, referrerArtifact(w.read(ctx, listed), subject)))
			}
		case cosignSuffixes[d.Annotations["kind"]] != "":
			artifact := cosignArtifact(n, digestOf(all[0]), cosignSuffixes[d.Annotations["kind"]])
			artifacts = append(artifacts, w.attachment(ctx, d, artifact))
		case n.Subject != nil:
			artifacts = append(artifacts, w.attachment(ctx, d, referrerArtifact(n, digestOf(*n.Subject))))
			if tagOf(d) != "" {
				images = append(images, d)
			}
		default:
			images = append(images, d)
		}
	}
	return images, artifacts
}

// cosignArtifact describes a manifest of cosign's, which has each signature in the annotations of a layer.
func cosignArtifact(n node, subject catalog.Digest, suffix string) catalog.Artifact {
	a := catalog.Artifact{Subject: subject, Suffix: suffix}
	for _, layer := range n.Layers {
		text, _ := json.Marshal(layer) // It has just been decoded.
		a.Entries = append(a.Entries, catalog.Sum(text))
	}
	return a
}

// referrerArtifact describes a manifest that names a subject, with the fields that the referrers API lists.
func referrerArtifact(n node, subject catalog.Digest) catalog.Artifact {
	a := catalog.Artifact{Subject: subject, Type: n.ArtifactType}
	if len(n.Annotations) > 0 {
		a.Annotations = n.Annotations
	}
	if n.Config != nil {
		a.Type = cmp.Or(a.Type, n.Config.MediaType)
	}
	return a
}

func (w walker) attachment(ctx context.Context, d v1.Descriptor, a catalog.Artifact) source.Candidate {
	root, err := w.follow(ctx, d)
	return source.Candidate{
		Repository: repositoryOf(d),
		Attached:   []source.Attachment{{Artifact: a, Root: root}},
		Fault:      report.At(w.where, err),
	}
}
