package intake_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestSecretsInAModuleFolder(t *testing.T) {
	t.Parallel()
	p := project.NewRepository(t, "dir: net, version: 1.0.0")
	p.Tag(kit.Files{"net/main.tf": "", "net/examples/test.pem": kit.PEMKey(), "net/examples/a.tfvars": "", ".gitignore": "*.zip"})
	local := kit.Files{"deploy_key": kit.PEMKey(), "other.asc": project.Keys()[1].Private}
	for _, name := range []string{".env", "terraform.tfvars", "tfplan", ".git-credentials", ".terraformrc"} {
		local[name] = "secret"
	}
	p.WriteTree("net", local)
	p.Write("net/fn.zip", "built")
	notes := p.Notes(append(local.Paths(), "are left out", "examples/test.pem is published", "fn.zip is published, though git ignores it")...).Notes
	if len(notes) != 4 { // One says that the registry is new.
		t.Errorf("notes: %q", notes)
	}
	p.ModuleHas("1.0.0", "examples/a.tfvars", "examples/test.pem", "fn.zip", "main.tf")
	p.Quiet()

	// include is for new releases, and leaves the published one what it is.
	p.Packages[0] += ", include: ['*.tfvars', 'copy*']"
	p.Quiet()
	p.Packages[0] = strings.Replace(p.Packages[0], "1.0.0", "1.1.0", 1)
	p.Notes()
	p.ModuleHas("1.1.0", "examples/a.tfvars", "examples/test.pem", "fn.zip", "main.tf", "terraform.tfvars")

	p.Packages[0] = strings.Replace(p.Packages[0], "1.1.0", "1.2.0", 1)
	p.Write("net/inline.tf", "locals {\n  key = <<EOT\n"+kit.PEMKey()+"EOT\n}\n")
	p.Refused("inline.tf holds a private key", "include")
	p.Delete("net/inline.tf")
	p.Tag(kit.Files{"net/copy.txt": base64.StdEncoding.EncodeToString([]byte(project.Keys()[0].Private))})
	p.Refused("copy.txt holds a private key that signs for this registry")
}

func TestSecretsInAModuleArchive(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ModuleEntry)
	p.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(kit.Files{"main.tf": "", "s3.tfstate.tf": "", ".env": "secret"})))
	p.Notes(".env is left out")
	p.ModuleHas("1.0.0", "main.tf", "s3.tfstate.tf")
	p.Quiet()
}

func TestLinksWithinTheRepositoryArePacked(t *testing.T) {
	t.Parallel()
	p := project.NewRepository(t, "dir: net, version: 1.0.0")
	p.WriteTree(".", kit.Files{"net/main.tf": "", "shared/v2/tags.tf": "# tags", "shared/v2/files/a": "a", "shared/unused": ""})
	p.Run("sh", "-ec", "ln -s v2 shared/now; ln -s ../shared/now/tags.tf ../shared/now/files net; git add net shared")
	p.Tag(nil, "v1.0.0", "v1.1.0")
	p.Notes()
	p.Packages[0] = project.NetModule + "dir: net, git_tags: v*"
	p.Notes()
	for _, version := range []string{"1.0.0", "1.1.0"} {
		if diff := p.ModuleAt(version).Diff(kit.Files{"main.tf": "", "tags.tf": "# tags", "files/a": "a"}); len(diff) > 0 {
			t.Errorf("%s differs at %q", version, diff)
		}
	}
	p.Run("sh", "-ec", "ln -s ../../elsewhere net/out; git add net")
	p.Tag(nil, "v2.0.0")
	p.Refused("tag v2.0.0", "net/out leads outside the project")

	outside := kit.NewShell(t)
	outside.Write("main.tf", "")
	p.Run("ln", "-s", outside.Dir, "linked")
	p.Packages[0] = project.NetModule + "dir: linked, version: 3.0.0"
	p.Refused("outside the project")
}

