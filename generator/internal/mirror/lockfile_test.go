package mirror

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestParseLockFile(t *testing.T) {
	locks, err := parseLockFile("a.hcl", []byte(`
# This file is maintained automatically by "terraform init".
provider "Example.com/Acme/Cloud" {
  version     = "1.2.0"
  constraints = "~> 1.0"
  hashes = [
    "h1:abc=",
    "zh:123",
  ]
}
provider "example.com/acme/dns" { version = "2.0.0-rc.1" }
module "from_a_later_terraform" {}
`))
	kit.Must(t, err)
	want := []Lock{
		{File: "a.hcl", Address: "example.com/acme/cloud", Version: "1.2.0", Hashes: []string{"h1:abc=", "zh:123"}},
		{File: "a.hcl", Address: "example.com/acme/dns", Version: "2.0.0-rc.1"},
	}
	if !reflect.DeepEqual(locks, want) {
		t.Errorf("got %+v", locks)
	}
}

func TestParseLockFileRefusals(t *testing.T) {
	block := func(lines ...string) string {
		return "\nprovider \"example.com/acme/cloud\" {\n" + strings.Join(lines, "\n") + "\n}\n"
	}
	for text, reason := range map[string]string{
		block("<<<<<<< HEAD"):       "a.hcl:3",
		block():                     "a.hcl:2: the provider has no version",
		block(`version = "latest"`): `"latest"`,
		block(`version = "1.0.0"`, `hashes = "x"`):  "hashes are not a list",
		block(`version = "1.0.0"`, `hashes = [[]]`): "hashes are not a list",
		`provider "cloud" { version = "1.0.0" }`:    "write host/namespace/type",
		`provider {}`:                               "Missing address",
	} {
		_, err := parseLockFile("a.hcl", []byte(text))
		kit.Fails(t, err, reason, "narrow lock_files")
	}
}

func TestLockCheck(t *testing.T) {
	archive := func(os string) catalog.Archive {
		return catalog.Archive{
			Blob:      catalog.Blob{SHA256: catalog.Digest(kit.Sum(os))},
			Platforms: []catalog.Platform{{OS: os, Arch: "amd64"}},
			Hashes:    []string{"h1:" + os},
		}
	}
	release := &catalog.Release{}
	release.Archives = []catalog.Archive{archive("linux"), archive("darwin")}
	signedList := func() []byte { return []byte(kit.Sum("windows") + "  windows.zip\n") }
	check := func(hashes ...string) ([]catalog.Archive, error) {
		return Lock{Hashes: hashes}.check(release, release.Archives[:1], signedList)
	}
	for name, test := range map[string]struct {
		hashes   []string
		unlocked int
	}{
		"by content":                {[]string{"h1:unknown", "h1:linux"}, 0},
		"by zip":                    {[]string{"zh:" + kit.Sum("linux")}, 0},
		"no hashes":                 {nil, 1},
		"only another archive":      {[]string{"h1:darwin"}, 1},
		"only another signed entry": {[]string{"zh:" + kit.Sum("windows")}, 1},
	} {
		if unlocked, err := check(test.hashes...); err != nil || len(unlocked) != test.unlocked {
			t.Errorf("%s: %d unlocked: %v", name, len(unlocked), err)
		}
	}
	_, err := check("h1:darwin", "h1:unknown")
	kit.Fails(t, err, "the lock file has none of them", "-platform=linux_amd64")
}

func TestFindLockFilesSkipsCaches(t *testing.T) {
	files := fstest.MapFS{"b/x.hcl": {}, "a/x.hcl": {}, "a/.terraform/m/x.hcl": {}, "node_modules/x.hcl": {}}
	names, err := FindLockFiles(files, "**/x.hcl")
	if err != nil || !slices.Equal(names, []string{"a/x.hcl", "b/x.hcl"}) {
		t.Errorf("found %q: %v", names, err)
	}
}
