package generator

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

// moduleAt unpacks a published module with tar.
func (p *project) moduleAt(version string) kit.Files {
	sh := kit.NewShell(p.t)
	sh.Write("m.tar.gz", p.tree()["v1/modules/acme/net/aws/"+version+"/module.tar.gz"])
	sh.Run("sh", "-ec", "mkdir out; tar -xzf m.tar.gz -C out")
	return sh.Tree("out")
}

func TestModulesFromFoldersAndTags(t *testing.T) {
	t.Parallel()
	kit.Need(t, "git", "tar")
	const entry = "id: acme/net/aws, kind: terraform-module, "
	p := newProject(t, entry+"dir: net, version: 1.0.0")
	want := with(moduleFiles("1.0.0"), ".terraformignore", "*.md\n", "modules.tf", `variable "size" {
		description = "How <big>."
		type        = map(string)
	}`)
	p.WriteTree("net", want)
	p.WriteTree("net", kit.Files{"NOTES.md": "", "terraform.tfstate": "secret", ".terraform/cache": ""})
	p.build()
	if diff := p.moduleAt("1.0.0").Diff(want); len(diff) > 0 {
		t.Errorf("differs at %q", diff)
	}
	kit.Contains(t, p.tree()[modulePage], "size", "How &lt;big&gt;.", "map(string)", "Required", "//modules/sub")

	p.Run("sh", "-ec", "git init -q; git config core.autocrlf true; git add net; git commit -qm one; git tag net/v1.0.0; git tag net/v1; git tag dns/v9.0.0")
	p.WriteTree("net", moduleFiles("1.1.0"))
	p.refused("never changes")
	p.Run("sh", "-ec", "git commit -qam two; git tag -a -m two net/v1.1.0; echo uncommitted >net/main.tf")

	// The tag packs to the same as the folder did, so 1.0.0 is no conflict.
	p.packages[0] = entry + "git_tags: net/v*"
	if result := p.warns("tag net/v1 is skipped"); len(result.Changes) != 1 || p.moduleAt("1.1.0")["main.tf"] != moduleFiles("1.1.0")["main.tf"] {
		t.Errorf("%+v", result.Changes)
	}
	p.Run("git", "tag", "--force", "net/v1.0.0")
	p.refused("tag net/v1.0.0", "never changes")
	p.packages[0] = entry + "git_tags: dns/v*"
	p.refused(`no folder "dns"`)
	p.packages[0] = entry + "dir: net/modules/none, version: 2.0.0"
	p.Write("net/modules/none/README", "")
	p.refused("no .tf file")
}

const goreleaserEntry = "id: acme/aws, kind: celerity-provider, goreleaser: dist"

// goreleaserDist writes what goreleaser v2.17 has in dist/ when it runs a publisher.
func (p *project) goreleaserDist(tag, version string) {
	p.Delete("dist")
	const info = `{"supportedProtocols": ["1.0"]}`
	p.Write("bluelink-registry-info.json", info)
	sums := kit.Sum(info) + "  p_" + version + "_registry_info.json\n"
	for _, suffix := range []string{"_darwin_all.zip", "_linux_amd64.zip", "_linux_armv6.zip", "_linux_armv7.zip", ".tar.gz"} {
		name := "p_" + version + suffix
		p.Write("dist/"+name, pluginZip(name))
		sums += kit.Sum(pluginZip(name)) + "  " + name + "\n"
	}
	p.WriteTree("dist", kit.Files{
		"p_" + version + "_checksums.txt": sums, "p_linux_amd64_v1/plugin": "", "config.yaml": "",
		"metadata.json": fmt.Sprintf(`{"project_name": "p", "tag": %q, "version": %q, "date": "2026-01-02T03:04:05.6+01:00"}`, tag, version),
	})
}

