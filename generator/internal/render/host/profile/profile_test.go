package profile_test

import (
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/render/host/profile"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/templates"
)

func TestTheManifestAndTheTableHaveTheSameHosts(t *testing.T) {
	rows := map[manifest.Host]int{}
	for _, p := range profile.All() {
		rows[p.Name]++
		if !slices.Contains(manifest.Hosts(), p.Name) {
			t.Errorf("manifests cannot name the host %s; "+
				"add it to the enum tag of Registry.Host in manifest/manifest.go", p.Name)
		}
	}
	for _, name := range manifest.Hosts() {
		if rows[name] != 1 {
			t.Errorf("the host %s has %d rows in render/host/profile/table.go; give it one", name, rows[name])
		}
	}
}

func TestEveryFileAndGateHasATemplate(t *testing.T) {
	used := map[string]bool{"hosts/404.html.tmpl": true}
	for _, p := range profile.All() {
		var names []string
		for _, path := range p.Files {
			names = append(names, profile.Template(path))
		}
		if p.Gate.Template != "" {
			names = append(names, p.Gate.Template)
		}
		for _, name := range names {
			file := "hosts/" + name + ".tmpl"
			used[file] = true
			if _, err := fs.Stat(templates.FS, file); err != nil {
				t.Errorf("the host %s needs a template; write templates/%s", p.Name, file)
			}
		}
	}
	files, err := fs.Glob(templates.FS, "hosts/*")
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		if !used[file] {
			t.Errorf("no host uses templates/%s; name it in a row of render/host/profile/table.go", file)
		}
	}
}

func TestTheWorkflowTemplateKnowsEveryHostWithAWorkflow(t *testing.T) {
	text, err := templates.FS.ReadFile("init/workflow.yml.tmpl")
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range profile.All() {
		if p.Workflow != "" && !strings.Contains(string(text), strconv.Quote(string(p.Name))) {
			t.Errorf("the workflow for %s has no credentials; add them to templates/init/workflow.yml.tmpl", p.Name)
		}
	}
}

func TestAnUnknownHostIsGeneric(t *testing.T) {
	p := profile.Of("from-a-later-regen")
	if p.Name != "from-a-later-regen" || p.Types != profile.Unknown || len(p.Files) > 0 || p.Gate.Template != "" {
		t.Errorf("got %+v", p)
	}
}
