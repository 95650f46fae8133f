package mirror_test

import (
	"encoding/json"
	"os"
	"path"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

const (
	folder    = "mirror_folder: vendor"
	packedZip = "vendor/" + cloud + "/terraform-provider-cloud_1.0.0_linux_amd64.zip"
)

func offline(t *testing.T, imports ...string) *project.Project {
	u := project.NewUpstream(t)
	u.Stop()
	return u.Mirror(imports...)
}

func TestAFolderIsCheckedAgainstItsOwnHashes(t *testing.T) {
	t.Parallel()
	p := offline(t, folder)
	p.Refused("has no provider", "HOST/NAMESPACE/TYPE")
	zip := project.ProviderZip("cloud", "1.0.0", linux)
	list := `{"archives": {"linux_amd64": {"hashes": ["zh:` + kit.Sum(zip) + `"]}, "darwin_arm64": {}}}`
	p.WriteTree(".", kit.Files{packedZip: project.ProviderZip("cloud", "1.0.0", "other"), "vendor/" + cloud + "/1.0.0.json": list})
	p.Refused("lists an archive for darwin_arm64, which is not there")
	p.Imports[0] += ", platforms: linux_amd64"
	p.Refused("1.0.0.json says zh:" + kit.Sum(zip))
	p.Write(packedZip, zip)
	p.Build()
	p.Quiet()
	p.Whole()

	// The lock files are checked against it, with no network.
	p.Imports = append(p.Imports, locks)
	p.Write(lockFile, project.Lock("cloud", "1.0.0", linux, mac))
	p.Quiet()
	p.Delete("vendor/" + cloud + "/1.0.0.json")
	p.Write(packedZip, project.ProviderZip("cloud", "1.0.0", "other"))
	p.Refused("a platform never changes")
	p.Delete("vendor")
	p.Warns("has no provider")
}

func TestAnUnpackedFolderIsTheSameProvider(t *testing.T) {
	t.Parallel()
	p := offline(t, folder)
	p.Write(packedZip, project.ProviderZip("cloud", "1.0.0", linux))
	p.Build()
	p.Delete("vendor")
	for _, platform := range []string{linux, mac} {
		executable := "vendor/" + cloud + "/1.0.0/" + platform + "/terraform-provider-cloud_v1.0.0"
		p.Write(executable, kit.Script("cloud 1.0.0 "+platform))
		kit.Must(t, os.Chmod(p.Path(executable), 0o644))
	}
	p.Write("vendor/"+cloud+"/1.0.0/linux_amd64.lock", "")
	p.Build()
	offers(p, cloud, "1.0.0", linux, mac)
	p.Quiet()
	p.Whole()

	kit.Must(t, os.Symlink(t.TempDir(), p.Path("vendor/"+cloud+"/1.0.0/linux_arm64")))
	p.Refused("a link leads from it to outside the project")
}

func TestAMirrorFolderAsArchivesGetsANote(t *testing.T) {
	t.Parallel()
	p := project.New(t, "id: acme/cloud, kind: terraform-provider, archives: 'vendor/**/*.zip', protocols: 6.0")
	p.WriteTree(".", kit.Files{packedZip: project.ProviderZip("cloud", "1.0.0", linux), path.Dir(packedZip) + "/index.json": "{}"})
	p.Notes("mirror_folder")
	p.Quiet()
}

func initHere(p *project.Project) string {
	_, err := generator.Init(p.T.Context(), p.Path("regen.yaml"), generator.InitOptions{Options: p.Options().Options, URL: "mirror.example.org"})
	kit.Must(p.T, err)
	return p.Read("regen.yaml")
}

func TestInitFindsABucketOfBoringRegistry(t *testing.T) {
	t.Parallel()
	u := project.NewUpstream(t)
	u.Publish("cloud", "1.0.0", linux)
	armor, err := json.Marshal(project.Keys()[1].Public)
	kit.Must(t, err)
	p := project.New(t)
	for _, namespace := range []string{"bucket/providers/acme", "bucket/mirror/providers/example.com/acme"} {
		p.WriteTree(namespace, kit.Files{
			"signing-keys.json": `{"gpg_public_keys": [{"ascii_armor": ` + string(armor) + "}]}",
			"cloud/terraform-provider-cloud_1.0.0_linux_amd64.zip": project.ProviderZip("cloud", "1.0.0", linux),
			"cloud/terraform-provider-cloud_1.0.0_SHA256SUMS":      u.Files()[u.Find("_SHA256SUMS")],
			"cloud/terraform-provider-cloud_1.0.0_SHA256SUMS.sig":  u.Files()[u.Find("downloads", ".sig")],
		})
	}
	p.Write("bucket/modules/acme/k8s-1-net/aws/acme-k8s-1-net-aws-0.1.0.tar.gz", kit.Gzip(kit.Tar(project.ModuleFiles("0.1.0"))))
	p.Write("private.asc", project.Keys()[0].Private)
	kit.Contains(t, initHere(p), `mirror_folder: "bucket/mirror/providers"`)
	p.Succeed(generator.Build(t.Context(), p.Load(), p.Dest, p.Options()))
	p.Whole()
	offers(p, cloud, "1.0.0", linux)
	p.Find("mirrored-provider", ".sig")
	p.Find("v1/providers/acme/cloud/1.0.0/download/linux/amd64")
	p.Find("v1/modules/acme/k8s-1-net/aws/0.1.0/download")
}

func TestInitFindsLockFilesAndCalledModules(t *testing.T) {
	t.Parallel()
	p := project.New(t)
	p.WriteTree(".", kit.Files{
		".terraform.lock.hcl":      project.Lock("cloud", "1.0.0"),
		"prod/.terraform.lock.hcl": project.Lock("cloud", "1.1.0"),
		"main.tf":                  "module \"a\" {\n source = \"acme/net/aws//modules/sub\"\n version = \"~> 1.0\"\n}",
		"prod/main.tf":             "module \"a\" {\n source = \"acme/net/aws\"\n version = \"2.0.0\"\n}\nmodule \"b\" { source = \"github.com/acme/x/y\" }",
	})
	text := initHere(p)
	kit.Contains(t, text, `lock_files: "**/.terraform.lock.hcl"`, "upstream: registry.terraform.io/acme/net/aws")
	if m := p.Load(); len(m.Packages) != 1 || !m.Packages[0].Wants("1.5.0") || m.Packages[0].Wants("2.1.0") || strings.Contains(text, "signing") {
		t.Error(text)
	}
}

func TestACarriedTreeIsMerged(t *testing.T) {
	t.Parallel()
	u, outside := lockedMirror(t, ", platforms: linux_amd64")
	outside.Build()
	inside := project.New(t, project.PluginEntry)
	inside.Plugin("1.0.0")
	inside.Build()
	state := generator.VerifyOptions{Options: inside.Options().Options, StateFile: inside.Path("state")}
	carry := func() {
		t.Helper()
		inside.Opts.From = outside.Dest
		inside.Build()
		inside.Quiet()
		report, err := generator.Verify(t.Context(), inside.Dest, state)
		kit.Must(t, err)
		inside.Clean(report)
		inside.Lists("1.0.0")
	}
	inside.Registry = ""
	carry()
	offers(inside, cloud, "1.0.0", linux)
	kit.Contains(t, inside.Files()["packages/-/mirror.html"], "https://registry.example.com/mirror/")

	// Each side has gone on by itself.
	inside.Imports, inside.Opts.Transport = []string{locks + ", platforms: freebsd_amd64"}, u.Transport
	inside.Write(lockFile, outside.Read(lockFile))
	inside.Build()
	outside.Imports[0] = locks + ", platforms: darwin_arm64"
	outside.Write("next/.terraform.lock.hcl", project.Lock("cloud", "1.1.0", mac))
	outside.Build()
	carry()
	offers(inside, cloud, "1.0.0", linux, mac, bsd)
	offers(inside, cloud, "1.1.0", mac)

	inside.Succeed(inside.TryRemove(cloud + "@1.1.0"))
	carry()
	kit.Contains(t, inside.Files()[cloudList], `{"versions":{"1.0.0":{}}}`)

	zip := "public/" + outside.Find("1.0.0_linux_amd64.zip")
	outside.Write(zip, project.Flip(outside.Read(zip)))
	fresh := project.New(t)
	fresh.Opts.From = outside.Dest
	fresh.Refused("one of them was changed")
}
