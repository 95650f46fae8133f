package generator

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

const allOn = testURL + ", bluelink: client, mirror: true"

func TestBuildsAddUp(t *testing.T) {
	t.Parallel()
	eachStore(t, allEntries, func(t *testing.T, p *project) {
		p.registry = allOn
		p.everything("1.0.0")
		if result := p.build(); len(result.Changes) != 5 || result.Changes[0].Address != "registry.example.com/acme/aws" {
			t.Errorf("changes: %+v", result.Changes)
		}
		p.Delete("dist")
		p.everything("1.1.0")
		p.build()

		other := p.beside("id: acme/gcp, kind: celerity-transformer, archives: '*.zip', protocols: 2.1")
		other.Write("gcp_0.1.0_linux_amd64.zip", pluginZip("gcp"))
		other.build()

		p.lists("1.1.0", "1.0.0")
		if report := p.report(); !report.OK || report.Packages != 6 || report.Releases != 11 {
			t.Errorf("%+v", report)
		}
		kit.Contains(t, p.tree()[".well-known/bluelink-services.json"], "transformer.v1")
		if result := p.build(); len(result.Written)+len(result.Deleted)+len(result.Changes) > 0 {
			t.Errorf("a rerun: %+v", result)
		}
	})
}

func TestRerunTouchesNothingAndNeedsNoKey(t *testing.T) {
	t.Parallel()
	p := newProject(t, allEntries...)
	p.registry = allOn
	p.everything("1.0.0")
	p.build()
	stats := func() map[string]fs.FileInfo {
		all := map[string]fs.FileInfo{}
		kit.Must(t, filepath.Walk(p.dest, func(path string, info fs.FileInfo, err error) error {
			all[path] = info
			return err
		}))
		return all
	}
	before := stats()
	p.Delete("key.asc")
	p.opts.Strict = true
	p.build()
	for path, info := range stats() {
		if old := before[path]; old == nil || !os.SameFile(old, info) || !old.ModTime().Equal(info.ModTime()) {
			t.Errorf("%s was touched", path)
		}
	}
}

func TestPublishedReleasesNeverChange(t *testing.T) {
	t.Parallel()
	eachStore(t, allEntries, func(t *testing.T, p *project) {
		p.everything("1.0.0")
		p.build()
		p.everything("1.1.0") // A good release in the same run is held back too.

		const name = "dist/aws_1.0.0_linux_amd64.zip"
		old, err := os.Stat(p.Path(name))
		kit.Must(t, err)
		original, rebuilt := p.Read(name), pluginZip("1.0.0 linux_amd65")
		p.Write(name, rebuilt)
		kit.Must(t, os.Chtimes(p.Path(name), old.ModTime(), old.ModTime()))
		p.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(moduleFiles("other"))))
		p.Write("dist/worker-1.0.0.aci", kit.Gzip(p.Read("dist/worker-1.0.0.aci")))
		p.WriteTree("dist/app-1.0.0", kit.Layout("1.0.0", "other", "amd64"))
		p.refused(name, kit.Sum(original), kit.Sum(rebuilt), "net-1.0.0.tar.gz", "worker-1.0.0.aci", "team/app 1.0.0 is published")

		p.everything("1.0.0")
		p.plugin("1.0.0", "windows_amd64")
		p.refused("aws_1.0.0_windows_amd64.zip", "published without windows/amd64")

		p.Delete("dist/aws_1.0.0_windows_amd64.zip")
		p.Delete(name) // Seeing only some of the archives again is fine.
		p.build()
		p.whole()
	})
}

func TestRefusedFirstBuildLeavesNoFolder(t *testing.T) {
	t.Parallel()
	p := newProject(t, pluginEntry)
	p.plugin("1.0.0")
	p.registry = ""
	p.refused("needs registry.url")
	p.registry, p.signing = testURL, ""
	p.refused("no signing key", "REGEN_SIGNING_KEY")
	if _, err := os.Stat(p.dest); err == nil {
		t.Error("the folder was left")
	}
}

