package generator_test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestBuildsAddUp(t *testing.T) {
	t.Parallel()
	project.EachStore(t, project.AllEntries, func(t *testing.T, p *project.Project) {
		p.Registry = project.AllOn
		p.Everything("1.0.0")
		if result := p.Build(); len(result.Changes) != 5 || result.Changes[0].Address != "registry.example.com/acme/aws" {
			t.Errorf("changes: %+v", result.Changes)
		}
		p.Delete("dist")
		p.Everything("1.1.0")
		p.Build()

		other := p.Beside("id: acme/gcp, kind: celerity-transformer, archives: '*.zip', protocols: 2.1")
		other.Write("gcp_0.1.0_linux_amd64.zip", project.PluginZip("gcp"))
		other.Build()

		p.Lists("1.1.0", "1.0.0")
		if report := p.Report(); !report.OK || report.Packages != 6 || report.Releases != 11 {
			t.Errorf("%+v", report)
		}
		kit.Contains(t, p.Files()[".well-known/bluelink-services.json"], "transformer.v1")
		if result := p.Build(); len(result.Written)+len(result.Deleted)+len(result.Changes) > 0 {
			t.Errorf("a rerun: %+v", result)
		}
	})
}

func TestRerunTouchesNothingAndNeedsNoKey(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.AllEntries...)
	p.Registry = project.AllOn
	p.Everything("1.0.0")
	p.Build()
	stats := func() map[string]fs.FileInfo {
		all := map[string]fs.FileInfo{}
		kit.Must(t, filepath.Walk(p.Dest, func(path string, info fs.FileInfo, err error) error {
			all[path] = info
			return err
		}))
		return all
	}
	before := stats()
	p.Delete("key.asc")
	p.Opts.Strict = true
	p.Build()
	for path, info := range stats() {
		if old := before[path]; old == nil || !os.SameFile(old, info) || !old.ModTime().Equal(info.ModTime()) {
			t.Errorf("%s was touched", path)
		}
	}
}

func TestPublishedReleasesNeverChange(t *testing.T) {
	t.Parallel()
	project.EachStore(t, project.AllEntries, func(t *testing.T, p *project.Project) {
		p.Everything("1.0.0")
		p.Build()
		p.Everything("1.1.0") // A good release in the same run is held back too.

		const name = "dist/aws_1.0.0_linux_amd64.zip"
		old, err := os.Stat(p.Path(name))
		kit.Must(t, err)
		original, rebuilt := p.Read(name), project.PluginZip("1.0.0 linux_amd65")
		p.Write(name, rebuilt)
		kit.Must(t, os.Chtimes(p.Path(name), old.ModTime(), old.ModTime()))
		p.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(project.ModuleFiles("other"))))
		p.Write("dist/worker-1.0.0.aci", kit.Gzip(p.Read("dist/worker-1.0.0.aci")))
		p.WriteTree("dist/app-1.0.0", kit.Layout("1.0.0", "other", "amd64"))
		p.Refused(name, kit.Sum(original), kit.Sum(rebuilt), "net-1.0.0.tar.gz", "worker-1.0.0.aci", "team/app 1.0.0 is published")

		p.Everything("1.0.0")
		p.Plugin("1.0.0", "windows_amd64")
		p.Refused("aws_1.0.0_windows_amd64.zip", "published without windows/amd64")

		p.Delete("dist/aws_1.0.0_windows_amd64.zip")
		p.Delete(name) // Seeing only some of the archives again is fine.
		p.Build()
		p.Whole()
	})
}

func TestRefusedFirstBuildLeavesNoFolder(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Registry = ""
	p.Refused("needs registry.url")
	p.Registry, p.Signing = project.URL, ""
	p.Refused("no signing key", "REGEN_SIGNING_KEY")
	if _, err := os.Stat(p.Dest); err == nil {
		t.Error("the folder was left")
	}
}

func TestColdBuildsAreIdentical(t *testing.T) {
	t.Parallel()
	var trees []kit.Files
	for range 2 {
		p := project.New(t, append(project.AllEntries, "id: acme/dir/aws, kind: terraform-module, dir: module, version: 1.0.0")...)
		p.Registry = project.AllOn + ", host: nginx"
		p.WriteTree("module", project.ModuleFiles("dir"))
		p.Everything("1.0.0")
		p.Everything("1.1.0")
		p.Build()
		trees = append(trees, p.Files())
	}
	if diff := trees[0].Diff(trees[1]); len(diff) > 0 {
		t.Errorf("differ at %q", diff)
	}
}

func TestDryRunAndStrict(t *testing.T) {
	t.Parallel()
	project.EachStore(t, project.AllEntries, func(t *testing.T, p *project.Project) {
		p.Registry = project.AllOn
		for _, version := range []string{"1.0.0", "1.1.0"} {
			p.Everything(version)
			before := p.Files()
			p.Opts.DryRun = true
			planned := p.Build()
			p.Same(before)
			p.Opts.DryRun = false
			if done := p.Build(); !slices.Equal(planned.Written, done.Written) || !slices.Equal(planned.Deleted, done.Deleted) {
				t.Errorf("planned %q\ndone %q", planned.Written, done.Written)
			}
		}
		p.Opts.Strict = true
		p.Plugin("2.0.0", "linux_amd64", "linux_s390x")
		p.Refused("--strict", "s390x")
	})
}

