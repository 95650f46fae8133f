package oci

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/manifest"
)

// Image is the kind.
var Image = admission.Kind{
	Name:   manifest.OCIImage,
	Title:  "OCI image",
	Rules:  rules,
	Admit:  admit,
	Review: review,
	Extend: extend,
}

func rules(job *admission.Job) source.Rules {
	return source.Rules{
		Shape:      source.SelfDescribing,
		Extensions: []string{".tar.zst", ".tzst"},
		Identify: func(ctx context.Context, in source.Input, version catalog.Version) ([]source.Candidate, error) {
			return identify(ctx, job, in, version)
		},
		Arrange: func(found []source.Candidate) ([]source.Candidate, error) { return arrange(job, found) },
	}
}

// stage stages a root manifest and every blob that it leads to. The blobs of a published image are not checked again.
func stage(ctx context.Context, job *admission.Job, root source.Input) ([]catalog.Layer, error) {
	take := job.Staging.Take
	if hasRoot(job.Published, root.Known) {
		take = job.Staging.TakeUnchecked
	}
	inputs := append([]source.Input{root}, root.Parts...)
	layers := make([]catalog.Layer, len(inputs))
	return layers, parallel.All(ctx, parallel.Cores(), len(inputs), func(ctx context.Context, i int) error {
		in := inputs[i]
		blob, err := take(ctx, in, true)
		if err == nil && in.Size != 0 && in.Size != blob.Size {
			err = fmt.Errorf("it has %d bytes, and its descriptor says %d; export the image again", blob.Size, in.Size)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", in.Where, err)
		}
		layers[i] = catalog.Layer{MediaType: in.MediaType, SHA256: blob.SHA256, Size: blob.Size}
		return nil
	})
}

// hasRoot reports whether a package has an image or an artifact with some root.
func hasRoot(p *catalog.Package, root catalog.Digest) bool {
	isRoot := func(a catalog.Artifact) bool { return a.Layers[0].SHA256 == root }
	return slices.ContainsFunc(p.Releases, func(r *catalog.Release) bool {
		return r.Image != nil && r.Image.Layers[0].SHA256 == root || slices.ContainsFunc(r.Attached, isRoot)
	})
}

func admit(ctx context.Context, job *admission.Job, c source.Candidate) (*catalog.Release, error) {
	r, err := extend(ctx, job, c, &catalog.Release{Version: c.Version})
	root := c.Inputs[0]
	if err != nil || root.Fetch == nil { // Only what is attached to it is at hand.
		return nil, err
	}
	r.Image = &catalog.Image{}
	if r.Image.Layers, err = stage(ctx, job, root); err != nil {
		return nil, err
	}
	for _, in := range root.Parts {
		if p := platformOf(ctx, in); p.OS != "" {
			r.Image.Platforms = append(r.Image.Platforms, p)
		}
	}
	slices.SortFunc(r.Image.Platforms, catalog.Platform.Compare)
	r.Image.Platforms = slices.Compact(r.Image.Platforms)
	return r, nil
}

func review(ctx context.Context, job *admission.Job, c source.Candidate, published *catalog.Release) error {
	err := admission.Compare(ctx, job, c, published)
	if err != nil && strings.Count(string(c.Version), ".") < 2 {
		return fmt.Errorf("%w; "+
			"only latest, 1 and 1.2 move, and only where the image has a full version such as 1.2.3 too", err)
	}
	return err
}

// newestPerTag keeps one artifact for each of cosign's tags, so that two exports do not keep replacing each other's.
func newestPerTag(attached []source.Attachment) []source.Attachment {
	var kept []source.Attachment
	for _, a := range attached {
		i := slices.IndexFunc(kept, func(have source.Attachment) bool {
			return a.Suffix != "" && have.Tag() == a.Tag()
		})
		if i < 0 {
			kept = append(kept, a)
		} else if a.Supersedes(kept[i].Artifact) {
			kept[i] = a
		}
	}
	return kept
}

// extend stages only the artifacts that a release does not have.
func extend(ctx context.Context, job *admission.Job, c source.Candidate, r *catalog.Release) (*catalog.Release, error) {
	var artifacts []catalog.Artifact
	for _, a := range newestPerTag(c.Attached) {
		if slices.ContainsFunc(r.Attached, func(have catalog.Artifact) bool {
			return have.Layers[0].SHA256 == a.Root.Known && have.Tag() == a.Tag()
		}) {
			continue
		}
		var err error
		if a.Layers, err = stage(ctx, job, a.Root); err != nil {
			return nil, err
		}
		artifacts = append(artifacts, a.Artifact)
	}
	return r.With(c.Aliases, artifacts), nil
}

// platformOf reads an image's configuration, for display. It is zero for any other blob, and for the
// unknown/unknown of an attestation.
func platformOf(ctx context.Context, in source.Input) catalog.Platform {
	if in.MediaType != v1.MediaTypeImageConfig && in.MediaType != "application/vnd.docker.container.image.v1+json" {
		return catalog.Platform{}
	}
	var config v1.Platform
	if text, err := in.ReadAll(ctx); err != nil || json.Unmarshal(text, &config) != nil {
		return catalog.Platform{}
	}
	p := catalog.Platform{OS: config.OS, Arch: config.Architecture + config.Variant}
	if p.Valid() && p.OS != "unknown" {
		return p
	}
	return catalog.Platform{}
}