func TestColdBuildsAreIdentical(t *testing.T) {
	t.Parallel()
	var trees []kit.Files
	for range 2 {
		p := newProject(t, append(allEntries, "id: acme/dir/aws, kind: terraform-module, dir: module, version: 1.0.0")...)
		p.registry = allOn + ", host: nginx"
		p.WriteTree("module", moduleFiles("dir"))
		p.everything("1.0.0")
		p.everything("1.1.0")
		p.build()
		trees = append(trees, p.tree())
	}
	if diff := trees[0].Diff(trees[1]); len(diff) > 0 {
		t.Errorf("differ at %q", diff)
	}
}

func TestDryRunAndStrict(t *testing.T) {
	t.Parallel()
	eachStore(t, allEntries, func(t *testing.T, p *project) {
		p.registry = allOn
		for _, version := range []string{"1.0.0", "1.1.0"} {
			p.everything(version)
			before := p.tree()
			p.opts.DryRun = true
			planned := p.build()
			p.same(before)
			p.opts.DryRun = false
			if done := p.build(); !slices.Equal(planned.Written, done.Written) || !slices.Equal(planned.Deleted, done.Deleted) {
				t.Errorf("planned %q\ndone %q", planned.Written, done.Written)
			}
		}
		p.opts.Strict = true
		p.plugin("2.0.0", "linux_amd64", "linux_s390x")
		p.refused("--strict", "s390x")
	})
}

func TestDiscoveryAndMetadata(t *testing.T) {
	t.Parallel()
	p := newProject(t, pluginEntry+", dependencies: {acme/core: ^1.0.0}")
	p.registry = `url: 'Example.com/sub/', download_accept_content_type: application/zip, auth: {api_key_header: X-Key, download_auth: bearer,
		endpoint: 'https://id.example.com', client_id: cli, grant_types: [authorization_code], authorize: /a, token: /t, pkce: true}`
	p.plugin("1.0.0")
	p.plugin("1.1.0")
	p.Write("dist/aws_1.1.0_registry_info.json", "\ufeff"+`{"supportedProtocols": ["2.1"], "dependencies": {"acme/own": "~2.0.0"}}`)
	p.warns("at the host's root")
	want := `{"provider.v1":{"endpoint":"/sub/v1/plugins","downloadAcceptContentType":"application/zip"},"auth.v1":{"apiKeyHeader":"X-Key",` +
		`"downloadAuth":"bearer","endpoint":"https://id.example.com","clientId":"cli","grantTypes":["authorization_code"],"authorize":"/a","token":"/t","pkce":true}}` + "\n"
	if got := p.tree()[".well-known/celerity-services.json"]; got != want {
		t.Errorf("discovery: %s", got)
	}
	metadata := func(version, want string) {
		t.Helper()
		d := p.document(version, "linux/amd64")
		if got := fmt.Sprint(d.SupportedProtocols, d.Dependencies); got != want || !strings.HasPrefix(d.DownloadURL, "/sub/downloads/") {
			t.Errorf("%s: %s at %s; want %s", version, got, d.DownloadURL, want)
		}
	}
	metadata("1.0.0", "[1.0] map[acme/core:^1.0.0]")
	metadata("1.1.0", "[2.1] map[acme/own:~2.0.0]")

	// The package's values are for new releases. Only an entry corrects a published one.
	p.packages[0] = strings.Replace(pluginEntry, "protocols: 1.0", "protocols: 3.0", 1) + ", releases: [{version: 1.1.0, protocols: 2.2, dependencies: {}}]"
	p.registry = "auth: {}"
	p.build()
	metadata("1.0.0", "[1.0] map[acme/core:^1.0.0]")
	metadata("1.1.0", "[2.2] map[]")
	if strings.Contains(p.tree()[".well-known/celerity-services.json"], "auth") {
		t.Error("auth was not withdrawn")
	}
	p.whole()

	p.packages[0] = strings.Replace(pluginEntry, ", protocols: 1.0", "", 1)
	p.plugin("2.0.0")
	p.refused("regen.yaml:4:5", "does not say which plugin protocols")
	p.Write("bluelink-registry-info.json", `{"supportedProtocols": ["4.0"]}`)
	p.build()
	metadata("2.0.0", "[4.0] map[]")
}

