package manifest_test

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/manifest"
)

// untidy is a manifest in which each value needs a correction or a default.
func untidy() *manifest.Manifest {
	return &manifest.Manifest{
		File:     "regen.yaml",
		Registry: manifest.Registry{URL: "Registry.Example.com/", Site: new(false), Auth: &manifest.Auth{}},
		Signing:  manifest.Signing{GPG: "0xabcd abcd abcd abcd"},
		Packages: []manifest.Package{{
			ID:         "Acme/aws",
			Kind:       manifest.CelerityProvider,
			Protocols:  []string{"1"},
			Repository: new("https://example.com/acme/aws.git"),
			Yanked:     map[string]string{"v1.0.0": "Broken."},
			Releases:   []manifest.Release{{Version: "v1.1.0", Archives: []manifest.Archive{{Path: "a.zip"}}}},
		}},
		Imports: []manifest.Import{{MirrorFolder: "m", Platforms: []string{"macos/x86_64"}}},
	}
}

const untidyYAML = `
registry: {url: Registry.Example.com/, site: false, auth: {}}
signing: {gpg: 0xabcd abcd abcd abcd}
packages:
  - id: Acme/aws
    kind: celerity-provider
    protocols: 1
    repository: https://example.com/acme/aws.git
    yanked: {v1.0.0: Broken.}
    releases: [{version: v1.1.0, archives: a.zip}]
imports: [{mirror_folder: m, platforms: macos/x86_64}]
`

func validated(t *testing.T, m *manifest.Manifest) *manifest.Manifest {
	t.Helper()
	valid, err := m.Validate()
	if err != nil {
		t.Fatal(err)
	}
	return valid
}

func TestValidateTreatsALiteralAsParseTreatsAFile(t *testing.T) {
	literal := untidy()
	got := validated(t, literal)
	if !reflect.DeepEqual(literal, untidy()) {
		t.Errorf("the caller's manifest changed to %+v", literal)
	}
	warning := got.Warnings.Error()
	if !strings.HasPrefix(warning, "packages[0].id: Acme/aws is published as acme/aws") {
		t.Errorf("the warning is %q", warning)
	}
	want := parse(t, untidyYAML)
	for _, m := range []*manifest.Manifest{got, want} {
		m.Warnings = nil
		m.Packages[0].At = manifest.Position{}
		m.Packages[0].Releases[0].At = manifest.Position{}
		m.Imports[0].At = manifest.Position{}
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestValidateLeavesAValidManifestAsItIs(t *testing.T) {
	valid := []*manifest.Manifest{parse(t, clean), parse(t, untidyYAML), parse(t, "{}"), validated(t, untidy())}
	for _, m := range valid {
		if got := validated(t, m); !reflect.DeepEqual(got, m) {
			t.Errorf("got  %+v\nwant %+v", got, m)
		}
	}
}

func TestValidateNamesTheKeyOfEachMistake(t *testing.T) {
	type edit = func(*manifest.Manifest)
	for want, change := range map[string]edit{
		`registry.host: unknown host "ngnix"`: func(m *manifest.Manifest) { m.Registry.Host = "ngnix" },
		"registry.url: clients refuse plain":  func(m *manifest.Manifest) { m.Registry.URL = "http://example.com" },
		`packages[0].id: "id" is missing`:     func(m *manifest.Manifest) { m.Packages[0].ID = "" },
		`packages[0].kind: unknown kind "x"`:  func(m *manifest.Manifest) { m.Packages[0].Kind = "x" },
		"packages[0].archives: the package has no source": func(m *manifest.Manifest) {
			m.Packages[0].Releases = nil
		},
		"packages[0].snapshots: snapshots needs goreleaser": func(m *manifest.Manifest) {
			m.Packages[0].Snapshots = true
		},
		"packages[0].yanked.1.0.0: a yanked version needs a reason": func(m *manifest.Manifest) {
			m.Packages[0].Yanked = map[string]string{"1.0.0": " "}
		},
		"packages[1].id: acme/aws is a celerity-provider at packages[0],": func(m *manifest.Manifest) {
			m.Packages = append(m.Packages, m.Packages[0])
			m.Packages[1].Kind = manifest.CelerityTransformer
		},
		"imports[0].lock_files: the import has no source": func(m *manifest.Manifest) {
			m.Imports[0] = manifest.Import{}
		},
	} {
		m := untidy()
		change(m)
		_, err := m.Validate()
		problems, _ := errors.AsType[manifest.Problems](err)
		if len(problems) != 1 || !strings.HasPrefix(problems[0].String(), want) {
			t.Errorf("got  %v\nwant %s", err, want)
		}
	}
	if _, err := (*manifest.Manifest)(nil).Validate(); err == nil || !strings.Contains(err.Error(), "is nil") {
		t.Errorf("a nil manifest: %v", err)
	}
}

func TestValidateTakesEitherFieldForGitTags(t *testing.T) {
	const module = "id: a/b/c, kind: terraform-module, archives: x"
	loaded := func(gitTags string) manifest.Package {
		p := parse(t, withPackage(module+", git_tags: [a*, b*]")).Packages[0]
		p.GitTags = gitTags
		return p
	}
	for want, p := range map[string]manifest.Package{
		"v* w*": {ID: "a/b/c", Kind: manifest.TerraformModule, Tags: []string{"v*", "w*"}},
		"v*":    {ID: "a/b/c", Kind: manifest.TerraformModule, GitTags: "v*"},
		"a* b*": loaded("a*"),
		"c*":    loaded("c*"),
		"":      loaded(""),
	} {
		got := validated(t, &manifest.Manifest{Packages: []manifest.Package{p}}).Packages[0].TagPatterns()
		if !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