func TestGoreleaserDist(t *testing.T) {
	t.Parallel()
	p := newProject(t, goreleaserEntry)
	p.refused("run goreleaser first")
	p.goreleaserDist("v1.0.0", "1.0.0")
	p.build()
	p.goreleaserDist("v1.1.0-rc.1", "1.1.0-rc.1")
	p.Write("dist/artifacts.json", "[]") // A later step sees this too.
	p.build()
	kit.Contains(t, p.tree()["v1/plugins/acme/aws/versions"],
		`"1.1.0-rc.1","supportedProtocols":["1.0"],"supportedPlatforms":[{"os":"darwin","arch":"amd64"},{"os":"darwin","arch":"arm64"},{"os":"linux","arch":"amd64"},{"os":"linux","arch":"arm"}]`)
	p.whole()

	for want, damage := range map[string]func(){
		"checksums.txt says":         func() { p.Write("dist/p_2.0.0_linux_amd64.zip", pluginZip("other")) },
		"which is not in":            func() { p.Delete("dist/p_2.0.0_linux_amd64.zip") },
		"no SHA-256 checksum file":   func() { p.Delete("dist/p_2.0.0_checksums.txt") },
		"bluelink-registry-info":     func() { p.Write("bluelink-registry-info.json", `{"supportedProtocols": ["9.0"]}`) },
		"the snapshot 2.0.1-next":    func() { p.goreleaserDist("v2.0.0", "2.0.1-next") },
		"2.0.0-SNAPSHOT-abc, and a ": func() { p.goreleaserDist("v2.0.0", "2.0.0-SNAPSHOT-abc") },
	} {
		p.goreleaserDist("v2.0.0", "2.0.0")
		damage()
		p.refused(want)
	}
	p.goreleaserDist("v2.0.0", "2.0.0-SNAPSHOT-abc")
	p.packages[0] += ", snapshots: true"
	p.build()
	p.lists("1.0.0", "2.0.0-SNAPSHOT-abc", "1.1.0-rc.1")
}

func TestRealGoreleaserWithTheDocumentedHook(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("goreleaser"); err != nil {
		t.Skip("goreleaser is not on PATH; TestGoreleaserDist covers its layout")
	}
	kit.Need(t, "terraform")
	p := newProject(t, "id: acme/cloud, kind: terraform-provider, goreleaser: dist")
	p.serveTLS(p.plainServer(), "")
	p.signing = ""
	p.writeManifest()
	hook := strings.Replace(documented(t, "docs/sources.md", "yaml", "publishers:"), "s3://acme-registry", p.dest, 1)
	p.WriteTree(".", kit.Files{
		"go.mod": "module example.com/p\n", "main.go": "package main\n\nfunc main() {}\n", ".gitignore": "dist\npublic\nkey*\n",
		"terraform-registry-manifest.json": `{"version": 1, "metadata": {"protocol_versions": ["6.0"]}}`,
		".goreleaser.yaml": `version: 2
project_name: terraform-provider-cloud
builds: [{binary: "{{.ProjectName}}_v{{.Version}}", targets: [` + thisPlatform + `]}]
archives: [{formats: [zip]}]
source: {enabled: true}
checksum: {extra_files: [{glob: terraform-registry-manifest.json, name_template: "{{.ProjectName}}_{{.Version}}_manifest.json"}]}
release: {disable: true}
` + hook})
	cache, err := exec.Command("go", "env", "GOCACHE").Output()
	kit.Must(t, err)
	regen(t)
	p.Env = append(p.Env, "PATH="+binDir+":"+os.Getenv("PATH"), "GOCACHE="+strings.TrimSpace(string(cache)), "GOTOOLCHAIN=local", "REGEN_SIGNING_KEY="+testKeys()[0].private)
	p.Run("sh", "-ec", "git init -q; git remote add origin https://example.invalid/acme/p.git; git add -A")
	for _, tag := range []string{"v1.0.0", "v1.1.0"} {
		p.Run("sh", "-ec", `git commit -q --allow-empty -m "$0"; git tag "$0"; goreleaser release --clean`, tag)
	}
	kit.Contains(t, p.tree()["v1/providers/acme/cloud/versions"], `"protocols":["6.0"]`)
	for _, version := range []string{"1.0.0", "1.1.0"} {
		p.installs("terraform", p.snippet(p.file("@"+version+".html"), "Terraform and OpenTofu"), "acme/cloud v"+version)
	}
	if later := p.build(); len(later.Written) > 0 {
		t.Errorf("as a later step, it wrote %q", later.Written)
	}
}

