package intake_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

const wideEntry = "id: acme/aws, kind: celerity-provider, archives: 'dist/**', protocols: 1.0"

// served lists "version platform file-that-was-given" for each download of the first package.
func served(p *project.Project) string {
	listing, err := generator.List(p.T.Context(), p.Dest, generator.Options{})
	kit.Must(p.T, err)
	given, tree := p.Tree("dist"), p.Files()
	var lines []string
	for _, r := range listing.Packages[0].Releases {
		for _, platform := range r.Platforms {
			content, name := tree[p.Document(r.Version, platform).DownloadURL[1:]], "repacked"
			if i := slices.IndexFunc(given.Paths(), func(path string) bool { return given[path] == content }); i >= 0 {
				name = given.Paths()[i]
			}
			lines = append(lines, r.Version+" "+platform+" "+name)
		}
	}
	return strings.Join(lines, "; ")
}

func TestArchivesAsPeopleHaveThem(t *testing.T) {
	t.Parallel()
	const name = "p_1.0.0_linux_amd64.zip"
	const plain = "1.0.0 linux/amd64 " + name
	good := project.PluginZip(name)
	binary := func(os, arch string) string {
		return kit.Zip(kit.Files{"plugin" + map[string]string{"windows": ".exe"}[os]: kit.Header(os, arch)})
	}
	for title, test := range map[string]struct {
		dist            kit.Files
		entry, registry string
		served, warning string
		refusal         []string
	}{
		"leading v":                    {dist: project.Zips("p_v1.2.3_linux_amd64.zip"), served: "1.2.3 linux/amd64 p_v1.2.3_linux_amd64.zip"},
		"underscores and a prerelease": {dist: project.Zips("my_plugin_1.2.3-rc.1_linux_amd64.zip"), served: "1.2.3-rc.1 linux/amd64 my_plugin_1.2.3-rc.1_linux_amd64.zip"},
		"dashes and tar.gz":            {dist: kit.Files{"p-1.2.3-linux-amd64.tar.gz": kit.Gzip(kit.Tar(kit.Files{"./plugin": kit.Script("x")}))}, served: "1.2.3 linux/amd64 repacked"},
		"other spellings": {
			dist:   project.Zips("p_1.2.3_Linux_x86_64.zip", "p_1.2.3_macos_aarch64.zip", "p_1.2.3_windows_i386.zip", "p_1.2.3_freebsd_amd64_v1.zip"),
			served: "1.2.3 darwin/arm64 p_1.2.3_macos_aarch64.zip; 1.2.3 freebsd/amd64 p_1.2.3_freebsd_amd64_v1.zip; 1.2.3 linux/amd64 p_1.2.3_Linux_x86_64.zip; 1.2.3 windows/386 p_1.2.3_windows_i386.zip",
		},
		"universal binary": {dist: project.Zips("p_1.0.0_darwin_all.zip"), served: "1.0.0 darwin/amd64 p_1.0.0_darwin_all.zip; 1.0.0 darwin/arm64 p_1.0.0_darwin_all.zip"},
		"universal beside its own": {
			dist: project.Zips("p_1.0.0_darwin_all.zip", "p_1.0.0_darwin_arm64.zip"), served: "1.0.0 darwin/amd64 p_1.0.0_darwin_all.zip; 1.0.0 darwin/arm64 p_1.0.0_darwin_arm64.zip",
		},
		"armv6 and armv7":   {dist: project.Zips("p_1.0.0_linux_armv6.zip", "p_1.0.0_linux_armv7.zip"), served: "1.0.0 linux/arm p_1.0.0_linux_armv6.zip", warning: "armv7.zip is skipped"},
		"amd64 and amd64v3": {dist: project.Zips(name, "p_1.0.0_linux_amd64v3.zip"), served: plain, warning: "amd64v3.zip is skipped"},
		"no such platform":  {dist: project.Zips(name, "p_1.0.0_linux_s390x.zip"), served: plain, warning: "has no platform linux/s390x"},
		"other files and folders": {
			dist: project.With(project.Zips(name), name+".sig", "x", name+".sbom.json", "{}", "._"+name, "fork", "p_linux_amd64_v1/plugin", "x", "folder.zip/x", "x", "checksums.txt", kit.Sum(good)+"  "+name), served: plain,
		},
		"source archive":        {dist: project.Zips(name, "p-1.0.0.tar.gz"), served: plain, warning: "skipped as a source archive"},
		"version in the folder": {dist: project.Zips("v1.0.0/linux_amd64.zip"), served: "1.0.0 linux/amd64 v1.0.0/linux_amd64.zip"},
		"the same file twice":   {dist: project.With(project.Zips(name), "x/"+name, good), served: plain},
		"two files":             {dist: project.Zips("a/"+name, "b/"+name), refusal: []string{"a/" + name, "b/" + name, "different files"}},
		"order": {
			dist:   project.Zips("p_1.9.0_linux_386.zip", "p_1.10.0_linux_386.zip", "p_2.0.0-rc.1_linux_386.zip"),
			served: "1.10.0 linux/386 p_1.10.0_linux_386.zip; 1.9.0 linux/386 p_1.9.0_linux_386.zip; 2.0.0-rc.1 linux/386 p_2.0.0-rc.1_linux_386.zip",
		},
		"not semantic":          {dist: project.Zips("p_20.02.10_linux_amd64.zip", "p_1.2_linux_amd64.zip"), refusal: []string{"20.2.10 would be one", "1.2.0 would be one"}},
		"no version":            {dist: project.Zips("p_linux_amd64.zip"), refusal: []string{"has no version"}},
		"no platform":           {dist: project.Zips("p_1.0.0.zip"), refusal: []string{"has no platform"}},
		"one build":             {dist: project.Zips("p_1.0.0+a_linux_amd64.zip"), served: "1.0.0+a linux/amd64 p_1.0.0+a_linux_amd64.zip"},
		"two builds":            {dist: project.Zips("p_1.0.0+a_linux_amd64.zip", "p_1.0.0+b_linux_amd64.zip"), refusal: []string{"1.0.0+a", "1.0.0+b"}},
		"versions in two cases": {dist: project.Zips("a/p_1.0.0-RC1_linux_amd64.zip", "b/p_1.0.0-rc1_linux_amd64.zip"), refusal: []string{"in case"}},
		"a build on S3":         {dist: project.Zips("p_1.0.0+a_linux_amd64.zip"), registry: ", host: s3", refusal: []string{"reads as a space"}},
		"a build for Bluelink":  {dist: project.Zips("p_1.0.0+a_linux_amd64.zip"), registry: ", bluelink: client", refusal: []string{"Bluelink CLI cannot parse"}},
		"empty":                 {dist: kit.Files{name: ""}, refusal: []string{name, "is empty"}},
		"cut off":               {dist: kit.Files{name: good[:len(good)-30]}, refusal: []string{name, "cut off"}},
		"LFS pointer":           {dist: kit.Files{name: "version https://git-lfs.github.com/spec/v1\noid sha256:0\n"}, refusal: []string{"git lfs pull"}},
		"error page":            {dist: kit.Files{name: "\n<!DOCTYPE html><title>404</title>"}, refusal: []string{"HTML"}},
		"entry above":           {dist: kit.Files{name: kit.Zip(kit.Files{"plugin": "", "../x": ""})}, refusal: []string{`"../x" leads outside`}},
		"absolute entry":        {dist: kit.Files{name: kit.Zip(kit.Files{"plugin": "", "/x": ""})}, refusal: []string{`"/x" leads outside`}},
		"link out":              {dist: kit.Files{"p_1.0.0_linux_amd64.tar": kit.Tar(kit.Files{"plugin": "-> /bin/sh"})}, refusal: []string{"leads outside"}},
		"plugin in a folder":    {dist: kit.Files{name: kit.Zip(kit.Files{"p/plugin": ""})}, served: plain, warning: `no executable named "plugin" at its root`},
		"provider in a folder": {
			dist:  kit.Files{name: kit.Zip(kit.Files{"p/terraform-provider-p_v1.0.0": ""})},
			entry: "id: acme/p, kind: terraform-provider, archives: 'dist/*', protocols: 5", refusal: []string{"inside a folder"},
		},
		"provider of another name": {
			dist:  kit.Files{name: kit.Zip(kit.Files{"terraform-provider-pp": ""})},
			entry: "id: acme/p, kind: terraform-provider, archives: 'dist/*', protocols: 5", refusal: []string{"no executable named terraform-provider-p "},
		},
		"right executables": {
			dist:   kit.Files{name: binary("linux", "amd64"), "p_1.0.0_darwin_arm64.zip": binary("darwin", "arm64"), "p_1.0.0_windows_arm64.zip": binary("windows", "arm64")},
			served: "1.0.0 darwin/arm64 p_1.0.0_darwin_arm64.zip; " + plain + "; 1.0.0 windows/arm64 p_1.0.0_windows_arm64.zip",
		},
		"wrong executables": {
			dist: kit.Files{name: binary("linux", "arm64"), "p_1.0.0_darwin_amd64.zip": binary("darwin", "arm64"),
				"p_1.0.0_windows_amd64.zip": binary("windows", "arm64"), "p_1.0.0_darwin_arm64.zip": binary("linux", "arm64")},
			refusal: []string{"linux/amd64, but plugin in it was built for Linux or Unix on arm64", "macOS on arm64", "Windows on arm64", "darwin/arm64, but"},
		},
		"untidy checksum file": {dist: project.With(project.Zips(name), "SHA256SUMS", "\r\n"+kit.Sum(good)+" *./"+name+"\r\n\r\n"+kit.Sum("")+"  other.json\r\n"), served: plain},
		"checksum mismatch":    {dist: project.With(project.Zips(name), "p_1.0.0_checksums.txt", kit.Sum("")+"  ./"+name), refusal: []string{kit.Sum(""), kit.Sum(good), "checksums.txt"}},
		"bare checksum":        {dist: project.With(project.Zips(name), name+".sha256", kit.Sum("")+"\n"), refusal: []string{".sha256 says"}},
		"nothing":              {refusal: []string{"regen.yaml:4:5", "dist/** matches no archive"}},
		"backslashes and accents": {
			dist: project.Zips("mes archives/cafe\u0301/" + name), entry: `id: acme/aws, kind: celerity-provider, archives: 'dist\mes archives\café\*.zip', protocols: 1`,
			served: "1.0.0 linux/amd64 mes archives/cafe\u0301/" + name,
		},
		"names that do not tell": {
			dist:   project.Zips("a/my build.zip", "b/my build.zip"),
			entry:  wideEntry + ", releases: [{version: 0.9.0, archives: [{path: dist/a/my build.zip, os: linux, arch: x86_64}, {path: 'dist/b/*', os: macos, arch: arm64}]}]",
			served: "0.9.0 darwin/arm64 b/my build.zip; 0.9.0 linux/amd64 a/my build.zip",
		},
	} {
		t.Run(title, func(t *testing.T) {
			t.Parallel()
			p := project.New(t, wideEntry)
			if p.Registry += test.registry; test.entry != "" {
				p.Packages[0] = test.entry
			}
			if p.WriteTree("dist", test.dist); test.refusal != nil {
				p.Refused(test.refusal...)
				return
			}
			if result := p.Warns(test.warning); test.warning == "" && len(result.Warnings) > 0 {
				t.Errorf("warnings: %q", result.Warnings)
			}
			if got := served(p); got != test.served {
				t.Errorf("serves %s\n  want %s", got, test.served)
			}
			p.Whole()
			if again := p.Build(); len(again.Written) > 0 {
				t.Errorf("a rerun wrote %q", again.Written)
			}
		})
	}
}

