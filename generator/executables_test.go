package generator

import (
	"encoding/base64"
	"os"
	"runtime"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

const (
	providerFile = "terraform-provider-cloud_v1.0.0"
	anyProvider  = "id: acme/cloud, kind: terraform-provider, archives: 'dist/*', protocols: 6.0"
)

// notes builds, and checks that there are some words in the notes, and no warning.
func (p *project) notes(parts ...string) *Result {
	p.t.Helper()
	result := p.build()
	kit.Contains(p.t, strings.Join(result.Notes, "\n"), parts...)
	if len(result.Warnings) > 0 {
		p.t.Errorf("warnings: %q", result.Warnings)
	}
	return result
}

func TestExecutablesThatCannotStartAreRefused(t *testing.T) {
	t.Parallel()
	script := kit.Script("runs")
	release := kit.Zip(kit.Files{providerFile: script})
	library := kit.Header("darwin", "arm64")
	library = library[:12] + "\x06" + library[13:]
	for title, test := range map[string]struct {
		platform string
		files    kit.Files
		want     string
	}{
		"a zip in a zip":       {"linux_amd64", kit.Files{"terraform-provider-cloud_1.0.0_linux_amd64.zip": release}, "is an archive"},
		"under another name":   {"linux_amd64", kit.Files{"release.tar.gz": kit.Gzip("")}, "publish the inner archive"},
		"compressed":           {"linux_amd64", kit.Files{providerFile: kit.Gzip(script)}, "is an archive"},
		"empty":                {"linux_amd64", kit.Files{providerFile: ""}, "is empty"},
		"in Git LFS":           {"linux_amd64", kit.Files{providerFile: "version https://git-lfs.github.com/spec/v1\n"}, "LFS pointer"},
		"a library":            {"darwin_arm64", kit.Files{providerFile: library}, "a library"},
		"without .exe":         {"windows_amd64", kit.Files{providerFile: kit.Header("windows", "amd64")}, "no .exe"},
		"Windows line ends":    {"linux_amd64", kit.Files{providerFile: "#!/bin/sh\r\n"}, "line ends"},
		"a page comes first":   {"linux_amd64", kit.Files{providerFile: script, "terraform-provider-cloud.md": "# Cloud"}, "would start terraform-provider-cloud.md"},
		"a link comes first":   {"linux_amd64", kit.Files{providerFile: script, "terraform-provider-cloud": "-> " + providerFile}, "is a link"},
		"with the signing key": {"linux_amd64", kit.Files{providerFile: script, "k": base64.StdEncoding.EncodeToString([]byte(testKeys()[0].private))}, "private key"},
	} {
		t.Run(title, func(t *testing.T) {
			t.Parallel()
			p := newProject(t, anyProvider)
			p.Write("dist/p_1.0.0_"+test.platform+".tar", kit.Tar(test.files))
			p.refused(test.want)
		})
	}
	p := newProject(t, pluginEntry)
	p.Write("dist/aws_1.0.0_linux_amd64.zip", kit.Zip(kit.Files{"aws_1.0.0_linux_amd64.zip": pluginZip("inner")}))
	p.Write("dist/aws_1.0.0_windows_amd64.zip", kit.Zip(kit.Files{"plugin": kit.Header("windows", "amd64")}))
	p.refused("publish the inner archive", "no .exe")
}

func TestTheExecuteBitIsMended(t *testing.T) {
	t.Parallel()
	files := kit.Files{providerFile: kit.Script("started"), "LICENSE": "text"}
	for name, content := range map[string]string{
		"windows.zip": kit.ZipWithMode(files, 0), "0644.zip": kit.ZipWithMode(files, 0o644), "0644.tar.gz": kit.Gzip(kit.TarWithMode(files, 0o644)),
	} {
		t.Run(name, func(t *testing.T) {
			eachTerraform(t, func(t *testing.T, client string) {
				p := newProject(t, anyProvider+", download_url: 'https://example.com/{filename}'")
				p.serveTLS(p.plainServer(), "")
				_, extension, _ := strings.Cut(name, ".")
				p.Write("dist/p_1.0.0_"+thisPlatform+"."+extension, content)
				p.refused("lacks the execute bit", "download_url")

				p.packages[0] = anyProvider
				p.notes()
				sh := p.installs(client, p.snippet(providerPage, "Terraform and OpenTofu"))
				kit.Contains(t, sh.Run("sh", "-ec", ".terraform/providers/*/acme/cloud/1.0.0/*/"+providerFile), "started")

				published := p.tree()
				p.Delete("public/" + p.file(".zip"))
				if notes := p.notes().Notes; len(notes) > 0 {
					t.Errorf("notes: %q", notes)
				}
				p.same(published)
			})
		})
	}
}

func TestExecutablesThatMayNotStartAreNamed(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("it needs a dynamically linked Linux program")
	}
	dynamic, err := os.ReadFile("/bin/ls")
	kit.Must(t, err)
	p := newProject(t, anyProvider)
	p.Write("dist/p_1.0.0_"+thisPlatform+".zip", kit.Zip(kit.Files{providerFile: string(dynamic), ".env": "TOKEN=1"}))
	p.notes("dynamically linked", "CGO_ENABLED=0", ".env, which may hold credentials")

	p.Write("dist/p_1.1.0_"+thisPlatform+".zip", kit.Zip(kit.Files{providerFile: kit.Header("linux", runtime.GOARCH)}))
	if notes := p.notes().Notes; len(notes) > 0 {
		t.Errorf("notes: %q", notes)
	}
	p.Write("dist/p_1.2.0_"+thisPlatform+".zip", kit.Zip(kit.Files{providerFile: "echo no first line"}))
	p.warns("unlikely to start")
}

