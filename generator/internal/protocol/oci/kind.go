package oci

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"slices"
	"strings"

	v1 "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/manifest"
)

// Image is the kind.
var Image = protocol.Kind{Name: manifest.OCIImage, Title: "OCI image", Rules: rules, Admit: admit, Review: protocol.Compare}

// node is an index or a manifest.
type node struct {
	Manifests []v1.Descriptor `json:"manifests"`
	Config    *v1.Descriptor  `json:"config"`
	Layers    []v1.Descriptor `json:"layers"`
}

func (n node) children() []v1.Descriptor {
	if n.Config == nil {
		return n.Manifests
	}
	return append([]v1.Descriptor{*n.Config}, n.Layers...)
}

func rules(job *protocol.Job) source.Rules {
	return source.Rules{Shape: source.SelfDescribing, Identify: func(ctx context.Context, in source.Input, version catalog.Version) ([]source.Candidate, error) {
		return identify(ctx, job, in, version)
	}}
}

// tagOf takes the tag out of an annotation, which some tools fill with the whole reference.
func tagOf(d v1.Descriptor) string {
	name := cmp.Or(d.Annotations[v1.AnnotationRefName], d.Annotations["io.containerd.image.name"])
	return name[strings.LastIndexByte(name, ':')+1:]
}

func identify(ctx context.Context, job *protocol.Job, in source.Input, version catalog.Version) ([]source.Candidate, error) {
	l, err := openLayout(ctx, job, in)
	if l == nil {
		if err == nil && version != "" {
			err = errors.New("it is a folder without an oci-layout file; point at the layout itself")
		}
		return nil, err
	}
	w := walker{layout: l, where: in.Where}
	indexFile := l.input(in.Where+": index.json", "index.json")
	text, err := indexFile.ReadDescriptor(ctx)
	var index node
	if err == nil {
		err = json.Unmarshal(text, &index)
	}
	if err != nil {
		return nil, fmt.Errorf("index.json: %w", err)
	}
	roots := slices.DeleteFunc(slices.Clone(index.Manifests), func(d v1.Descriptor) bool {
		return tagOf(d) == "" || version != "" && tagOf(d) != string(version)
	})
	switch all := index.Manifests; {
	case len(roots) > 0:
	case version == "" || len(all) == 0:
		return nil, errors.New("it has no tagged image; tag it when you export it, or give its version under releases")
	case !slices.ContainsFunc(all, func(d v1.Descriptor) bool { return d.Digest != all[0].Digest }):
		roots = all[:1]
	case !slices.ContainsFunc(all, func(d v1.Descriptor) bool { return d.Platform == nil || tagOf(d) != "" }):
		// The layout's own index is the multi-platform image.
		indexFile.Known, indexFile.MediaType = catalog.Sum(text), v1.MediaTypeImageIndex
		root, err := w.tree(ctx, indexFile)
		return []source.Candidate{{Version: version, Inputs: []source.Input{root}}}, err
	default:
		return nil, fmt.Errorf("it has several images, and none is tagged %s; export one image, or use one of its tags", version)
	}
	var found []source.Candidate
	for _, d := range roots {
		tag, err := catalog.ParseVersion(job.Kind, cmp.Or(string(version), tagOf(d)))
		if err != nil {
			return nil, fmt.Errorf("%w, or give the version under releases", err)
		}
		root, err := w.blob(d)
		if err == nil {
			root, err = w.tree(ctx, root)
		}
		if err != nil {
			return nil, err
		}
		found = append(found, source.Candidate{Version: tag, Inputs: []source.Input{root}})
	}
	return found, nil
}

// walker follows descriptors through a layout.
type walker struct {
	layout layout
	where  string
}

func (w walker) blob(d v1.Descriptor) (source.Input, error) {
	encoded, ok := strings.CutPrefix(string(d.Digest), "sha256:")
	if !ok || !catalog.Digest(encoded).Valid() {
		return source.Input{}, fmt.Errorf("%q is not a SHA-256 digest, the only kind that regen serves; export the image again", d.Digest)
	}
	if _, _, err := mime.ParseMediaType(d.MediaType); err != nil {
		return source.Input{}, fmt.Errorf("blob %s has the media type %q, which is not one; export the image again", d.Digest, d.MediaType)
	}
	in := w.layout.input(fmt.Sprintf("%s: blob %s", w.where, d.Digest), "blobs/sha256/"+encoded)
	in.Name, in.Known, in.MediaType, in.Size = string(d.Digest), catalog.Digest(encoded), d.MediaType, d.Size
	return in, nil
}

// tree gives a root the list of all that it leads to, each once.
func (w walker) tree(ctx context.Context, root source.Input) (source.Input, error) {
	if !isIndex(root.MediaType) && !isManifest(root.MediaType) {
		return root, fmt.Errorf("%s is a %s, not an image; export an image", root.Name, root.MediaType)
	}
	all, seen := []source.Input{root}, map[catalog.Digest]bool{root.Known: true}
	for i := 0; i < len(all); i++ {
		if !isIndex(all[i].MediaType) && !isManifest(all[i].MediaType) {
			continue
		}
		text, err := all[i].ReadDescriptor(ctx)
		var n node
		if err == nil {
			err = json.Unmarshal(text, &n)
		}
		if err != nil {
			return root, fmt.Errorf("blob %s: %w", all[i].Name, err)
		}
		for _, d := range n.children() {
			child, err := w.blob(d)
			if err != nil {
				return root, err
			}
			foreign := len(d.URLs) > 0 && !w.layout.has("blobs/sha256/"+string(child.Known))
			if !seen[child.Known] && !foreign {
				seen[child.Known], all = true, append(all, child)
			}
		}
	}
	root.Parts, root.Platforms = all[1:], []catalog.Platform{{}}
	return root, nil
}

func admit(ctx context.Context, job *protocol.Job, c source.Candidate) (*catalog.Release, error) {
	inputs := append([]source.Input{c.Inputs[0]}, c.Inputs[0].Parts...)
	image := &catalog.Image{Layers: make([]catalog.Layer, len(inputs)), Platforms: make([]catalog.Platform, len(inputs))}
	err := parallel.All(ctx, parallel.Cores(), len(inputs), func(ctx context.Context, i int) error {
		in := inputs[i]
		blob, err := job.Staging.Take(ctx, in, true)
		if err == nil && in.Size != 0 && in.Size != blob.Size {
			err = fmt.Errorf("it has %d bytes, and its descriptor says %d; export the image again", blob.Size, in.Size)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", in.Where, err)
		}
		image.Layers[i], image.Platforms[i] = catalog.Layer{MediaType: in.MediaType, SHA256: blob.SHA256, Size: blob.Size}, platformOf(ctx, in)
		return nil
	})
	image.Platforms = slices.DeleteFunc(image.Platforms, func(p catalog.Platform) bool { return p.OS == "" })
	slices.SortFunc(image.Platforms, catalog.Platform.Compare)
	image.Platforms = slices.Compact(image.Platforms)
	return &catalog.Release{Version: c.Version, Image: image}, err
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
	if p := (catalog.Platform{OS: config.OS, Arch: config.Architecture + config.Variant}); p.Valid() && p.OS != "unknown" {
		return p
	}
	return catalog.Platform{}
}
