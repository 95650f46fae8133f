package generator

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

const netModule = "id: acme/net/aws, kind: terraform-module, "

// newRepository is a project that is a git repository, and needs no key.
func newRepository(t *testing.T, entry string) *project {
	kit.Need(t, "git", "tar")
	p := newProject(t, netModule+entry)
	p.registry += ", host: nginx"
	p.Run("git", "init", "-q")
	return p
}

// tag commits some files and all changes to those before, and tags that.
func (p *project) tag(files kit.Files, tags ...string) {
	p.WriteTree(".", files)
	p.Run("git", append([]string{"add", "--force", "--"}, files.Paths()...)...)
	p.Run("git", "commit", "-qam", "A release", "--allow-empty")
	for _, tag := range tags {
		p.Run("git", "tag", tag)
	}
}

func (p *project) moduleHas(version string, want ...string) {
	p.t.Helper()
	if got := p.moduleAt(version).Paths(); !slices.Equal(got, want) {
		p.t.Errorf("%s has %q; want %q", version, got, want)
	}
}

func (p *project) moduleVersions(want string) {
	p.t.Helper()
	list := decode[struct {
		Modules []struct{ Versions []struct{ Version string } }
	}](p.t, p.tree()["v1/modules/acme/net/aws/versions"])
	if got := strings.NewReplacer("{", "", "}", "").Replace(fmt.Sprint(list.Modules[0].Versions)); got != "["+want+"]" {
		p.t.Errorf("listed: %s; want %s", got, want)
	}
}

// quiet builds, and checks that there is nothing to do and nothing to say.
func (p *project) quiet() {
	p.t.Helper()
	if r := p.build(); len(r.Written)+len(r.Notes)+len(r.Warnings) > 0 {
		p.t.Errorf("%+v", r)
	}
}

func TestSecretsInAModuleFolder(t *testing.T) {
	t.Parallel()
	p := newRepository(t, "dir: net, version: 1.0.0")
	p.tag(kit.Files{"net/main.tf": "", "net/examples/test.pem": kit.PEMKey(), "net/examples/a.tfvars": "", ".gitignore": "*.zip"})
	local := kit.Files{"deploy_key": kit.PEMKey(), "other.asc": testKeys()[1].private}
	for _, name := range []string{".env", "terraform.tfvars", "tfplan", ".git-credentials", ".terraformrc"} {
		local[name] = "secret"
	}
	p.WriteTree("net", local)
	p.Write("net/fn.zip", "built")
	notes := p.notes(append(local.Paths(), "are left out", "examples/test.pem is published", "fn.zip is published, though git ignores it")...).Notes
	if len(notes) != 3 {
		t.Errorf("notes: %q", notes)
	}
	p.moduleHas("1.0.0", "examples/a.tfvars", "examples/test.pem", "fn.zip", "main.tf")
	p.quiet()

	// include is for new releases, and leaves the published one what it is.
	p.packages[0] += ", include: ['*.tfvars', 'copy*']"
	p.quiet()
	p.packages[0] = strings.Replace(p.packages[0], "1.0.0", "1.1.0", 1)
	p.notes()
	p.moduleHas("1.1.0", "examples/a.tfvars", "examples/test.pem", "fn.zip", "main.tf", "terraform.tfvars")

	p.packages[0] = strings.Replace(p.packages[0], "1.1.0", "1.2.0", 1)
	p.Write("net/inline.tf", "locals {\n  key = <<EOT\n"+kit.PEMKey()+"EOT\n}\n")
	p.refused("inline.tf holds a private key", "include")
	p.Delete("net/inline.tf")
	p.tag(kit.Files{"net/copy.txt": base64.StdEncoding.EncodeToString([]byte(testKeys()[0].private))})
	p.refused("copy.txt holds a private key that signs for this registry")
}

func TestSecretsInAModuleArchive(t *testing.T) {
	t.Parallel()
	p := newProject(t, moduleEntry)
	p.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(kit.Files{"main.tf": "", "s3.tfstate.tf": "", ".env": "secret"})))
	p.notes(".env is left out")
	p.moduleHas("1.0.0", "main.tf", "s3.tfstate.tf")
	p.quiet()
}

func TestAModuleThatCallsItsSibling(t *testing.T) {
	t.Parallel()
	eachTerraform(t, func(t *testing.T, client string) {
		p := newRepository(t, "dir: modules/vpc, git_tags: v*")
		server := p.serveTLS(p.ownServer(), "")
		p.tag(kit.Files{"modules/vpc/main.tf": `module "t" { source = "../tags" }`, "modules/tags/main.tf": ""}, "v1.0.0")
		source := fmt.Sprintf("source = %q", strings.TrimPrefix(server.URL, "https://")+"/acme/net/aws//modules/vpc")
		p.refused("tag v1.0.0", `"../tags"`, "common root", source)
		p.packages[0] = netModule + "dir: ., git_tags: v*"
		p.notes()
		p.installs(client, `module "vpc" { `+source+" }", "vpc.t in")
	})
}

