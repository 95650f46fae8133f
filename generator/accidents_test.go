package generator_test

import (
	"path"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// syncOver copies a project's tree over another's, and deletes nothing.
func syncOver(from, to *project.Project) { to.WriteTree("public", from.Files()) }

func TestAYankOnTheLiveSiteOutlastsAnUndeployedBuild(t *testing.T) {
	t.Parallel()
	live := project.New(t, project.PluginEntry)
	server := live.ServeTLS(live.PlainServer(), "")
	live.Plugin("1.0.0")
	live.Build()
	local := live.CopyTo(t, "folder", live.Files())
	local.Plugin("1.1.0")
	local.Build()
	live.Succeed(generator.Yank(t.Context(), live.Dest, "acme/aws@1.0.0", "", "Bad.", live.Signed()))
	local.Opts = generator.BuildOptions{Options: live.Opts.Options, From: server.URL}
	local.Build()
	local.Lists("1.1.0")
	local.Proven(0)

	live.Rewrite(project.LeaveHistory, func(f *project.Forgery) { f.Records[0].Releases[0].Yanked = "" })
	fresh := live.CopyTo(t, "folder", nil)
	fresh.Opts = local.Opts
	fresh.Refused("cannot start from", "differs from the history in the yanked")
	fresh.Succeed(fresh.TryRepair())
	fresh.Lists()
	fresh.Proven(0)
}

func TestImagesWithNoDocumentsAreRecovered(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.OCIEntry+", yanked: {1.0.0: Old.}")
	p.Registry += ", site: false, container_pull: false"
	p.Everything("1.0.0")
	p.Everything("1.1.0")
	p.Build()
	want := p.Files()
	p.Delete("dist")
	p.Packages = nil
	p.Delete("public/catalog/index.json")
	p.Refused("team/app 1.0.0 and team/app 1.1.0", "--repair")
	p.Succeed(p.TryRepair())
	p.Succeed(pruneAll(p))
	servesTheSame(p, want)

	p.Delete("public/catalog")
	p.UnchangedBy(p.TryRepair, "team/app 1.1.0 cannot be brought back")
}

func TestARepairLeavesOneMarkerOnNginx(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.OCIEntry)
	p.Registry += ", host: nginx"
	fresh := p.CopyTo(t, "folder", nil)
	p.Everything("1.0.0")
	p.Build()
	fresh.Everything("1.1.0")
	fresh.Build()
	syncOver(fresh, p)
	p.Succeed(p.TryRepair())
	if got, want := p.Find("latest@digest/", ""), fresh.Find("latest@digest/", ""); got != want {
		t.Errorf("the marker is %s; want %s", got, want)
	}
	p.Proven(0)
}

func TestOtherBytesFromASyncNeverReplaceTheOriginals(t *testing.T) {
	t.Parallel()
	for _, choice := range []string{"earlier", "later"} {
		p := project.New(t, project.PluginEntry)
		fresh := p.CopyTo(t, "folder", nil)
		p.Plugin("1.0.0", "linux_amd64")
		p.Build()
		original := p.Files()
		fresh.Write("dist/aws_1.0.0_linux_amd64.zip", project.PluginZip("rebuilt"))
		fresh.Build()
		folders := map[string]string{"later": path.Dir(p.Find("SUMS")), "earlier": path.Dir(fresh.Find("SUMS"))}
		syncOver(fresh, p)
		synced := p.Files()
		p.Delete("dist")

		p.Faults(p.Audit("", 0), "two sets of files for acme/aws 1.0.0")
		p.UnchangedBy(p.TryRepair, "two sets of files for acme/aws 1.0.0", "delete "+folders["earlier"], "delete "+folders["later"])
		kit.Contains(t, strings.Join(p.Succeed(pruneAll(p)).Warnings, "\n"), "both stay")
		p.Same(synced)

		p.Delete("public/" + folders[choice])
		p.Succeed(p.TryRepair())
		p.Succeed(pruneAll(p))
		servesTheSame(p, map[string]kit.Files{"earlier": original, "later": fresh.Files()}[choice])
		p.Proven(0)
	}
}

func TestARepairRecoversSettingsThatASyncLost(t *testing.T) {
	t.Parallel()
	for _, synced := range []string{project.ModuleEntry, project.ProviderEntry} { // The second has every release too.
		p := project.New(t, project.ProviderEntry)
		p.Registry += ", host: nginx, mirror: true, private: true"
		p.Provider("1.0.0")
		p.Build()
		fresh := project.New(t, synced)
		fresh.Registry += ", host: nginx"
		fresh.Everything("1.0.0")
		fresh.Build()
		syncOver(fresh, p)
		other := p.Beside(synced)
		other.Everything("1.0.0")

		kit.Contains(t, strings.Join(other.Succeed(other.TryRepair()).Notes, "\n"),
			"registry.mirror changes from false to true", "registry.private changes from none to true")
		for _, team := range []*project.Project{p, other} {
			team.Everything("1.1.0")
			team.Build()
		}
		kit.Contains(t, p.Files()["mirror/registry.example.com/acme/cloud/index.json"], "1.0.0", "1.1.0")
		p.Proven(0)
	}
}

