package manifest_test

import (
	"strings"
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

func loadedModule(t *testing.T, keys string) *manifest.Manifest {
	t.Helper()
	m, err := manifest.Parse("regen.yaml", []byte("packages: [{id: a/b/c, kind: terraform-module, "+keys+"}]"))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestEmptySlicesAndMapsCountAsLeftOut(t *testing.T) {
	m := loadedModule(t, "dir: m, version: 1.0.0")
	m.Packages[0].Platforms = []string{}
	m.Packages[0].Protocols = []string{}
	m.Packages[0].Dependencies = map[string]string{}
	if _, err := m.Validate(); err != nil {
		t.Error(err)
	}
}

func TestAKeyThatIsClearedAfterLoadingIsMissed(t *testing.T) {
	m := loadedModule(t, "dir: m, version: 1.0.0")
	m.Packages[0].Version = ""
	if _, err := m.Validate(); err == nil || !strings.Contains(err.Error(), "dir needs version or git_tags") {
		t.Errorf("got %v", err)
	}
}

func TestValidatingAgainKeepsTheRepository(t *testing.T) {
	m := loadedModule(t, "dir: m, version: 1.0.0, repository: 'https://example.com/a/.git'")
	again, err := m.Validate()
	if err != nil || *again.Packages[0].Repository != *m.Packages[0].Repository {
		t.Errorf("got %+v, %v", again, err)
	}
}