func TestEmptyGlobWarnsOncePublished(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Build()
	p.Delete("dist")
	p.Warns("matches no archive")
	p.Lists("1.0.0")
}

func TestGlobsFollowLinks(t *testing.T) {
	t.Parallel()
	p := project.New(t, "id: acme/aws, kind: celerity-provider, archives: 'dist/*/*', protocols: 1.0", project.OCIEntry)
	p.WriteTree(".", project.Zips("dist/own/p_1.0.0_linux_amd64.zip", "out/p_1.0.0_linux_arm64.zip", "file/p_1.0.0_linux_386.zip"))
	p.WriteTree("layout", kit.Layout("1.0.0", "app", "amd64"))
	p.Run("sh", "-ec", "ln -s ../out dist/linked; ln -s ../../file/p_1.0.0_linux_386.zip dist/own; ln -s ../layout dist/app-1")
	if changes := p.Build().Changes; len(changes) != 2 || len(changes[0].Platforms) != 3 {
		t.Errorf("%+v", changes)
	}
}

func TestWideGlobPassesOverTheRegistry(t *testing.T) {
	t.Parallel()
	p := project.New(t, "id: acme/aws, kind: celerity-provider, archives: '**', protocols: 1.0")
	p.Registry += ", bluelink: client"
	p.Plugin("1.0.0")
	p.Build()
	if again := p.Build(); len(again.Written)+len(again.Warnings) > 0 {
		t.Errorf("%+v", again)
	}
}

