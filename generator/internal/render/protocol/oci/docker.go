package oci

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/opencontainers/go-digest"
	"github.com/opencontainers/image-spec/specs-go"
	v1 "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// savedManifest lists the images of the tar that docker save wrote before Docker 25, and that crane pull writes.
const savedManifest = "manifest.json"

type savedImage struct {
	Config   string
	RepoTags []string
	Layers   []string
}

// converted presents such a tar as an image layout. The tar has no manifests, so they are generated. The other blobs
// stay as they are.
type converted struct {
	files layout
	// names maps each blob to its name in the tar, and made holds the content of the generated files.
	names map[string]string
	made  map[string][]byte
}

func fromDockerSave(ctx context.Context, files layout) (layout, error) {
	var images []savedImage
	if _, err := readJSON(ctx, files.input(savedManifest, savedManifest), &images); err != nil {
		return nil, fmt.Errorf("%s: %w", savedManifest, err)
	}
	c := converted{files: files, names: map[string]string{}, made: map[string][]byte{}}
	var roots []v1.Descriptor
	for _, image := range images {
		root, err := c.addImage(ctx, image)
		if err != nil {
			return nil, err
		}
		if len(image.RepoTags) == 0 {
			roots = append(roots, root)
		}
		for _, reference := range image.RepoTags {
			root.Annotations = map[string]string{containerdName: reference}
			roots = append(roots, root)
		}
	}
	c.made["index.json"] = encode(indexOf(roots...))
	return c.open, nil
}

func (c converted) open(name string) (io.ReadCloser, error) {
	if content, ok := c.made[name]; ok {
		return io.NopCloser(bytes.NewReader(content)), nil
	}
	return c.files(c.names[name])
}

func (c converted) addImage(ctx context.Context, image savedImage) (v1.Descriptor, error) {
	var config struct{ RootFS v1.RootFS }
	text, err := readJSON(ctx, c.files.input(image.Config, path.Clean(image.Config)), &config)
	named := catalog.Digest(strings.TrimPrefix(strings.TrimSuffix(path.Base(image.Config), ".json"), "sha256:"))
	if err == nil && (len(config.RootFS.DiffIDs) != len(image.Layers) || named.Valid() && named != catalog.Sum(text)) {
		err = errors.New("it does not match its name or the image's layers; export the image again")
	}
	if err != nil {
		return v1.Descriptor{}, fmt.Errorf("%s: %w", image.Config, err)
	}
	m := v1.Manifest{
		Versioned: specs.Versioned{SchemaVersion: 2},
		MediaType: v1.MediaTypeImageManifest,
		Layers:    []v1.Descriptor{},
	}
	m.Config = c.add(v1.MediaTypeImageConfig, text)
	for i, name := range image.Layers {
		layer, err := c.describeLayer(ctx, path.Clean(name), config.RootFS.DiffIDs[i])
		if err != nil {
			return v1.Descriptor{}, fmt.Errorf("%s: %w", name, err)
		}
		c.names[blobName(layer)] = path.Clean(name)
		m.Layers = append(m.Layers, layer)
	}
	return c.add(v1.MediaTypeImageManifest, encode(m)), nil
}

func (c converted) add(mediaType string, content []byte) v1.Descriptor {
	d := describeContent(mediaType, content)
	c.made[blobName(d)] = content
	return d
}

// describeLayer takes the digest that the tar gives where there is one. Staging the layer checks it.
func (c converted) describeLayer(ctx context.Context, name string, unpacked digest.Digest) (v1.Descriptor, error) {
	in := c.files.input(name, name)
	file, err := in.Open(ctx)
	if err != nil {
		return v1.Descriptor{}, err
	}
	defer file.Close()
	head := make([]byte, 4)
	n, _ := io.ReadFull(file, head) // A shorter file is no compressed one.
	d := v1.Descriptor{MediaType: v1.MediaTypeImageLayer, Digest: unpacked}
	if sized, ok := file.(interface{ Size() int64 }); ok {
		d.Size = sized.Size()
	}
	switch {
	case bytes.HasPrefix(head[:n], []byte("\x1f\x8b")):
		d.MediaType = v1.MediaTypeImageLayerGzip
	case string(head[:n]) == "\x28\xb5\x2f\xfd":
		d.MediaType = v1.MediaTypeImageLayerZstd
	default:
		return d, nil
	}
	if named := catalog.Digest(strings.TrimSuffix(name, ".tar.gz")); named.Valid() {
		in.Known = named
	}
	sum, err := in.Digest(ctx)
	d.Digest = digest.NewDigestFromEncoded(digest.SHA256, string(sum))
	return d, err
}

func blobName(d v1.Descriptor) string {
	return "blobs/" + strings.Replace(string(d.Digest), ":", "/", 1)
}

// encode gives the bytes that a digest is taken of, and so must never change for the same value.
func encode[T v1.Index | v1.Manifest](value T) []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // Both types always encode.
	return out.Bytes()
}

func describeContent(mediaType string, content []byte) v1.Descriptor {
	return describe(catalog.Layer{MediaType: mediaType, SHA256: catalog.Sum(content), Size: int64(len(content))})
}