func TestDownloadURL(t *testing.T) {
	t.Parallel()
	p, hosted := newProject(t), newProject(t)
	hosted.dest = p.Path("dist")
	server := hosted.serveTLS(hosted.plainServer(), "")
	p.packages, p.opts.Transport = []string{pluginEntry + ", download_url: '" + server.URL + "/{filename}?v={version}'"}, hosted.opts.Transport
	p.plugin("1.0.0")
	p.build()
	if got := p.document("1.0.0", "linux/amd64").DownloadURL; got != server.URL+"/aws_1.0.0_linux_amd64.zip?v=1.0.0" {
		t.Errorf("downloadUrl: %s", got)
	}
	if slices.ContainsFunc(p.tree().Paths(), func(path string) bool { return strings.HasSuffix(path, ".zip") }) {
		t.Error("an archive was copied")
	}
	p.whole()

	// Another repository turns Bluelink on, and has to fetch the archives.
	other := p.beside()
	other.registry, other.opts = "bluelink: client", p.opts
	other.build()
	p.file("linux_amd64.tar.gz")
	p.whole()

	p.Write("dist/aws_1.0.0_linux_amd64.zip", "replaced")
	kit.Contains(t, fmt.Sprint(p.report().Faults), server.URL, "should have")
}

func TestChangedSettingsLeaveWhatAColdBuildWould(t *testing.T) {
	t.Parallel()
	settings := []string{
		"host: github-pages, site: true, bluelink: client, mirror: true, url: registry.example.com",
		"host: nginx, site: true, bluelink: client, mirror: true, url: registry.example.com/sub",
		"host: cloudflare-pages, site: false, bluelink: spec, mirror: false, url: registry.example.com",
		"host: s3, site: true, bluelink: client, mirror: true, container_pull: false, url: 'registry.example.com:8443'",
	}
	eachStore(t, allEntries, func(t *testing.T, p *project) {
		p.everything("1.0.0")
		p.WriteTree("dist/app-single", kit.Layout("single", "one platform", "amd64"))
		p.build()
		for _, p.registry = range settings {
			cold := newProject(t, allEntries...)
			cold.registry = p.registry
			cold.WriteTree("dist", p.Tree("dist"))
			cold.build()
			p.build()
			p.whole()
			// Records count their revisions, converted archives stay, and a branch always has two dot files.
			diff := slices.DeleteFunc(p.tree().Diff(cold.tree()), func(path string) bool {
				return strings.HasPrefix(path, "catalog/") || strings.HasPrefix(path, "downloads/") || path == ".nojekyll" || path == ".gitattributes"
			})
			if len(diff) > 0 {
				t.Errorf("with %s, differs at %q", p.registry, diff)
			}
		}
	})
}

func TestHostLimits(t *testing.T) {
	t.Parallel()
	p := newProject(t, pluginEntry)
	p.registry += ", host: cloudflare-pages"
	p.Write("dist/aws_1.0.0_linux_amd64.zip", "PK"+strings.Repeat("\x00", 25<<20)+pluginZip("large"))
	p.refused("25 MiB", "download_url")
	p.packages[0] += ", download_url: 'https://example.com/{filename}'"
	p.build()
}