func TestDiscoveryAndMetadata(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry+", dependencies: {acme/core: ^1.0.0}")
	p.Registry = `url: 'Example.com/sub/', download_accept_content_type: application/zip, auth: {api_key_header: X-Key, download_auth: bearer,
		endpoint: 'https://id.example.com', client_id: cli, grant_types: [authorization_code], authorize: /a, token: /t, pkce: true}`
	p.Plugin("1.0.0")
	p.Plugin("1.1.0")
	p.Write("dist/aws_1.1.0_registry_info.json", "\ufeff"+`{"supportedProtocols": ["2.1"], "dependencies": {"acme/own": "~2.0.0"}}`)
	p.Warns("at the host's root")
	want := `{"provider.v1":{"endpoint":"/sub/v1/plugins","downloadAcceptContentType":"application/zip"},"auth.v1":{"apiKeyHeader":"X-Key",` +
		`"downloadAuth":"bearer","endpoint":"https://id.example.com","clientId":"cli","grantTypes":["authorization_code"],"authorize":"/a","token":"/t","pkce":true}}` + "\n"
	if got := p.Files()[".well-known/celerity-services.json"]; got != want {
		t.Errorf("discovery: %s", got)
	}
	metadata := func(version, want string) {
		t.Helper()
		d := p.Document(version, "linux/amd64")
		if got := fmt.Sprint(d.SupportedProtocols, d.Dependencies); got != want || !strings.HasPrefix(d.DownloadURL, "/sub/downloads/") {
			t.Errorf("%s: %s at %s; want %s", version, got, d.DownloadURL, want)
		}
	}
	metadata("1.0.0", "[1.0] map[acme/core:^1.0.0]")
	metadata("1.1.0", "[2.1] map[acme/own:~2.0.0]")

	// The package's values are for new releases. Only an entry corrects a published one.
	p.Packages[0] = strings.Replace(project.PluginEntry, "protocols: 1.0", "protocols: 3.0", 1) + ", releases: [{version: 1.1.0, protocols: 2.2, dependencies: {}}]"
	p.Registry = "auth: {}"
	p.Build()
	metadata("1.0.0", "[1.0] map[acme/core:^1.0.0]")
	metadata("1.1.0", "[2.2] map[]")
	if strings.Contains(p.Files()[".well-known/celerity-services.json"], "auth") {
		t.Error("auth was not withdrawn")
	}
	p.Whole()

	p.Packages[0] = strings.Replace(project.PluginEntry, ", protocols: 1.0", "", 1)
	p.Plugin("2.0.0")
	p.Refused("regen.yaml:4:5", "does not say which plugin protocols")
	p.Write("bluelink-registry-info.json", `{"supportedProtocols": ["4.0"]}`)
	p.Build()
	metadata("2.0.0", "[4.0] map[]")
}

func TestDownloadURL(t *testing.T) {
	t.Parallel()
	p, hosted := project.New(t), project.New(t)
	hosted.Dest = p.Path("dist")
	server := hosted.ServeTLS(hosted.PlainServer(), "")
	p.Packages, p.Opts.Transport = []string{project.PluginEntry + ", download_url: '" + server.URL + "/{filename}?v={version}'"}, hosted.Opts.Transport
	p.Plugin("1.0.0")
	p.Build()
	if got := p.Document("1.0.0", "linux/amd64").DownloadURL; got != server.URL+"/aws_1.0.0_linux_amd64.zip?v=1.0.0" {
		t.Errorf("downloadUrl: %s", got)
	}
	if slices.ContainsFunc(p.Files().Paths(), func(path string) bool { return strings.HasSuffix(path, ".zip") }) {
		t.Error("an archive was copied")
	}
	p.Whole()

	// Another repository turns Bluelink on, and has to fetch the archives.
	other := p.Beside()
	other.Registry, other.Opts = "bluelink: client", p.Opts
	other.Build()
	p.Find("linux_amd64.tar.gz")
	p.Whole()

	p.Write("dist/aws_1.0.0_linux_amd64.zip", "replaced")
	kit.Contains(t, fmt.Sprint(p.Report().Faults), server.URL, "should have")
}

