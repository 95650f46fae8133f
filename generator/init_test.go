package generator_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
	"github.com/regen-registry/regen/manifest"
)

func TestInitWritesAManifestThatBuilds(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	kit.Need(t, "git")
	for name, test := range map[string]struct {
		prepare func(*project.Project)
		want    string
	}{
		"archives and images": {func(p *project.Project) { p.Everything("1.0.0") }, "acme/aws celerity-provider, acme/cloud terraform-provider, worker appc-image, app oci-image"},
		"goreleaser": {func(p *project.Project) {
			p.Write(".goreleaser.yaml", "")
			p.GoreleaserDist("v1.0.0", "1.0.0")
		}, "acme/p celerity-provider"},
		"a module": {func(p *project.Project) {
			p.WriteTree(".", project.ModuleFiles("1"))
			p.Run("sh", "-ec", "git init -q; git remote add origin git@github.com:Big_Corp/terraform-aws-net.git")
		}, "Big_Corp/net/aws terraform-module"},
		"a monorepo": {func(p *project.Project) {
			p.WriteTree("modules", kit.Files{"dns/main.tf": "", "vpc/main.tf": ""})
			p.Run("sh", "-ec", "git init -q; git add modules; git commit -qm start; git tag vpc/v1.0.0")
		}, "acme/dns/generic terraform-module, acme/vpc/generic terraform-module"},
	} {
		t.Run(name, func(t *testing.T) {
			p := project.New(t)
			p.Delete("key.asc")
			p.Write("private.asc", project.Keys()[0].Private)
			test.prepare(p)
			_, err := generator.Init(t.Context(), p.Path("regen.yaml"), generator.InitOptions{Options: p.Options().Options})
			kit.Must(t, err)
			m, err := manifest.Load(p.Path("regen.yaml"))
			kit.Must(t, err)
			var got []string
			for _, c := range p.Succeed(generator.Build(t.Context(), m, p.Dest, p.Options())).Changes {
				got = append(got, c.ID+" "+string(c.Kind))
			}
			if strings.Join(got, ", ") != test.want || (m.Registry.Bluelink == manifest.BluelinkClient) != strings.Contains(test.want, "celerity") {
				t.Errorf("built %q from:\n%s", got, p.Read("regen.yaml"))
			}
			p.Whole()
		})
	}
}

// The workflow's own publishing step is run, against stand-ins for GitHub and S3.
func TestInitWritesAWorkflowThatPublishes(t *testing.T) {
	t.Parallel()
	for _, host := range []manifest.Host{manifest.GitHubPages, manifest.S3} {
		p := project.New(t)
		p.Write(".goreleaser.yaml", "")
		p.GoreleaserDist("v1.0.0", "1.0.0")
		scaffold, err := generator.Init(t.Context(), p.Path("regen.yaml"), generator.InitOptions{Options: p.Options().Options, Host: host})
		kit.Must(t, err)
		var workflow struct {
			Jobs map[string]struct {
				Steps []struct{ Name, Uses, Run string }
			}
		}
		var hook struct{ Publishers []struct{ Cmd string } }
		kit.Must(t, yaml.Unmarshal([]byte(p.Read(".github/workflows/registry.yml")), &workflow))
		kit.Must(t, yaml.Unmarshal([]byte(scaffold.Hook), &hook))
		kit.Contains(t, hook.Publishers[0].Cmd, "regen publish")
		kit.Contains(t, scaffold.Hook, strings.Join(strings.Split(project.Documented(t, "docs/sources.md", "yaml", "publishers:"), "\n")[:4], "\n"))

		if host == manifest.S3 {
			bucket := p.OnS3()
			p.Env = append(p.Env, "REGISTRY_BUCKET="+bucket.Name)
		} else {
			repository := kit.NewRepository(t)
			p.Run("ln", "-s", repository.Dir, "registry.git")
			p.Env, p.Dest = append(p.Env, "GITHUB_SERVER_URL="+p.Dir, "GITHUB_REPOSITORY=registry"), "git"
			p.Files = func() kit.Files { return repository.Files("gh-pages") }
		}
		p.Env = append(p.Env, "REGEN_SIGNING_KEY="+project.Keys()[0].Private, "PATH="+filepath.Dir(project.Binary(t))+":"+os.Getenv("PATH"))
		for _, step := range workflow.Jobs["publish"].Steps {
			if step.Name == "Publish" {
				p.Run("sh", "-ec", step.Run)
			}
		}
		p.Whole()
	}
}

func TestInitOfModulesSaysOnlyWhatApplies(t *testing.T) {
	t.Parallel()
	p := project.NewRepository(t, "")
	p.Run("git", "remote", "add", "origin", "https://github.com/acme/terraform-aws-net")
	p.Tag(kit.Files{"modules/a/main.tf": "# one", ".goreleaser.yaml": ""}, "0.1.0")
	p.Tag(kit.Files{"modules/a/main.tf": "# two"}, "v0.2.0")
	scaffold, err := generator.Init(t.Context(), p.Path("regen.yaml"), generator.InitOptions{Options: p.Options().Options, URL: "registry.example.com", Host: manifest.S3})
	kit.Must(t, err)
	said := strings.ToLower(fmt.Sprint(*scaffold))
	if strings.Contains(said, "sign") || strings.Contains(said, "goreleaser") || len(scaffold.Guesses) > 0 {
		t.Errorf("%+v", scaffold)
	}
	kit.Contains(t, p.Read(".github/workflows/registry.yml"), `- "[0-9]*"`)
	m, err := manifest.Load(p.Path("regen.yaml"))
	kit.Must(t, err)
	p.Succeed(generator.Build(t.Context(), m, p.Dest, p.Options()))
	p.ModuleVersions("0.2.0 0.1.0")
}

func TestInitSaysThatItFoundNothing(t *testing.T) {
	t.Parallel()
	p := project.New(t)
	p.Write(".goreleaser.yaml", "")
	scaffold, err := generator.Init(t.Context(), p.Path("regen.yaml"), generator.InitOptions{Options: p.Options().Options})
	kit.Must(t, err)
	kit.Contains(t, strings.Join(scaffold.Next, "\n"), "Found nothing to publish")
	m, err := manifest.Load(p.Path("regen.yaml"))
	if kit.Must(t, err); len(m.Packages) > 0 {
		t.Errorf("%+v", m.Packages)
	}
}
