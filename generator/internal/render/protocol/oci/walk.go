package oci

import (
	"context"
	"encoding/json"
	"fmt"
	"mime"
	"strings"

	v1 "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/source"
)

// node is an index or a manifest.
type node struct {
	Manifests    []v1.Descriptor   `json:"manifests"`
	Config       *v1.Descriptor    `json:"config"`
	Layers       []v1.Descriptor   `json:"layers"`
	Subject      *v1.Descriptor    `json:"subject"`
	ArtifactType string            `json:"artifactType"`
	Annotations  map[string]string `json:"annotations"`
}

func (n node) children() []v1.Descriptor {
	if n.Config == nil {
		return n.Manifests
	}
	return append([]v1.Descriptor{*n.Config}, n.Layers...)
}

func readJSON[T any](ctx context.Context, in source.Input, into *T) ([]byte, error) {
	text, err := in.ReadDescriptor(ctx)
	if err == nil {
		err = json.Unmarshal(text, into)
	}
	return text, err
}

// walker follows descriptors through a layout.
type walker struct {
	layout layout
	where  string
}

func (w walker) blob(d v1.Descriptor) (source.Input, error) {
	encoded, ok := strings.CutPrefix(string(d.Digest), "sha256:")
	if !ok || !catalog.Digest(encoded).Valid() {
		return source.Input{}, fmt.Errorf("%q is not a SHA-256 digest, the only kind that regen serves; "+
			"export the image again", d.Digest)
	}
	if _, _, err := mime.ParseMediaType(d.MediaType); err != nil {
		return source.Input{}, fmt.Errorf("blob %s has the media type %q, which is not one; "+
			"export the image again", d.Digest, d.MediaType)
	}
	in := w.layout.input(fmt.Sprintf("%s: blob %s", w.where, d.Digest), "blobs/sha256/"+encoded)
	in.Name = string(d.Digest)
	in.Known = catalog.Digest(encoded)
	in.MediaType = d.MediaType
	in.Size = d.Size
	return in, nil
}

// tree returns root with Parts set to every blob that root leads to, each once.
func (w walker) tree(ctx context.Context, root source.Input) (source.Input, error) {
	if !isIndex(root.MediaType) && !isManifest(root.MediaType) {
		return root, fmt.Errorf("%s is a %s, not an image; export an image", root.Name, root.MediaType)
	}
	all := []source.Input{root}
	seen := map[catalog.Digest]bool{root.Known: true}
	for i := 0; i < len(all); i++ {
		if !isIndex(all[i].MediaType) && !isManifest(all[i].MediaType) {
			continue
		}
		var n node
		if _, err := readJSON(ctx, all[i], &n); err != nil {
			return root, fmt.Errorf("blob %s: %w", all[i].Name, err)
		}
		for _, d := range n.children() {
			child, err := w.blob(d)
			if err != nil {
				return root, err
			}
			foreign := len(d.URLs) > 0 && !w.layout.has("blobs/sha256/"+string(child.Known))
			if !seen[child.Known] && !foreign {
				seen[child.Known] = true
				all = append(all, child)
			}
		}
	}
	root.Parts = all[1:]
	root.Platforms = []catalog.Platform{{}}
	return root, nil
}

// follow is [walker.tree] from a descriptor.
func (w walker) follow(ctx context.Context, d v1.Descriptor) (source.Input, error) {
	root, err := w.blob(d)
	if err != nil {
		return root, err
	}
	return w.tree(ctx, root)
}

// read returns the zero node for a blob that is not a readable manifest. The error is reported when the blob is
// followed.
func (w walker) read(ctx context.Context, d v1.Descriptor) (n node) {
	if in, err := w.blob(d); err == nil && (isIndex(d.MediaType) || isManifest(d.MediaType)) {
		_, _ = readJSON(ctx, in, &n)
	}
	return n
}