func TestChangedSettingsLeaveWhatAColdBuildWould(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	settings := []string{
		"host: github-pages, site: true, bluelink: client, mirror: true, url: registry.example.com",
		"host: nginx, site: true, bluelink: client, mirror: true, url: registry.example.com/sub",
		"host: cloudflare-pages, site: false, bluelink: spec, mirror: false, url: registry.example.com",
		"host: s3, site: true, bluelink: client, mirror: true, container_pull: false, url: 'registry.example.com:8443'",
	}
	project.EachStore(t, project.AllEntries, func(t *testing.T, p *project.Project) {
		p.Everything("1.0.0")
		p.WriteTree("dist/app-single", kit.Layout("single", "one platform", "amd64"))
		p.Build()
		for _, p.Registry = range settings {
			cold := project.New(t, project.AllEntries...)
			cold.Registry = p.Registry
			cold.WriteTree("dist", p.Tree("dist"))
			cold.Build()
			p.Build()
			p.Whole()
			// Records count their revisions, converted archives stay, and a branch always has two dot files.
			diff := slices.DeleteFunc(p.Files().Diff(cold.Files()), func(path string) bool {
				return strings.HasPrefix(path, "catalog/") || strings.HasPrefix(path, "downloads/") || path == ".nojekyll" || path == ".gitattributes"
			})
			if len(diff) > 0 {
				t.Errorf("with %s, differs at %q", p.Registry, diff)
			}
		}
	})
}

func TestHostLimits(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Registry += ", host: cloudflare-pages"
	p.Write("dist/aws_1.0.0_linux_amd64.zip", "PK"+strings.Repeat("\x00", 25<<20)+project.PluginZip("large"))
	p.Refused("25 MiB", "download_url")
	p.Packages[0] += ", download_url: 'https://example.com/{filename}'"
	p.Build()
}

func TestYankDeprecateAndRemove(t *testing.T) {
	t.Parallel()
	project.EachStore(t, project.AllEntries, func(t *testing.T, p *project.Project) {
		p.Registry = project.AllOn
		p.Everything("1.0.0")
		p.Everything("1.1.0")
		p.Build()
		lists := []string{"v1/plugins/acme/aws/versions", "bluelink/v1/plugins/acme/aws/versions", "v1/providers/acme/cloud/versions",
			"mirror/registry.example.com/acme/cloud/index.json", "v1/modules/acme/net/aws/versions", "oci/images/team/app/_index.json", "v2/team/app/tags/list"}
		listed := func(want bool, latest string) {
			t.Helper()
			p.Whole()
			tree := p.Files()
			for _, path := range lists {
				if strings.Contains(tree[path], `"1.1.0"`) != want || !strings.Contains(tree[path], `"1.0.0"`) {
					t.Errorf("%s: %s", path, tree[path])
				}
			}
			if tree["v2/team/app/manifests/latest"] != tree["v2/team/app/manifests/"+latest] ||
				tree["appc/images/worker/@latest/linux-amd64.aci"] != p.Read("dist/worker-"+latest+".aci") {
				t.Errorf("latest is not %s", latest)
			}
		}
		before := p.Files()
		for i := range p.Packages {
			p.Packages[i] += ", yanked: {1.1.0: Broken.}, deprecated: Move on."
		}
		p.Build()
		listed(false, "1.0.0")
		after := p.Files()
		for path := range before {
			if _, kept := after[path]; !kept && !strings.HasPrefix(path, "catalog/") {
				t.Errorf("the yank deleted %s", path)
			}
		}

		p.Packages = project.AllEntries
		p.Build()
		listed(true, "1.1.0")

		for _, id := range []string{"acme/aws", "acme/cloud", "acme/net/aws", "worker", "team/app"} {
			p.Succeed(p.TryRemove(id + "@1.1.0"))
		}
		kit.Contains(t, strings.Join(p.Build().Notes, "\n"), "--restore acme/aws@1.1.0")
		listed(false, "1.0.0")
		if left := slices.DeleteFunc(p.Files().Paths(), func(path string) bool { return !strings.Contains(path, "1.1.0") }); len(left) > 0 {
			t.Errorf("left: %q", left)
		}
		p.UnchangedBy(func() (*generator.Result, error) { return p.TryRemove("acme/aws@9.9.9") }, "has no release")

		p.Opts.Restore = []string{"acme/aws@v1.1.0"}
		p.Build()
		p.Lists("1.1.0", "1.0.0")
	})
}

func TestRemovingTheLastReleaseWithdrawsTheService(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry, strings.Replace(project.ProviderEntry, "acme/cloud", "acme/aws", 1))
	p.Registry += ", site: false"
	p.Plugin("1.0.0")
	p.Write("dist/terraform-provider-cloud_1.0.0_linux_amd64.zip", kit.Zip(kit.Files{"terraform-provider-aws": kit.Script("aws")}))
	p.Build()
	p.UnchangedBy(func() (*generator.Result, error) { return p.TryRemove("acme/aws@1.0.0") }, "--kind: celerity-provider, terraform-provider")
	p.Succeed(generator.Remove(t.Context(), p.Dest, "acme/aws@1.0.0", "terraform-provider", generator.Options{}))
	p.Succeed(p.TryRemove("acme/aws@1.0.0"))
	if left := slices.DeleteFunc(p.Files().Paths(), func(path string) bool { return strings.HasPrefix(path, "catalog/history/") }); len(left) != 3 || left[0] != "catalog/index.json" {
		t.Errorf("left: %q", left)
	}
	p.Whole()

	p.Write("dist/aws_1.0.0_linux_amd64.zip", project.PluginZip("other"))
	p.Opts.Restore = []string{"acme/aws@1.0.0"}
	p.Packages = p.Packages[:1]
	p.Warns("comes back with other content")
}