func TestIDsAcrossManifests(t *testing.T) {
	t.Parallel()
	p := project.New(t, strings.Replace(project.PluginEntry, "acme/aws", "Acme/AWS", 1), strings.Replace(project.ModuleEntry, "acme/net", "Acme/Net", 1))
	p.Everything("1.0.0")
	p.Warns("published as acme/aws")
	p.Lists("1.0.0")
	p.Find("v1/modules/Acme/Net/aws/versions")

	p.Packages = []string{strings.Replace(project.PluginEntry, "provider", "transformer", 1)}
	p.Refused("celerity-transformer acme/aws cannot be published beside the celerity-provider")
	p.Packages = []string{project.ModuleEntry}
	p.Refused("acme/net/aws cannot be published beside the terraform-module Acme/Net/aws")
	p.Packages = []string{strings.Replace(project.ModuleEntry, "acme/net", "acme/dns", 1)}
	p.Refused("take for one folder")
}

func TestAddresses(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ProviderEntry)
	p.Provider("1.0.0")
	p.Registry = "url: 'https://acme.github.io/registry', mirror: true"
	p.Warns("custom domain", "the repository acme.github.io")

	p.Registry = "url: 'BÜCHER.example:443/'"
	if result := p.Build(); result.URL != "https://xn--bcher-kva.example" || len(result.Warnings) > 0 {
		t.Errorf("%+v", result)
	}
	p.Find("mirror/xn--bcher-kva.example/acme/cloud/index.json")
	kit.Contains(t, p.Files()["packages/terraform-provider/acme/cloud/index.html"], "bücher.example/acme/cloud")
	p.Whole()
}

