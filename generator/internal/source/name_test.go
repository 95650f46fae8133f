package source

import (
	"fmt"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/manifest"
)

// names maps a file's name to its project, version, platform and level.
var names = map[string]string{
	"p_v1.2.3_linux_amd64.zip":                 "p v1.2.3 linux/amd64 0",
	"my_plugin_1.2.3-rc.1_linux_amd64.zip":     "my_plugin 1.2.3-rc.1 linux/amd64 0",
	"p-1.2.3-linux-amd64.tar.gz":               "p 1.2.3 linux/amd64 0",
	"p-1.2.3-rc.1-linux-amd64.tgz":             "p 1.2.3-rc.1 linux/amd64 0",
	"p-1.2.3.linux-amd64.tar.gz":               "p 1.2.3 linux/amd64 0",
	"p_1.2.3_Linux_x86_64.zip":                 "p 1.2.3 linux/amd64 0",
	"p_1.2.3_macos_aarch64.ZIP":                "p 1.2.3 darwin/arm64 0",
	"p_1.2.3_windows_i386.zip":                 "p 1.2.3 windows/386 0",
	"p_1.2.3_linux_amd64_v1.zip":               "p 1.2.3 linux/amd64 1",
	"p_1.2.3_linux_amd64v3.zip":                "p 1.2.3 linux/amd64 3",
	"p_1.2.3_linux_arm64_v8.0.zip":             "p 1.2.3 linux/arm64 8",
	"p_1.2.3_linux_armv7.zip":                  "p 1.2.3 linux/arm 7",
	"p_1.2.3_linux_arm_6.zip":                  "p 1.2.3 linux/arm 6",
	"p_1.2.3_linux_mips64le_hardfloat.zip":     "p 1.2.3 linux/mips64le 0",
	"p_1.2.3_darwin_all.zip":                   "p 1.2.3 darwin/all 0",
	"p_1.2.3+build.5_linux_s390x.zip":          "p 1.2.3+build.5 linux/s390x 0",
	"route53-2_1.0.0_linux_386.zip":            "route53-2 1.0.0 linux/386 0",
	"oauth-2.0-plugin-1.0.0-linux-arm64.zip":   "oauth-2.0-plugin 1.0.0 linux/arm64 0",
	"linux-arm-tools_1.0.0_windows_amd64.zip":  "linux-arm-tools 1.0.0 windows/amd64 0",
	"p_1.0.0-linux-arm-fix.1_darwin_arm64.zip": "p 1.0.0-linux-arm-fix.1 darwin/arm64 0",
	"p_20.02.10_linux_amd64.zip":               "p 20.02.10 linux/amd64 0",
	"p_linux_amd64.zip":                        "p  linux/amd64 0",
	"linux_amd64.zip":                          "  linux/amd64 0",
	"terraform-aws-vpc-5.1.0.tar.gz":           "terraform-aws-vpc 5.1.0 any 0",
	"v5.1.0.zip":                               " v5.1.0 any 0",
}

func TestParseName(t *testing.T) {
	for name, want := range names {
		n := filename.Parse(name)
		if got := fmt.Sprint(n.Project, " ", n.Version, " ", n.Platform, " ", n.Level); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

// FuzzParseName also checks what trust in a checksum file rests on: a name that regen makes reads back.
func FuzzParseName(f *testing.F) {
	for name := range names {
		f.Add(name, "1.2.3-rc.1")
	}
	f.Fuzz(func(t *testing.T, name, written string) {
		n := filename.Parse(name)
		if !strings.HasPrefix(name, n.Project) || !strings.Contains(name, n.Version) || !n.Platform.Valid() {
			t.Fatalf("%q gave %+v", name, n)
		}
		version, err := catalog.ParseVersion(manifest.CelerityProvider, written)
		if err != nil || n.Platform.OS == "" {
			return
		}
		made := fmt.Sprintf("%s_%s_%s_%s.zip", n.Project, version, n.Platform.OS, n.Platform.Arch)
		if !filename.Parse(made).Says(version, []catalog.Platform{n.Platform}) {
			t.Fatalf("%q reads as %+v", made, filename.Parse(made))
		}
	})
}
