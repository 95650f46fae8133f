package render

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/manifest"
)

// kindsInSchema lists the kinds that a manifest accepts.
func kindsInSchema(t *testing.T) []manifest.Kind {
	type node struct {
		Properties map[string]*node
		Items      *node
		Enum       []json.RawMessage
	}
	var root node
	schema, err := manifest.Schema()
	if err == nil {
		err = json.Unmarshal(schema, &root)
	}
	if err != nil {
		t.Fatal(err)
	}
	var names []manifest.Kind
	for _, quoted := range root.Properties["packages"].Items.Properties["kind"].Enum {
		names = append(names, manifest.Kind(quoted[1:len(quoted)-1]))
	}
	return names
}

func TestEveryKindOfTheManifestIsTakenInAndServed(t *testing.T) {
	names := append(kindsInSchema(t), manifest.MirroredProvider)
	if len(names) != len(kinds) {
		t.Errorf("manifest/kind.go has %d kinds, and render/protocols.go has %d", len(names), len(kinds))
	}
	for _, name := range names {
		if !slices.ContainsFunc(kinds, func(k admission.Kind) bool { return k.Name == name }) {
			t.Fatalf("%s is missing from the kinds in render/protocols.go", name)
		}
		if len(Serving(&catalog.Settings{Mirror: true}, name)) == 0 {
			t.Errorf("no protocol in render/protocols.go serves %s", name)
		}
		if signs := name.Traits().SignsArchives; signs != (KindOf(name).CheckIdentity != nil) {
			t.Errorf("%s needs CheckIdentity exactly if its traits have SignsArchives, which is %v", name, signs)
		}
	}
}