func TestYankDeprecateAndRemove(t *testing.T) {
	t.Parallel()
	eachStore(t, allEntries, func(t *testing.T, p *project) {
		p.registry = allOn
		p.everything("1.0.0")
		p.everything("1.1.0")
		p.build()
		lists := []string{"v1/plugins/acme/aws/versions", "bluelink/v1/plugins/acme/aws/versions", "v1/providers/acme/cloud/versions",
			"mirror/registry.example.com/acme/cloud/index.json", "v1/modules/acme/net/aws/versions", "oci/images/team/app/_index.json", "v2/team/app/tags/list"}
		listed := func(want bool, latest string) {
			t.Helper()
			p.whole()
			tree := p.tree()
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
		before := p.tree()
		for i := range p.packages {
			p.packages[i] += ", yanked: {1.1.0: Broken.}, deprecated: Move on."
		}
		p.build()
		listed(false, "1.0.0")
		after := p.tree()
		for path := range before {
			if _, kept := after[path]; !kept && !strings.HasPrefix(path, "catalog/") {
				t.Errorf("the yank deleted %s", path)
			}
		}

		p.packages = allEntries
		p.build()
		listed(true, "1.1.0")

		for _, id := range []string{"acme/aws", "acme/cloud", "acme/net/aws", "worker", "team/app"} {
			p.succeed(p.tryRemove(id + "@1.1.0"))
		}
		kit.Contains(t, strings.Join(p.build().Notes, "\n"), "--restore acme/aws@1.1.0")
		listed(false, "1.0.0")
		if left := slices.DeleteFunc(p.tree().Paths(), func(path string) bool { return !strings.Contains(path, "1.1.0") }); len(left) > 0 {
			t.Errorf("left: %q", left)
		}
		p.unchangedBy(func() (*Result, error) { return p.tryRemove("acme/aws@9.9.9") }, "has no release")

		p.opts.Restore = []string{"acme/aws@v1.1.0"}
		p.build()
		p.lists("1.1.0", "1.0.0")
	})
}

func TestRemovingTheLastReleaseWithdrawsTheService(t *testing.T) {
	t.Parallel()
	p := newProject(t, pluginEntry, strings.Replace(providerEntry, "acme/cloud", "acme/aws", 1))
	p.registry += ", site: false"
	p.plugin("1.0.0")
	p.Write("dist/terraform-provider-cloud_1.0.0_linux_amd64.zip", kit.Zip(kit.Files{"terraform-provider-aws": kit.Script("aws")}))
	p.build()
	p.unchangedBy(func() (*Result, error) { return p.tryRemove("acme/aws@1.0.0") }, "--kind: celerity-provider, terraform-provider")
	p.succeed(Remove(t.Context(), p.dest, "acme/aws@1.0.0", "terraform-provider", Options{}))
	p.succeed(p.tryRemove("acme/aws@1.0.0"))
	if left := p.tree().Paths(); len(left) != 3 || left[0] != "catalog/index.json" {
		t.Errorf("left: %q", left)
	}
	p.whole()

	p.Write("dist/aws_1.0.0_linux_amd64.zip", pluginZip("other"))
	p.opts.Restore = []string{"acme/aws@1.0.0"}
	p.packages = p.packages[:1]
	p.warns("comes back with other content")
}

func TestMending(t *testing.T) {
	t.Parallel()
	p := newProject(t, append([]string{pluginEntry + ", readme: README.md"}, allEntries[1:]...)...)
	p.registry = allOn
	p.Write("README.md", "# Readme")
	p.everything("1.0.0")
	p.build()
	good := p.tree()
	damageable := slices.DeleteFunc(good.Paths(), func(path string) bool {
		signature := strings.HasPrefix(path, "downloads/") && (strings.HasSuffix(path, ".sig") || strings.HasSuffix(path, ".asc"))
		return signature || strings.HasPrefix(path, "catalog/") && strings.HasSuffix(path, ".json")
	})

	for _, dir := range []string{"v1", "v2", "oci", "bluelink", "mirror", "appc", ".well-known", p.file("aws_1.0.0_linux_amd64.zip")} {
		p.Delete("public/" + dir)
	}
	p.opts.Repair = true
	p.build()
	p.same(good)

	// An ordinary build notices what is missing of the releases that it is given.
	p.opts.Repair = false
	for _, dir := range []string{"v1", ".well-known", p.file("aws_1.0.0_linux_amd64.tar.gz")} {
		p.Delete("public/" + dir)
	}
	p.build()
	p.same(good)

	for _, path := range damageable {
		p.Write("public/"+path, flip(good[path]))
	}
	p.opts.Repair = true
	p.build()
	p.same(good)

	signature := p.file("terraform-provider", ".sig")
	p.Write("public/"+signature, flip(good[signature]))
	p.warns(signature, "regen resign")
	p.succeed(p.tryResign())
	p.same(good)
}

// flip changes one bit in the middle.
func flip(content string) string {
	changed := []byte(content)
	changed[len(changed)/2] ^= 1
	return string(changed)
}
