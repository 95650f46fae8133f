package manifest_test

import (
	"testing"

	"github.com/regen-registry/regen/manifest"
)

func TestAFileWithEmptyValuesThatLoadsIsValid(t *testing.T) {
	loaded := 0
	for _, keys := range []string{
		"dir: '', version: 1.0.0", "archives: []", "releases: []", "github: ''", "dir: m, version: ''",
		"archives: a.zip, include: []", "git_tags: 'v*', versions: ''", "upstream: '', versions: '1'",
		"archives: a.zip, yanked: {}", "archives: a.zip, readme: ''", "releases: [{version: 1.0.0, archives: []}]",
	} {
		text := "registry: {url: r.example.com}\npackages: [{id: a/b/c, kind: terraform-module, " + keys + "}]"
		m, err := manifest.Parse("regen.yaml", []byte(text))
		if err != nil {
			continue
		}
		loaded++
		if _, err := m.Validate(); err != nil {
			t.Errorf("%s: %v", keys, err)
		}
	}
	if loaded < 5 {
		t.Errorf("only %d manifests load", loaded)
	}
}