func TestLinksWithinTheRepositoryArePacked(t *testing.T) {
	t.Parallel()
	p := newRepository(t, "dir: net, version: 1.0.0")
	p.WriteTree(".", kit.Files{"net/main.tf": "", "shared/v2/tags.tf": "# tags", "shared/v2/files/a": "a", "shared/unused": ""})
	p.Run("sh", "-ec", "ln -s v2 shared/now; ln -s ../shared/now/tags.tf ../shared/now/files net; git add net shared")
	p.tag(nil, "v1.0.0", "v1.1.0")
	p.notes()
	p.packages[0] = netModule + "dir: net, git_tags: v*"
	p.notes()
	for _, version := range []string{"1.0.0", "1.1.0"} {
		if diff := p.moduleAt(version).Diff(kit.Files{"main.tf": "", "tags.tf": "# tags", "files/a": "a"}); len(diff) > 0 {
			t.Errorf("%s differs at %q", version, diff)
		}
	}
	p.Run("sh", "-ec", "ln -s ../../elsewhere net/out; git add net")
	p.tag(nil, "v2.0.0")
	p.refused("tag v2.0.0", "net/out leads outside the project")

	outside := kit.NewShell(t)
	outside.Write("main.tf", "")
	p.Run("ln", "-s", outside.Dir, "linked")
	p.packages[0] = netModule + "dir: linked, version: 3.0.0"
	p.refused("outside the project")
}

func TestGitSubmodulesArePackedAtTheirCommit(t *testing.T) {
	t.Parallel()
	inner, library := newRepository(t, ""), newRepository(t, "")
	p := newRepository(t, "dir: net, git_tags: v*")
	git := func(in *project, args ...string) {
		in.Run("git", append([]string{"-c", "protocol.file.allow=always", "submodule", "-q"}, args...)...)
	}
	inner.tag(kit.Files{"deep.tf": ""})
	git(library, "add", inner.Dir, "inner")
	library.tag(kit.Files{"main.tf": "# recorded"})
	git(p, "add", library.Dir, "net/lib")
	p.tag(kit.Files{"net/main.tf": `module "l" { source = "./lib" }`}, "v1.0.0")
	p.refused("net/lib/inner", "git submodule update --init --recursive")
	p.packages[0] = netModule + "dir: net, version: 1.0.0"
	p.refused("net/lib/inner", "git submodule update --init --recursive")

	git(p, "update", "--init", "--recursive")
	p.Write("net/lib/main.tf", "# changed since")
	p.packages[0] = netModule + "dir: net, git_tags: v*"
	p.notes()
	p.moduleHas("1.0.0", "lib/.gitmodules", "lib/inner/deep.tf", "lib/main.tf", "main.tf")
	kit.Contains(t, p.moduleAt("1.0.0")["lib/main.tf"], "recorded")
	p.quiet()
}

func TestOldTagsAreSkippedWithOneLineACause(t *testing.T) {
	t.Parallel()
	p := newRepository(t, "dir: net, git_tags: [v*, '[0-9]*']")
	var early []string
	for minor := range 20 {
		early = append(early, fmt.Sprintf("0.%d.0", minor))
	}
	p.tag(kit.Files{"README.md": ""}, early...)
	p.refused("tag 0.19.0", `no folder "net"`)
	p.tag(kit.Files{"net/README.md": ""}, "1.0.0")
	p.tag(kit.Files{"net/main.tf": "variable {{"}, "1.1.0", "1.6.0")
	p.tag(kit.Files{"net/main.tf": `variable "a" { type = "map", default { b = 1 } }`}, "1.2.0", "1.3.0")
	p.tag(kit.Files{"net/main.tf": ""}, "v1.6.0", "1.7.0+a", "1.7.0+b", "2.0.0", "v2.0.0", "v2.1.0", "v2")
	p.tag(kit.Files{"net/main.tf": "# other"}, "1.7.0", "2.0.1")
	p.Run("git", "tag", "v2.0.1", "v2.1.0")
	warnings := p.warns(
		"0.0.0, 0.1.0, ..., 0.19.0 (20 in all) are skipped: no folder net",
		"1.0.0 is skipped: no .tf file",
		"1.1.0 and 1.6.0 are skipped: a .tf file has a syntax error",
		"1.2.0 and 1.3.0 have syntax that only Terraform 0.11",
		"1.7.0, 1.7.0+a and 1.7.0+b are skipped",
		"2.0.1 is skipped: two tags with different files",
		"tag v2 is skipped",
	).Warnings
	if len(warnings) != 7 {
		t.Errorf("%q", warnings)
	}
	p.moduleVersions("2.1.0 2.0.0 1.3.0 1.2.0")
	p.packages[0] += ", versions: '>= 2.1'"
	p.quiet()

	// The newest is never skipped, be it a prerelease, or only for an old Terraform.
	p.packages[0] = netModule + "dir: net, git_tags: v*"
	p.tag(kit.Files{"net/main.tf": `variable "a" { type = "map", default { b = 1 } }`}, "v3.0.0-rc.1")
	p.refused("tag v3.0.0-rc.1: main.tf:1", "cannot load it")
}

func TestAModuleWithCapitalsNamesItsSpellingOnce(t *testing.T) {
	t.Parallel()
	p := newProject(t, strings.Replace(moduleEntry, "acme", "Acme", 1))
	p.everything("1.0.0")
	p.notes("clients find Acme/net/aws by that spelling alone")
	p.everything("1.1.0")
	if notes := p.notes().Notes; len(notes) > 0 {
		t.Errorf("%q", notes)
	}
}

func TestCostlyHCLUnderCaps(t *testing.T) {
	t.Parallel()
	p := newProject(t, netModule+"dir: net, version: 1.0.0")
	p.writeManifest()
	for name, text := range map[string]string{
		"main.tf":      "locals { a = " + strings.Repeat("[", 100_000) + strings.Repeat("]", 100_000) + " }",
		"main.tofu":    "locals { a = " + strings.Repeat("!", 4_000_000) + "true }",
		"main.tf.json": strings.Repeat(`{"a":`, 100_000) + "1" + strings.Repeat("}", 100_000),
	} {
		p.Delete("net")
		p.Write("net/"+name, text)
		p.refusedWithinCaps(name, "limit of 500 levels")
	}
}
