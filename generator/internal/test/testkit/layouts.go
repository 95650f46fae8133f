package testkit

import (
	"encoding/json"
	"fmt"
	"maps"
	"strings"

	v1 "github.com/opencontainers/image-spec/specs-go/v1"
)

func indexOf(layout Files) (index v1.Index) {
	if err := json.Unmarshal([]byte(layout["index.json"]), &index); err != nil {
		panic(err)
	}
	return index
}

func encode[T any](value T) string {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(text)
}

// RootOf is the hexadecimal digest of a layout's first image.
func RootOf(layout Files) string { return indexOf(layout).Manifests[0].Digest.Encoded() }

// Joined is one layout with all that some have.
func Joined(layouts ...Files) Files {
	joined, index := Files{}, indexOf(layouts[0])
	index.Manifests = nil
	for _, layout := range layouts {
		maps.Copy(joined, layout)
		index.Manifests = append(index.Manifests, indexOf(layout).Manifests...)
	}
	joined["index.json"] = encode(index)
	return joined
}

// Tagged is a layout with one image under several tags or whole references.
func Tagged(content string, tags ...string) Files {
	var layouts []Files
	for _, tag := range tags {
		layouts = append(layouts, Layout(tag, content, "amd64"))
	}
	return Joined(layouts...)
}

// Artifact is a layout with only a manifest about another layout's image. With a suffix it has a tag of cosign's, and
// an entry for each text; without, it names its subject.
func Artifact(about Files, suffix string, texts ...string) Files {
	files := Files{"oci-layout": about["oci-layout"]}
	describe := func(mediaType, blob, more string) string {
		files["blobs/sha256/"+Sum(blob)] = blob
		return fmt.Sprintf(`{"mediaType": %q, "digest": "sha256:%s", "size": %d%s}`, mediaType, Sum(blob), len(blob), more)
	}
	var layers []string
	for _, text := range texts {
		layers = append(layers, describe("application/spdx+json", "{} ", `, "annotations": {"text": "`+text+`"}`))
	}
	subject := indexOf(about).Manifests[0]
	subject.Annotations, subject.Platform = nil, nil
	inside, tag := `"artifactType": "application/spdx+json", "subject": `+encode(subject)+", ", ""
	if suffix != "" {
		inside, tag = "", fmt.Sprintf(`, "annotations": {%q: "sha256-%s.%s"}`, v1.AnnotationRefName, RootOf(about), suffix)
	}
	manifest := fmt.Sprintf(`{"schemaVersion": 2, "mediaType": %q, %s"config": %s, "layers": [%s]}`,
		v1.MediaTypeImageManifest, inside, describe(v1.MediaTypeEmptyJSON, "{}", ""), strings.Join(layers, ", "))
	files["index.json"] = `{"schemaVersion": 2, "manifests": [` + describe(v1.MediaTypeImageManifest, manifest, tag) + "]}"
	return files
}