func TestUpstreamKeepsItsSignature(t *testing.T) {
	t.Parallel()
	kit.Need(t, "terraform")
	origin := newProject(t, providerEntry)
	origin.useKey(1)
	var downloads atomic.Int64
	upstream := origin.serveTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "/download") {
			downloads.Add(1)
		}
		origin.plainServer().ServeHTTP(w, r)
	}), "")
	for _, version := range []string{"0.9.0", "1.0.0", "1.1.0"} {
		origin.provider(version)
	}
	origin.build()

	address := strings.TrimPrefix(upstream.URL, "https://") + "/acme/cloud"
	p := newProject(t, "id: acme/cloud, kind: terraform-provider, versions: '~> 1.0', upstream: '"+address+"'")
	p.serveTLS(p.plainServer(), "")
	p.registry, p.signing = p.registry+", mirror: true", ""
	p.build()
	p.whole(p.Path("key1.pub"))
	kit.Contains(t, p.tree()["mirror/"+address+"/index.json"], `{"1.0.0":{},"1.1.0":{}}`)
	p.installs("terraform", p.snippet(providerPage, "Terraform and OpenTofu"), "v1.1.0", testKeys()[1].fingerprint[24:])

	downloads.Store(0)
	if p.build(); downloads.Load() > 0 {
		t.Errorf("%d downloads for nothing new", downloads.Load())
	}
	origin.provider("1.2.0")
	origin.build()
	for suffix, want := range map[string]string{".zip": "its signed checksum file says", "SUMS": "not signed by the keys"} {
		path := "public/" + origin.file("1.2.0", suffix)
		good := origin.Read(path)
		origin.Write(path, flip(good))
		p.refused(want)
		origin.Write(path, good)
	}

	// The copies move to the registry's own key only if the user vouches for the upstream's.
	p.signing = "key_file: key.asc"
	p.succeed(p.tryResign())
	p.whole(p.Path("key1.pub"))
	p.signing += ", previous_keys: key1.pub"
	p.succeed(p.tryResign())
	p.whole(p.Path("key0.pub"))
}

func TestBuildFromALiveRegistry(t *testing.T) {
	t.Parallel()
	live := newProject(t, append([]string{pluginEntry + ", readme: README.md, yanked: {0.9.0: Old.}"}, allEntries[1:]...)...)
	var status atomic.Int64
	server := live.serveTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if status.Load() != 0 {
			w.WriteHeader(int(status.Load()))
			fmt.Fprint(w, "<html>the home page</html>")
			return
		}
		live.plainServer().ServeHTTP(w, r)
	}), "")
	live.registry += ", bluelink: client, mirror: true, host: github-pages, templates: theme"
	live.WriteTree(".", kit.Files{"README.md": "# Kept", "theme/assets/extra.css": "a {}"})
	live.everything("1.0.0")
	live.plugin("0.9.0")
	live.build()

	fresh := func() *project {
		p := newProject(t, providerEntry)
		p.registry, p.opts = "", BuildOptions{Options: live.opts.Options, From: server.URL}
		p.provider("2.0.0")
		return p
	}
	for code, want := range map[int64]string{404: "first deploy", 403: "403", 503: "503", 200: "damaged"} {
		status.Store(code)
		fresh().refused("cannot start from", want)
	}
	status.Store(0)
	for _, path := range []string{live.file("aws_0.9.0_linux_amd64.zip"), live.file("terraform-provider", ".sig"), live.file("celerity", ".txt"), live.file("catalog/packages/oci", ".json")} {
		good := live.Read("public/" + path)
		live.Write("public/"+path, flip(good))
		fresh().refused("cannot start from", path)
		live.Delete("public/" + path)
		fresh().refused("cannot start from", path)
		live.Write("public/"+path, good)
	}

	p := fresh()
	p.build()
	if again := p.build(); len(again.Written) > 0 {
		t.Errorf("a rerun wrote %q", again.Written)
	}
	// The copy is what adding the release in place gives.
	live.provider("2.0.0")
	live.build()
	p.same(live.tree())

	// A folder that is behind, and has a release of its own, ends with both.
	live.plugin("3.0.0")
	live.build()
	p.packages, p.opts.From = []string{pluginEntry + ", yanked: {0.9.0: Old.}"}, ""
	p.plugin("2.5.0")
	p.build()
	p.opts.From = server.URL
	p.build()
	p.lists("3.0.0", "2.5.0", "1.0.0")
	p.works()
}
