package generator_test

import (
	"maps"
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestThePathsOfAProtocolThatWasNeverOnAreTheUsers(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ProviderEntry, project.OCIEntry)
	p.Registry = project.URL + ", mirror: true, container_pull: true"
	p.Everything("1.0.0")
	p.Build()
	own := under(p.Files(), "mirror/", true)
	maps.Copy(own, under(p.Files(), "v2/", true))
	if len(own) == 0 {
		t.Fatal("the protocols have no files")
	}
	p.Delete("public")
	p.Registry = project.URL + ", container_pull: false"
	p.Build()
	p.WriteTree("public", own)
	tree := p.Files()
	p.Succeed(pruneAll(p))
	p.Succeed(p.TryRepair())
	p.Same(tree)
}

func TestFilesThatNoClientAsksForAreOnlyNoted(t *testing.T) {
	p := pluginAndModule(t)
	p.WriteTree("public", kit.Files{"v2/docs/index.html": "", "mirror/ubuntu.txt": "", "packages/deb/a.deb": ""})
	if r := p.Audit("state", 0); !r.OK || len(r.Warnings) > 0 || len(r.Notes) != 1 {
		t.Errorf("%+v", r)
	}
}

func TestASyncedBuildWithEveryReleaseLosesNoYank(t *testing.T) {
	p := pluginAndModule(t)
	p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/aws@1.1.0", "", "Bad.", p.Signed()))
	original := under(p.Files(), catalog.HistoryDir, true)
	fresh := project.New(t, project.PluginEntry, project.ModuleEntry)
	fresh.Everything("1.0.0")
	fresh.Everything("1.1.0")
	fresh.Build()
	syncOver(fresh, p)
	p.Faults(p.Audit("", 0), "does not know some changes that were published")
	_, _ = pruneAll(p) // It may be refused, and must keep the history.
	for path := range original {
		if p.Files()[path] == "" {
			t.Errorf("%s was pruned", path)
		}
	}
	p.Succeed(p.TryRepair())
	p.Lists("1.0.0")
	p.Clean(p.Audit("state", 0))
}

func TestASignedYankInACarriedFolderNeedsNoApproval(t *testing.T) {
	p := pluginAndModule(t)
	carried := p.CopyTo(t, "folder", p.Files())
	carried.Succeed(generator.Yank(t.Context(), carried.Dest, "acme/aws@1.1.0", "", "Bad.", p.Signed()))
	p.Everything("1.2.0")
	p.Build()
	p.Opts.From = carried.Dest
	p.Build()
	p.Lists("1.2.0", "1.0.0")
	p.Clean(p.Audit("state", 0))
}
