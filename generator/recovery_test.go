package generator_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/render"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// twoRuns publishes 1.0.0 and then 1.1.0 of every kind, and returns the tree between them.
func twoRuns(t *testing.T) (*project.Project, kit.Files) {
	kit.Slow(t)
	p := project.New(t, project.AllEntries...)
	p.Registry = project.AllOn
	p.Everything("1.0.0")
	p.Build()
	first := p.Files()
	p.Delete("dist")
	p.Everything("1.1.0")
	p.Build()
	p.Delete("dist")
	return p, first
}

// under is the part of a tree whose paths have a prefix, or else the rest.
func under(tree kit.Files, prefix string, inside bool) kit.Files {
	part := maps.Clone(tree)
	maps.DeleteFunc(part, func(path, _ string) bool { return strings.HasPrefix(path, prefix) != inside })
	return part
}

// withoutGitFiles leaves out what regen adds on a branch.
func withoutGitFiles(tree kit.Files) kit.Files {
	delete(tree, ".gitattributes")
	delete(tree, ".nojekyll")
	return tree
}

// servesTheSame checks all but the catalog.
func servesTheSame(p *project.Project, want kit.Files) {
	p.T.Helper()
	if diff := under(withoutGitFiles(p.Files()), "catalog/", false).Diff(under(want, "catalog/", false)); len(diff) > 0 {
		p.T.Errorf("the tree differs at %q", diff)
	}
	p.Whole()
}

func TestASyncOfAFreshBuildIsFoundAndRepaired(t *testing.T) {
	t.Parallel()
	both, first := twoRuns(t)
	fresh := both.CopyTo(t, "folder", nil)
	fresh.Everything("1.1.0")
	fresh.Notes("starts a new registry")
	synced := maps.Clone(first)
	maps.Copy(synced, fresh.Files())
	for _, store := range []string{"folder", "s3", "git"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			p := both.CopyTo(t, store, synced)
			for _, id := range []string{"acme/aws", "acme/cloud", "acme/net/aws", "worker", "team/app"} {
				p.Faults(p.ReportAt(p.Dest), id+" 1.0.0, which was published")
			}
			if store == "folder" { // The archives are not needed, and must do no harm.
				p.Everything("1.0.0")
			}
			if result := p.Succeed(p.TryRepair()); len(result.Adopted) != 5 {
				t.Errorf("%v", result.Adopted)
			}
			servesTheSame(p, both.Files())
			p.Proven(0) // Its key had signed both histories.
		})
	}
}

func TestARestoredCatalogUnlistsNothing(t *testing.T) {
	t.Parallel()
	both, first := twoRuns(t)
	for name, kept := range map[string]kit.Files{"restored": under(both.Files(), "catalog/", false), "merged": both.Files()} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			maps.Copy(kept, under(first, "catalog/", true))
			for _, entry := range project.AllEntries {
				p := both.CopyTo(t, "folder", kept)
				p.Packages = []string{entry}
				p.Everything("1.2.0")
				p.Refused("1.1.0", "would unlist", "--repair")
			}
			p := both.CopyTo(t, "folder", kept)
			p.UnchangedBy(func() (*generator.Result, error) { return p.TryRemove("acme/aws@1.0.0") }, "would unlist")
			if name == "restored" {
				p.UnchangedBy(p.TryRepair, "team/app 1.1.0 cannot be brought back")
				p.WriteTree("dist/app-1.1.0", kit.Layout("1.1.0", "1.1.0", "amd64", "arm64"))
			}
			p.Succeed(p.TryRepair())
			if r := p.Report(); !r.OK || r.Releases != 10 {
				t.Errorf("%+v", r)
			}
		})
	}
}

func TestALostIndexIsMadeAgain(t *testing.T) {
	t.Parallel()
	p, _ := twoRuns(t)
	p.Succeed(generator.Remove(t.Context(), p.Dest, "acme/aws@1.0.0", "", p.Signed()))
	p.Clean(p.Audit("state", 0))
	want := p.Files()
	p.Delete("public/catalog/index.json")
	p.Registry = project.URL
	p.Plugin("1.0.0")
	p.Refused("has lost its catalog/index.json", "--repair")
	_, err := generator.Verify(t.Context(), p.Dest, generator.VerifyOptions{})
	kit.Fails(t, err, "has no catalog/index.json", "--repair")

	p.Succeed(p.TryRepair())
	servesTheSame(p, want)
	p.Clean(p.Audit("state", 0))
}

func TestALostCatalogIsReadFromTheFiles(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.AllEntries[:4]...)
	p.Everything("1.0.0")
	p.Build()
	want := p.Files()
	p.Delete("dist")
	p.Delete("public/catalog")
	p.Succeed(p.TryRepair())
	if diff := under(p.Files(), "v1/", true).Diff(under(want, "v1/", true)); len(diff) > 0 {
		t.Errorf("the documents differ at %q", diff)
	}
	p.Whole()
}

func TestARepairTrustsNoStranger(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Build()
	stranger := project.New(t, project.PluginEntry)
	stranger.UseKey(2)
	stranger.Plugin("9.0.0")
	stranger.Build()
	planted := stranger.Files()
	maps.Copy(planted, p.Files())
	p.Replace(planted)
	p.UnchangedBy(p.TryRepair, "acme/aws 9.0.0 cannot be brought back", "previous_keys")
}

func TestChangedSettingsAreTold(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Registry = project.AllOn
	p.Plugin("1.0.0")
	p.Build()
	other := p.Beside()
	other.Registry = "url: 'https://other.example.com', bluelink: 'off', host: nginx"
	other.Notes(
		"registry.bluelink changes from client to off",
		"registry.host changes from generic to nginx",
		"registry.url changes from https://registry.example.com to https://other.example.com")
}

func TestALaterRendererIsWarnedOf(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Build()
	p.Rewrite(project.AppendUnsigned, func(f *project.Forgery) { f.Index.Settings.Renderer = render.Revision + 1 })
	p.Write("public/v1/plugins/acme/aws/1.0.0/package/linux/amd64", "as a later regen wrote it")
	p.Plugin("1.1.0")
	p.Warns("a later regen rendered this registry", "upgrade regen")
	if got := p.Open(p.Files()).Index.Settings.Renderer; got != render.Revision {
		t.Errorf("the renderer is %d", got)
	}
	p.Whole()
}
