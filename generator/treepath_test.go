package generator_test

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestTheTableOfPathsOwnsEveryFileAndNothingMore(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.AllEntries...)
	p.Everything("1.0.0")
	used := map[string]bool{}
	for _, host := range []string{"github-pages", "s3", "gcs", "azure", "r2", "netlify", "nginx, private: true"} {
		p.Registry = project.AllOn + ", host: " + host
		p.Build()
		for path := range p.Files() {
			area := treepath.Find(path)
			if area.Role == treepath.Foreign {
				t.Errorf("%s lies in no area", path)
			}
			used[area.Path] = true
		}
	}
	for _, area := range treepath.Areas() {
		if !used[area.Path] {
			t.Errorf("regen writes nothing at %s", area.Path)
		}
	}
}

func TestTheOutputIsNeverInput(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.NetModule+"archives: '**/*.tar.gz'")
	p.Registry += ", host: nginx, private: true"
	p.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(project.ModuleFiles("1.0.0"))))
	p.Signing = ""
	p.Build()
	p.Quiet()

	// A stored archive is no original, even while the index is lost.
	p.Delete("public/catalog/index.json")
	p.Delete("dist")
	p.Succeed(p.TryRepair())
	p.Signing = "key_file: key.asc"
	if vouched := p.Vouch().Vouched; len(vouched) > 0 {
		t.Errorf("the registry's own archive proved %v", vouched)
	}
}