func TestOneLineForAllThatShareACause(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry, project.ModuleEntry, strings.Replace(project.ModuleEntry, "acme/net", "acme/dns", 1))
	p.Everything("1.0.0")
	for minor := range 20 {
		p.Plugin(fmt.Sprintf("0.%d.0", minor), "linux_amd64", "linux_s390x")
	}
	result := p.Warns("aws_0.19.0_linux_s390x.zip (20 in all) are skipped")
	if len(result.Warnings) != 1 || len(result.Notes) != 2 { // One says that the registry is new.
		t.Errorf("warnings: %q\nnotes: %q", result.Warnings, result.Notes)
	}
	p.Everything("1.1.0")
	if notes := p.Build().Notes; len(notes) > 0 {
		t.Errorf("told again: %q", notes)
	}
	for minor := range 20 {
		p.Write(fmt.Sprintf("dist/aws_2.%d.0_linux_amd64.zip", minor), "")
	}
	_, err := p.TryBuild()
	kit.Fails(t, err, "(20 in all)", "is empty")
	if strings.Contains(err.Error(), "\n") {
		t.Errorf("want one line: %v", err)
	}
}

func TestLinksBringNothingFromOutsideTheProject(t *testing.T) {
	t.Parallel()
	outside := kit.NewShell(t)
	outside.WriteTree(".", kit.Files{"notes.md": "private", "p.zip": project.PluginZip("private"), "docs/index.md": "# Meant"})
	for link, target := range map[string]string{
		"README.md": "notes.md", "docs/faq.md": "notes.md", "docs": "docs", "theme/assets/a.css": "notes.md",
		"theme/home.html": "notes.md", "dist/aws_1.0.0_linux_arm64.zip": "p.zip",
	} {
		p := project.New(t, project.PluginEntry+", readme: README.md, docs: docs")
		p.Registry += ", templates: theme"
		p.Plugin("1.0.0")
		p.WriteTree(".", kit.Files{"README.md": "", "docs/index.md": "", "theme/assets/b.css": ""})
		p.Delete(link)
		kit.Must(t, os.Symlink(outside.Path(target), p.Path(link)))
		p.Refused(link, "outside the project")
	}

	// A link within the repository is followed, but not to its credentials. A path outside is the user's own wish.
	p := project.New(t, project.PluginEntry+", readme: README.md, docs: '"+outside.Path("docs")+"'")
	p.Plugin("1.0.0")
	p.WriteTree(".", kit.Files{".git/config": "token", "guide/intro.md": "# Inside"})
	p.Run("ln", "-s", ".git/config", "README.md")
	p.Refused("README.md", "link to .git/config")
	p.Run("ln", "-sf", "guide/intro.md", "README.md")
	p.Build()
	kit.Contains(t, p.Files()[p.Find("acme/aws/index.html")]+p.Files()[p.Find("docs/index.html")], "Inside", "Meant")
}
