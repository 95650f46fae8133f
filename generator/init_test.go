package generator

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
	"github.com/regen-registry/regen/manifest"
)

func TestInitWritesAManifestThatBuilds(t *testing.T) {
	t.Parallel()
	kit.Need(t, "git")
	for name, test := range map[string]struct {
		prepare func(*project)
		want    string
	}{
		"archives and images": {func(p *project) { p.everything("1.0.0") }, "acme/aws celerity-provider, acme/cloud terraform-provider, worker appc-image, app oci-image"},
		"goreleaser": {func(p *project) {
			p.Write(".goreleaser.yaml", "")
			p.goreleaserDist("v1.0.0", "1.0.0")
		}, "acme/p celerity-provider"},
		"a module": {func(p *project) {
			p.WriteTree(".", moduleFiles("1"))
			p.Run("sh", "-ec", "git init -q; git remote add origin git@github.com:Big_Corp/terraform-aws-net.git")
		}, "Big_Corp/net/aws terraform-module"},
		"a monorepo": {func(p *project) {
			p.WriteTree("modules", kit.Files{"dns/main.tf": "", "vpc/main.tf": ""})
			p.Run("sh", "-ec", "git init -q; git add modules; git commit -qm start; git tag vpc/v1.0.0")
		}, "acme/dns/generic terraform-module, acme/vpc/generic terraform-module"},
	} {
		t.Run(name, func(t *testing.T) {
			p := newProject(t)
			p.Delete("key.asc")
			p.Write("private.asc", testKeys()[0].private)
			test.prepare(p)
			_, err := Init(t.Context(), p.Path("regen.yaml"), InitOptions{Options: p.options().Options})
			kit.Must(t, err)
			m, err := manifest.Load(p.Path("regen.yaml"))
			kit.Must(t, err)
			var got []string
			for _, c := range p.succeed(Build(t.Context(), m, p.dest, p.options())).Changes {
				got = append(got, c.ID+" "+string(c.Kind))
			}
			if strings.Join(got, ", ") != test.want || (m.Registry.Bluelink == manifest.BluelinkClient) != strings.Contains(test.want, "celerity") {
				t.Errorf("built %q from:\n%s", got, p.Read("regen.yaml"))
			}
			p.whole()
		})
	}
}

// The workflow's own publishing step is run, against stand-ins for GitHub and S3.
func TestInitWritesAWorkflowThatPublishes(t *testing.T) {
	t.Parallel()
	for _, host := range []manifest.Host{manifest.GitHubPages, manifest.S3} {
		p := newProject(t)
		p.Write(".goreleaser.yaml", "")
		p.goreleaserDist("v1.0.0", "1.0.0")
		scaffold, err := Init(t.Context(), p.Path("regen.yaml"), InitOptions{Options: p.options().Options, Host: host})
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
		kit.Contains(t, scaffold.Hook, strings.Join(strings.Split(documented(t, "docs/sources.md", "yaml", "publishers:"), "\n")[:4], "\n"))

		if host == manifest.S3 {
			bucket := p.onS3()
			p.Env = append(p.Env, "REGISTRY_BUCKET="+bucket.Name)
		} else {
			repository := kit.NewRepository(t)
			p.Run("ln", "-s", repository.Dir, "registry.git")
			p.Env, p.dest = append(p.Env, "GITHUB_SERVER_URL="+p.Dir, "GITHUB_REPOSITORY=registry"), "git"
			p.tree = func() kit.Files { return repository.Files("gh-pages") }
		}
		p.Env = append(p.Env, "REGEN_SIGNING_KEY="+testKeys()[0].private, "PATH="+filepath.Dir(regen(t))+":"+os.Getenv("PATH"))
		for _, step := range workflow.Jobs["publish"].Steps {
			if step.Name == "Publish" {
				p.Run("sh", "-ec", step.Run)
			}
		}
		p.whole()
	}
}

func TestInitOfModulesSaysOnlyWhatApplies(t *testing.T) {
	t.Parallel()
	p := newRepository(t, "")
	p.Run("git", "remote", "add", "origin", "https://github.com/acme/terraform-aws-net")
	p.tag(kit.Files{"modules/a/main.tf": "# one", ".goreleaser.yaml": ""}, "0.1.0")
	p.tag(kit.Files{"modules/a/main.tf": "# two"}, "v0.2.0")
	scaffold, err := Init(t.Context(), p.Path("regen.yaml"), InitOptions{Options: p.options().Options, URL: "registry.example.com", Host: manifest.S3})
	kit.Must(t, err)
	said := strings.ToLower(fmt.Sprint(*scaffold))
	if strings.Contains(said, "sign") || strings.Contains(said, "goreleaser") || len(scaffold.Guesses) > 0 {
		t.Errorf("%+v", scaffold)
	}
	kit.Contains(t, p.Read(".github/workflows/registry.yml"), `- "[0-9]*"`)
	m, err := manifest.Load(p.Path("regen.yaml"))
	kit.Must(t, err)
	p.succeed(Build(t.Context(), m, p.dest, p.options()))
	p.moduleVersions("0.2.0 0.1.0")
}

func TestInitSaysThatItFoundNothing(t *testing.T) {
	t.Parallel()
	p := newProject(t)
	p.Write(".goreleaser.yaml", "")
	scaffold, err := Init(t.Context(), p.Path("regen.yaml"), InitOptions{Options: p.options().Options})
	kit.Must(t, err)
	kit.Contains(t, strings.Join(scaffold.Next, "\n"), "Found nothing to publish")
	m, err := manifest.Load(p.Path("regen.yaml"))
	if kit.Must(t, err); len(m.Packages) > 0 {
		t.Errorf("%+v", m.Packages)
	}
}
