package intake_test

import (
	"encoding/base64"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestExecutablesThatCannotStartAreRefused(t *testing.T) {
	t.Parallel()
	script := kit.Script("runs")
	release := kit.Zip(kit.Files{project.ProviderFile: script})
	library := kit.Header("darwin", "arm64")
	library = library[:12] + "\x06" + library[13:]
	for title, test := range map[string]struct {
		platform string
		files    kit.Files
		want     string
	}{
		"a zip in a zip":       {"linux_amd64", kit.Files{"terraform-provider-cloud_1.0.0_linux_amd64.zip": release}, "is an archive"},
		"under another name":   {"linux_amd64", kit.Files{"release.tar.gz": kit.Gzip("")}, "publish the inner archive"},
		"compressed":           {"linux_amd64", kit.Files{project.ProviderFile: kit.Gzip(script)}, "is an archive"},
		"empty":                {"linux_amd64", kit.Files{project.ProviderFile: ""}, "is empty"},
		"in Git LFS":           {"linux_amd64", kit.Files{project.ProviderFile: "version https://git-lfs.github.com/spec/v1\n"}, "LFS pointer"},
		"a library":            {"darwin_arm64", kit.Files{project.ProviderFile: library}, "a library"},
		"without .exe":         {"windows_amd64", kit.Files{project.ProviderFile: kit.Header("windows", "amd64")}, "no .exe"},
		"Windows line ends":    {"linux_amd64", kit.Files{project.ProviderFile: "#!/bin/sh\r\n"}, "line ends"},
		"a page comes first":   {"linux_amd64", kit.Files{project.ProviderFile: script, "terraform-provider-cloud.md": "# Cloud"}, "would start terraform-provider-cloud.md"},
		"a link comes first":   {"linux_amd64", kit.Files{project.ProviderFile: script, "terraform-provider-cloud": "-> " + project.ProviderFile}, "is a link"},
		"with the signing key": {"linux_amd64", kit.Files{project.ProviderFile: script, "k": base64.StdEncoding.EncodeToString([]byte(project.Keys()[0].Private))}, "private key"},
	} {
		t.Run(title, func(t *testing.T) {
			t.Parallel()
			p := project.New(t, project.AnyProvider)
			p.Write("dist/p_1.0.0_"+test.platform+".tar", kit.Tar(test.files))
			p.Refused(test.want)
		})
	}
	p := project.New(t, project.PluginEntry)
	p.Write("dist/aws_1.0.0_linux_amd64.zip", kit.Zip(kit.Files{"aws_1.0.0_linux_amd64.zip": project.PluginZip("inner")}))
	p.Write("dist/aws_1.0.0_windows_amd64.zip", kit.Zip(kit.Files{"plugin": kit.Header("windows", "amd64")}))
	p.Refused("publish the inner archive", "no .exe")
}

func TestExecutablesThatMayNotStartAreNamed(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("it needs a dynamically linked Linux program")
	}
	dynamic, err := os.ReadFile("/bin/ls")
	kit.Must(t, err)
	p := project.New(t, project.AnyProvider)
	p.Write("dist/p_1.0.0_"+project.ThisPlatform+".zip", kit.Zip(kit.Files{project.ProviderFile: string(dynamic), ".env": "TOKEN=1"}))
	p.Notes("dynamically linked", "CGO_ENABLED=0", ".env, which may hold credentials")

	p.Write("dist/p_1.1.0_"+project.ThisPlatform+".zip", kit.Zip(kit.Files{project.ProviderFile: kit.Header("linux", runtime.GOARCH)}))
	if notes := p.Notes().Notes; len(notes) > 0 {
		t.Errorf("notes: %q", notes)
	}
	p.Write("dist/p_1.2.0_"+project.ThisPlatform+".zip", kit.Zip(kit.Files{project.ProviderFile: "echo no first line"}))
	p.Warns("unlikely to start")
}

func TestADownloadURLCanBeCorrected(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry+", download_url: 'https://typo.example/{filename}'")
	p.Plugin("1.0.0")
	p.Build()
	p.Packages[0] = project.PluginEntry + ", download_url: 'https://right.example/{version}/{filename}'"
	if written := p.Notes("acme/aws 1.0.0 keeps its published address", "download_url", "under releases").Written; len(written) > 0 {
		t.Errorf("wrote %q", written)
	}
	before := p.Document("1.0.0", "linux/amd64")
	p.Packages[0] += ", releases: [{version: 1.0.0, download_url: 'https://right.example/{version}/{filename}'}]"
	p.Signing = ""
	if result := p.Notes("entry in the history is not signed"); len(result.Notes) != 1 || len(result.Changes) != 1 || result.Changes[0].Action != generator.Updated {
		t.Errorf("%+v", result)
	}
	after := p.Document("1.0.0", "linux/amd64")
	if after.DownloadURL != "https://right.example/1.0.0/aws_1.0.0_linux_amd64.zip" || after.ShasumsSignatureURL != before.ShasumsSignatureURL {
		t.Errorf("%+v", after)
	}
	if written := p.Build().Written; len(written) > 0 {
		t.Errorf("a rerun wrote %q", written)
	}

	copied := project.New(t, project.PluginEntry)
	copied.Plugin("1.0.0")
	copied.Build()
	copied.Packages = p.Packages
	copied.Refused("their addresses have to stay")
}

func TestProtocolsThatDisagreeWithTheRepository(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ProviderEntry)
	p.Provider("1.0.0")
	p.Write("terraform-registry-manifest.json", `{"version": 1, "metadata": {"protocol_versions": ["6.0"]}}`)
	p.Notes()
	p.Packages[0] = strings.Replace(project.ProviderEntry, "6.0", "5.0", 1)
	p.Notes()
	p.Provider("1.1.0")
	p.Warns("has the protocols 5.0, and terraform-registry-manifest.json says 6.0")
}