func TestGitSubmodulesArePackedAtTheirCommit(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	inner, library := project.NewRepository(t, ""), project.NewRepository(t, "")
	p := project.NewRepository(t, "dir: net, git_tags: v*")
	git := func(in *project.Project, args ...string) {
		in.Run("git", append([]string{"-c", "protocol.file.allow=always", "submodule", "-q"}, args...)...)
	}
	inner.Tag(kit.Files{"deep.tf": ""})
	git(library, "add", inner.Dir, "inner")
	library.Tag(kit.Files{"main.tf": "# recorded"})
	git(p, "add", library.Dir, "net/lib")
	p.Tag(kit.Files{"net/main.tf": `module "l" { source = "./lib" }`}, "v1.0.0")
	p.Refused("net/lib/inner", "git submodule update --init --recursive")
	p.Packages[0] = project.NetModule + "dir: net, version: 1.0.0"
	p.Refused("net/lib/inner", "git submodule update --init --recursive")

	git(p, "update", "--init", "--recursive")
	p.Write("net/lib/main.tf", "# changed since")
	p.Packages[0] = project.NetModule + "dir: net, git_tags: v*"
	p.Notes()
	p.ModuleHas("1.0.0", "lib/.gitmodules", "lib/inner/deep.tf", "lib/main.tf", "main.tf")
	kit.Contains(t, p.ModuleAt("1.0.0")["lib/main.tf"], "recorded")
	p.Quiet()
}

func TestOldTagsAreSkippedWithOneLineACause(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.NewRepository(t, "dir: net, git_tags: [v*, '[0-9]*']")
	var early []string
	for minor := range 20 {
		early = append(early, fmt.Sprintf("0.%d.0", minor))
	}
	p.Tag(kit.Files{"README.md": ""}, early...)
	p.Refused("tag 0.19.0", `no folder "net"`)
	p.Tag(kit.Files{"net/README.md": ""}, "1.0.0")
	p.Tag(kit.Files{"net/main.tf": "variable {{"}, "1.1.0", "1.6.0")
	p.Tag(kit.Files{"net/main.tf": `variable "a" { type = "map", default { b = 1 } }`}, "1.2.0", "1.3.0")
	p.Tag(kit.Files{"net/main.tf": ""}, "v1.6.0", "1.7.0+a", "1.7.0+b", "2.0.0", "v2.0.0", "v2.1.0", "v2")
	p.Tag(kit.Files{"net/main.tf": "# other"}, "1.7.0", "2.0.1")
	p.Run("git", "tag", "v2.0.1", "v2.1.0")
	warnings := p.Warns(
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
	p.ModuleVersions("2.1.0 2.0.0 1.3.0 1.2.0")
	p.Packages[0] += ", versions: '>= 2.1'"
	p.Quiet()

	// The newest is never skipped, be it a prerelease, or only for an old Terraform.
	p.Packages[0] = project.NetModule + "dir: net, git_tags: v*"
	p.Tag(kit.Files{"net/main.tf": `variable "a" { type = "map", default { b = 1 } }`}, "v3.0.0-rc.1")
	p.Refused("tag v3.0.0-rc.1: main.tf:1", "cannot load it")
}

func TestAModuleWithCapitalsNamesItsSpellingOnce(t *testing.T) {
	t.Parallel()
	p := project.New(t, strings.Replace(project.ModuleEntry, "acme", "Acme", 1))
	p.Everything("1.0.0")
	p.Notes("clients find Acme/net/aws by that spelling alone")
	p.Everything("1.1.0")
	if notes := p.Notes().Notes; len(notes) > 0 {
		t.Errorf("%q", notes)
	}
}

func TestCostlyHCLUnderCaps(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.NetModule+"dir: net, version: 1.0.0")
	p.WriteManifest()
	for name, text := range map[string]string{
		"main.tf":      "locals { a = " + strings.Repeat("[", 100_000) + strings.Repeat("]", 100_000) + " }",
		"main.tofu":    "locals { a = " + strings.Repeat("!", 4_000_000) + "true }",
		"main.tf.json": strings.Repeat(`{"a":`, 100_000) + "1" + strings.Repeat("}", 100_000),
	} {
		p.Delete("net")
		p.Write("net/"+name, text)
		p.RefusedWithinCaps(name, "limit of 500 levels")
	}
}