func TestAnOlderCatalogUndoesNoYank(t *testing.T) {
	p := pluginAndModule(t)
	older := under(p.Files(), "catalog/", true)
	p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/aws@1.1.0", "", "Bad.", p.Signed()))
	p.Clean(p.Audit("state", 0))
	want := p.Files()
	p.WriteTree("public", older)
	p.Plugin("1.2.0")
	p.Refused("has changes that its catalog does not know", "--repair")
	p.Delete("dist")
	p.Succeed(p.TryRepair())
	servesTheSame(p, want)
	p.Clean(p.Audit("state", 0))
}

func TestADamagedHistoryCanBeGivenUp(t *testing.T) {
	p := pluginAndModule(t)
	p.Delete("public/" + p.Find("catalog/history/2-", ".json"))
	p.Plugin("1.2.0")
	p.Refused("catalog/history/2-", "restore it")
	p.UnchangedBy(p.TryRepair, "delete the folder catalog/history")
	p.Delete("public/catalog/history")
	kit.Contains(t, strings.Join(p.Succeed(p.TryRepair()).Warnings, "\n"), "starts a new one")
	p.Vouch()
	p.Proven(0)
}

func TestOneTeamReplacesItsKey(t *testing.T) {
	t.Parallel()
	other := project.New(t, project.ProviderEntry)
	other.UseKey(1)
	other.Provider("1.0.0")
	other.Build()
	p := other.Beside(project.PluginEntry+", description: Ours", project.ModuleEntry)
	p.Registry = "title: Shared"
	p.Everything("1.0.0")
	p.Build()
	p.Delete("dist")
	p.UseKey(2)
	p.Signing += ", previous_keys: key0.pub"
	resign := func(ids ...string) func() (*generator.Result, error) {
		return func() (*generator.Result, error) {
			return generator.ResignPackages(t.Context(), p.Manifest(), p.Dest, ids, p.Options().Options)
		}
	}
	p.UnchangedBy(p.TryResign, "acme/cloud 1.0.0 earns no new signature", "regen resign ID")
	p.UnchangedBy(resign("acme/aws@1.0.0"), "has no package acme/aws@1.0.0")
	p.Succeed(resign("acme/aws", "acme/net/aws")())
	p.Proven(1, 2)
}

func TestAnUnyankedModuleHasItsPageAgain(t *testing.T) {
	t.Parallel()
	p := project.NewRepository(t, "git_tags: 'v*', dir: net, repository: 'https://github.com/acme/net'")
	p.Tag(kit.Files{"net/main.tf": `output "a" { value = 1 }`}, "v1.0.0")
	p.Tag(kit.Files{"net/main.tf": `output "a" { value = 2 }`, "net/README.md": "[Source](main.tf)"}, "v1.1.0")
	p.Build()
	want := p.Files()
	kit.Contains(t, want[project.ModulePage], "blob/v1.1.0/net")
	asFormat2 := func(f *project.Forgery) {
		for _, r := range f.Records[0].Releases {
			r.Source = nil
		}
	}
	for _, change := range []func(*project.Forgery){func(*project.Forgery) {}, asFormat2} {
		p.Rewrite(project.RestartHistory, change)
		p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/net/aws@1.1.0", "", "Bad.", p.Signed()))
		p.Succeed(generator.Unyank(t.Context(), p.Dest, "acme/net/aws@1.1.0", "", p.Signed()))
		servesTheSame(p, want)
	}
}

func TestNoOldSecretAddressOutlivesALostCatalog(t *testing.T) {
	t.Parallel()
	p, _ := newPrivate(t, "nginx")
	p.Build()
	isGone := func(old kit.Files) {
		t.Helper()
		now := p.Files()
		for path := range under(old, treepath.Unlisted, true) {
			if _, stays := now[path]; stays {
				t.Errorf("%s still works", path)
			}
		}
		p.Whole()
	}
	first := p.Files()
	p.Delete("dist")
	p.Delete("public/catalog")
	p.Succeed(p.TryRepair())
	isGone(first)

	// Each of the other two commands also clears what a deploy has left.
	p.WriteTree("public", under(first, treepath.Unlisted, true))
	p.Succeed(pruneAll(p))
	isGone(first)
	p.WriteTree("public", under(first, treepath.Unlisted, true))
	before := p.Files()
	p.Opts.NewAddresses = true
	p.Build()
	isGone(before)
}

func TestAGateOrTokensInTheTreeAreRefused(t *testing.T) {
	t.Parallel()
	p, _ := newPrivate(t, "cloudflare-pages")
	p.Build()
	gate, err := generator.Gate(t.Context(), p.Manifest(), p.Dest, p.Path("tokens.txt"), generator.Options{})
	kit.Must(t, err)
	for path, content := range map[string]string{"functions/_middleware.js": gate, "people": p.Read("tokens.txt")} {
		p.Write("public/"+path, content)
		p.Refused(path, "inside the registry's tree", "move it out")
		p.Faults(p.Report(), path+" is a")
		p.Delete("public/" + path)
	}
	p.Write("public/catalog/tokens.txt", p.Read("tokens.txt"))
	p.Faults(p.Report(), "catalog/tokens.txt is a tokens file")
}

func TestSigningAgainForgetsALostRetiredSignature(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Build()
	p.UseKey(1)
	p.Signing += ", previous_keys: key0.pub"
	p.Succeed(p.TryResign())
	record := p.Open(p.Files()).Record("acme/aws")
	release := record.Releases[0]
	p.Delete("public/" + release.Retired[0].In(release.Dir(record.Ref, release.Version)).Path)
	p.Faults(p.Report(), ".sig is missing")
	p.Succeed(p.TryResign())
	p.Proven(1)
}
