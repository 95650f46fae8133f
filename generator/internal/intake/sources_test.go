package intake_test

import (
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestModulesFromFoldersAndTags(t *testing.T) {
	t.Parallel()
	kit.Need(t, "git", "tar")
	const entry = "id: acme/net/aws, kind: terraform-module, "
	p := project.New(t, entry+"dir: net, version: 1.0.0")
	want := project.With(project.ModuleFiles("1.0.0"), ".terraformignore", "*.md\n", "modules.tf", `variable "size" {
		description = "How <big>."
		type        = map(string)
	}`)
	p.WriteTree("net", want)
	p.WriteTree("net", kit.Files{"NOTES.md": "", "terraform.tfstate": "secret", ".terraform/cache": ""})
	p.Build()
	if diff := p.ModuleAt("1.0.0").Diff(want); len(diff) > 0 {
		t.Errorf("differs at %q", diff)
	}
	kit.Contains(t, p.Files()[project.ModulePage], "size", "How &lt;big&gt;.", "map(string)", "Required", "-/submodules/sub.html")

	p.Run("sh", "-ec", "git init -q; git config core.autocrlf true; git add net; git commit -qm one; git tag net/v1.0.0; git tag net/v1; git tag dns/v9.0.0")
	p.WriteTree("net", project.ModuleFiles("1.1.0"))
	p.Refused("never changes")
	p.Run("sh", "-ec", "git commit -qam two; git tag -a -m two net/v1.1.0; echo uncommitted >net/main.tf")

	// The tag packs to the same as the folder did, so 1.0.0 is no conflict.
	p.Packages[0] = entry + "git_tags: net/v*"
	if result := p.Warns("tag net/v1 is skipped"); len(result.Changes) != 1 || p.ModuleAt("1.1.0")["main.tf"] != project.ModuleFiles("1.1.0")["main.tf"] {
		t.Errorf("%+v", result.Changes)
	}
	p.Run("git", "tag", "--force", "net/v1.0.0")
	p.Refused("tag net/v1.0.0", "never changes")
	p.Packages[0] = entry + "git_tags: dns/v*"
	p.Refused(`no folder "dns"`)
	p.Packages[0] = entry + "dir: net/modules/none, version: 2.0.0"
	p.Write("net/modules/none/README", "")
	p.Refused("no .tf file")
}

const goreleaserEntry = "id: acme/aws, kind: celerity-provider, goreleaser: dist"

func TestGoreleaserDist(t *testing.T) {
	t.Parallel()
	p := project.New(t, goreleaserEntry)
	p.Refused("run goreleaser first")
	p.GoreleaserDist("v1.0.0", "1.0.0")
	p.Build()
	p.GoreleaserDist("v1.1.0-rc.1", "1.1.0-rc.1")
	p.Write("dist/artifacts.json", "[]") // A later step sees this too.
	p.Build()
	kit.Contains(t, p.Files()["v1/plugins/acme/aws/versions"],
		`"1.1.0-rc.1","supportedProtocols":["1.0"],"supportedPlatforms":[{"os":"darwin","arch":"amd64"},{"os":"darwin","arch":"arm64"},{"os":"linux","arch":"amd64"},{"os":"linux","arch":"arm"}]`)
	p.Whole()

	for want, damage := range map[string]func(){
		"checksums.txt says":         func() { p.Write("dist/p_2.0.0_linux_amd64.zip", project.PluginZip("other")) },
		"which is not in":            func() { p.Delete("dist/p_2.0.0_linux_amd64.zip") },
		"no SHA-256 checksum file":   func() { p.Delete("dist/p_2.0.0_checksums.txt") },
		"bluelink-registry-info":     func() { p.Write("bluelink-registry-info.json", `{"supportedProtocols": ["9.0"]}`) },
		"the snapshot 2.0.1-next":    func() { p.GoreleaserDist("v2.0.0", "2.0.1-next") },
		"2.0.0-SNAPSHOT-abc, and a ": func() { p.GoreleaserDist("v2.0.0", "2.0.0-SNAPSHOT-abc") },
	} {
		p.GoreleaserDist("v2.0.0", "2.0.0")
		damage()
		p.Refused(want)
	}
	p.GoreleaserDist("v2.0.0", "2.0.0-SNAPSHOT-abc")
	p.Packages[0] += ", snapshots: true"
	p.Build()
	p.Lists("1.0.0", "2.0.0-SNAPSHOT-abc", "1.1.0-rc.1")
}
