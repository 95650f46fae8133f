package scaffold

import (
	"slices"
	"testing"
	"testing/fstest"

	"gopkg.in/yaml.v3"

	"github.com/regen-registry/regen/generator/internal/render/host/profile"
	"github.com/regen-registry/regen/generator/internal/scaffold/detect"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

func TestOnlyWorkflowsThatReleaseAreFollowed(t *testing.T) {
	for _, c := range []struct {
		name, text    string
		needsArchives bool
		followed      bool
	}{
		{"a release", "on: push\nrun: goreleaser release", true, true},
		{"a snapshot", "on: push\nrun: goreleaser release --snapshot", true, false},
		{"a comment", "on: push\n# goreleaser release", true, false},
		{"a reusable workflow", "on: [workflow_call]\nrun: goreleaser release", true, false},
		{"one that is reusable too", "on: {workflow_call: {}, push: {}}\nrun: goreleaser release", true, true},
		{"broken YAML", "on: [\nrun: goreleaser release", true, false},
		{"tags, for a module", "on: push\nuses: release-please", false, true},
		{"tags, for archives", "on: push\nuses: release-please", true, false},
	} {
		var w workflow
		w.findReleaseWorkflows(fstest.MapFS{".github/workflows/a.yml": {Data: []byte(c.text)}}, c.needsArchives)
		if followed := len(w.Follows) > 0; followed != c.followed {
			t.Errorf("%s: follows %q", c.name, w.Follows)
		}
	}
}

func TestTheWorkflowFallsBackOnTheReleasesOwnKey(t *testing.T) {
	const release = "name: Release\non: push\nrun: goreleaser release\ngpg_private_key: ${{ secrets.OUR_KEY }}"
	repository := fstest.MapFS{".github/workflows/release.yaml": {Data: []byte(release)}}
	w, _ := planWorkflow(&manifest.Manifest{}, detect.Project{Files: repository}, repository, "")
	if !slices.Equal(w.Follows, []string{"Release"}) || w.KeySecret != "secrets.REGEN_SIGNING_KEY || secrets.OUR_KEY" {
		t.Errorf("got %+v", w)
	}
}

func TestEachHostsWorkflowIsYAMLWithItsDestination(t *testing.T) {
	for _, p := range profile.All() {
		if p.Workflow == "" {
			continue
		}
		text, err := fill("workflow.yml", templateData{Host: p.Name, Target: p.Workflow})
		kit.Must(t, err)
		kit.Must(t, yaml.Unmarshal([]byte(text), new(yaml.Node)))
		kit.Contains(t, text, p.Workflow)
	}
}
