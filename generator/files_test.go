package generator_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestMending(t *testing.T) {
	t.Parallel()
	p := project.New(t, append([]string{project.PluginEntry + ", readme: README.md"}, project.AllEntries[1:]...)...)
	p.Registry = project.AllOn
	p.Write("README.md", "# Readme")
	p.Everything("1.0.0")
	p.Build()
	good := p.Files()
	damageable := slices.DeleteFunc(good.Paths(), func(path string) bool {
		signature := strings.HasPrefix(path, "downloads/") && (strings.HasSuffix(path, ".sig") || strings.HasSuffix(path, ".asc"))
		return signature || strings.HasPrefix(path, "catalog/") && strings.Contains(path, ".json")
	})

	for _, dir := range []string{"v1", "v2", "oci", "bluelink", "mirror", "appc", ".well-known", p.Find("aws_1.0.0_linux_amd64.zip")} {
		p.Delete("public/" + dir)
	}
	p.Opts.Repair = true
	p.Build()
	p.Same(good)

	// An ordinary build notices what is missing of the releases that it is given.
	p.Opts.Repair = false
	for _, dir := range []string{"v1", ".well-known", p.Find("aws_1.0.0_linux_amd64.tar.gz")} {
		p.Delete("public/" + dir)
	}
	p.Build()
	p.Same(good)

	for _, path := range damageable {
		p.Write("public/"+path, project.Flip(good[path]))
	}
	p.Opts.Repair = true
	p.Build()
	p.Same(good)

	signature := p.Find("terraform-provider", ".sig")
	p.Write("public/"+signature, project.Flip(good[signature]))
	p.Warns(signature, "regen resign")
	p.Succeed(p.TryResign())
	p.Same(good)
}

func TestOnlyOwnFilesAreTouched(t *testing.T) {
	t.Parallel()
	own := kit.Files{"CNAME": "registry.example.com", ".git/HEAD": "ref", "about.html": "mine", "404.html": "mine", "v1/plugins/README": "mine", ".gitattributes": "*.png binary"}
	p := project.New(t, project.PluginEntry)
	p.Registry += ", host: github-pages"
	p.Plugin("1.0.0")
	p.WriteTree("public", own)
	for _, path := range []string{"index.html", ".well-known/celerity-services.json", "v1/plugins/acme/aws/versions/index.json", "downloads", "keys.html/x"} {
		p.Write("public/"+path, "mine")
		p.Refused(strings.TrimSuffix(path, "/x"), "did not write it")
		p.Delete("public")
		p.WriteTree("public", own)
	}
	p.Build()

	// A page that the user has replaced is theirs from then on.
	own["index.html"] = "mine"
	p.WriteTree("public", own)
	p.Plugin("1.1.0")
	p.Refused("index.html", "site: false")
	p.Registry = "site: false, host: generic"
	p.Build()
	p.Succeed(p.TryRemove("acme/aws@1.0.0"))
	p.Succeed(p.TryRemove("acme/aws@1.1.0"))
	if diff := p.Files().Diff(own); slices.ContainsFunc(diff, func(path string) bool { return !strings.HasPrefix(path, "catalog/") }) {
		t.Errorf("differs at %q", diff)
	}
}

func TestNothingLeadsOutside(t *testing.T) {
	t.Parallel()
	for _, path := range []string{"v1", "v1/plugins/acme/aws/versions", "downloads/celerity-provider", "catalog", "packages"} {
		p := project.New(t, project.PluginEntry)
		p.Plugin("1.0.0")
		p.Build()
		kit.Must(t, os.Rename(p.Path("public/"+path), p.Path("outside")))
		kit.Must(t, os.Symlink(p.Path("outside"), p.Path("public/"+path)))
		p.Plugin("1.1.0")
		p.WriteManifest()
		before := p.Tree(".")
		p.Refused("symbolic link")
		p.UnchangedBy(func() (*generator.Result, error) { return p.TryRemove("acme/aws@1.0.0") }, "symbolic link")
		if diff := p.Tree(".").Diff(before); len(diff) > 0 {
			t.Errorf("through %s, changed %q", path, diff)
		}
	}

	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Write("outside/keep", "")
	p.Write("public/x", "")
	kit.Must(t, os.Symlink(p.Path("outside"), p.Path("public/.regen-tmp")))
	p.Build()
	p.Forge(func(record *catalog.Package) {
		record.Releases[0].Archives[0].Name = strings.Repeat("../", 7) + "outside/keep"
	})
	p.UnchangedBy(func() (*generator.Result, error) { return p.TryRemove("acme/aws@1.0.0") }, "is damaged")
	if got := fmt.Sprint(p.Tree("outside").Paths()); got != "[keep]" {
		t.Errorf("outside has %s", got)
	}
}