func TestADownloadURLCanBeCorrected(t *testing.T) {
	t.Parallel()
	p := newProject(t, pluginEntry+", download_url: 'https://typo.example/{filename}'")
	p.plugin("1.0.0")
	p.build()
	p.packages[0] = pluginEntry + ", download_url: 'https://right.example/{version}/{filename}'"
	if written := p.notes("acme/aws 1.0.0 keeps its published address", "download_url", "under releases").Written; len(written) > 0 {
		t.Errorf("wrote %q", written)
	}
	before := p.document("1.0.0", "linux/amd64")
	p.packages[0] += ", releases: [{version: 1.0.0, download_url: 'https://right.example/{version}/{filename}'}]"
	p.signing = ""
	if result := p.notes(); len(result.Notes) > 0 || len(result.Changes) != 1 || result.Changes[0].Action != Updated {
		t.Errorf("%+v", result)
	}
	after := p.document("1.0.0", "linux/amd64")
	if after.DownloadURL != "https://right.example/1.0.0/aws_1.0.0_linux_amd64.zip" || after.ShasumsSignatureURL != before.ShasumsSignatureURL {
		t.Errorf("%+v", after)
	}
	if written := p.build().Written; len(written) > 0 {
		t.Errorf("a rerun wrote %q", written)
	}

	copied := newProject(t, pluginEntry)
	copied.plugin("1.0.0")
	copied.build()
	copied.packages = p.packages
	copied.refused("their addresses have to stay")
}

func TestProtocolsThatDisagreeWithTheRepository(t *testing.T) {
	t.Parallel()
	p := newProject(t, providerEntry)
	p.provider("1.0.0")
	p.Write("terraform-registry-manifest.json", `{"version": 1, "metadata": {"protocol_versions": ["6.0"]}}`)
	p.notes()
	p.packages[0] = strings.Replace(providerEntry, "6.0", "5.0", 1)
	p.notes()
	p.provider("1.1.0")
	p.warns("has the protocols 5.0, and terraform-registry-manifest.json says 6.0")
}
