package e2e_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestTheExecuteBitIsMended(t *testing.T) {
	t.Parallel()
	files := kit.Files{project.ProviderFile: kit.Script("started"), "LICENSE": "text"}
	for name, content := range map[string]string{
		"windows.zip": kit.ZipWithMode(files, 0), "0644.zip": kit.ZipWithMode(files, 0o644), "0644.tar.gz": kit.Gzip(kit.TarWithMode(files, 0o644)),
	} {
		t.Run(name, func(t *testing.T) {
			eachTerraform(t, func(t *testing.T, client string) {
				p := project.New(t, project.AnyProvider+", download_url: 'https://example.com/{filename}'")
				p.ServeTLS(p.PlainServer(), "")
				_, extension, _ := strings.Cut(name, ".")
				p.Write("dist/p_1.0.0_"+project.ThisPlatform+"."+extension, content)
				p.Refused("lacks the execute bit", "download_url")

				p.Packages[0] = project.AnyProvider
				p.Notes()
				sh := installs(p, client, snippet(p, project.ProviderPage, "Terraform and OpenTofu"))
				kit.Contains(t, sh.Run("sh", "-ec", ".terraform/providers/*/acme/cloud/1.0.0/*/"+project.ProviderFile), "started")

				published := p.Files()
				p.Delete("public/" + p.Find(".zip"))
				if notes := p.Notes().Notes; len(notes) > 0 {
					t.Errorf("notes: %q", notes)
				}
				p.Same(published)
			})
		})
	}
}

func TestAModuleThatCallsItsSibling(t *testing.T) {
	t.Parallel()
	eachTerraform(t, func(t *testing.T, client string) {
		p := project.NewRepository(t, "dir: modules/vpc, git_tags: v*")
		server := p.ServeTLS(p.OwnServer(), "")
		p.Tag(kit.Files{"modules/vpc/main.tf": `module "t" { source = "../tags" }`, "modules/tags/main.tf": ""}, "v1.0.0")
		source := fmt.Sprintf("source = %q", strings.TrimPrefix(server.URL, "https://")+"/acme/net/aws//modules/vpc")
		p.Refused("tag v1.0.0", `"../tags"`, "common root", source)
		p.Packages[0] = project.NetModule + "dir: ., git_tags: v*"
		p.Notes()
		installs(p, client, `module "vpc" { `+source+" }", "vpc.t in")
	})
}

func TestRealGoreleaserWithTheDocumentedHook(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("goreleaser"); err != nil {
		t.Skip("goreleaser is not on PATH; TestGoreleaserDist covers its layout")
	}
	kit.Need(t, "terraform")
	p := project.New(t, "id: acme/cloud, kind: terraform-provider, goreleaser: dist")
	p.ServeTLS(p.PlainServer(), "")
	p.Signing = ""
	p.WriteManifest()
	hook := strings.Replace(project.Documented(t, "docs/sources.md", "yaml", "publishers:"), "s3://acme-registry", p.Dest, 1)
	p.WriteTree(".", kit.Files{
		"go.mod": "module example.com/p\n", "main.go": "package main\n\nfunc main() {}\n", ".gitignore": "dist\npublic\nkey*\n",
		"terraform-registry-manifest.json": `{"version": 1, "metadata": {"protocol_versions": ["6.0"]}}`,
		".goreleaser.yaml": `version: 2
project_name: terraform-provider-cloud
builds: [{binary: "{{.ProjectName}}_v{{.Version}}", targets: [` + project.ThisPlatform + `]}]
archives: [{formats: [zip]}]
source: {enabled: true}
checksum: {extra_files: [{glob: terraform-registry-manifest.json, name_template: "{{.ProjectName}}_{{.Version}}_manifest.json"}]}
release: {disable: true}
` + hook})
	cache, err := exec.Command("go", "env", "GOCACHE").Output()
	kit.Must(t, err)
	project.Binary(t)
	p.Env = append(p.Env, "PATH="+filepath.Dir(project.Binary(t))+":"+os.Getenv("PATH"), "GOCACHE="+strings.TrimSpace(string(cache)), "GOTOOLCHAIN=local", "REGEN_SIGNING_KEY="+project.Keys()[0].Private)
	p.Run("sh", "-ec", "git init -q; git remote add origin https://example.invalid/acme/p.git; git add -A")
	for _, tag := range []string{"v1.0.0", "v1.1.0"} {
		p.Run("sh", "-ec", `git commit -q --allow-empty -m "$0"; git tag "$0"; goreleaser release --clean`, tag)
	}
	kit.Contains(t, p.Files()["v1/providers/acme/cloud/versions"], `"protocols":["6.0"]`)
	for _, version := range []string{"1.0.0", "1.1.0"} {
		installs(p, "terraform", snippet(p, p.Find("@"+version+".html"), "Terraform and OpenTofu"), "acme/cloud v"+version)
	}
	if later := p.Build(); len(later.Written) > 0 {
		t.Errorf("as a later step, it wrote %q", later.Written)
	}
}

func TestUpstreamKeepsItsSignature(t *testing.T) {
	t.Parallel()
	kit.Need(t, "terraform")
	origin := project.New(t, project.ProviderEntry)
	origin.UseKey(1)
	var downloads atomic.Int64
	upstream := origin.ServeTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "/download") {
			downloads.Add(1)
		}
		origin.PlainServer().ServeHTTP(w, r)
	}), "")
	for _, version := range []string{"0.9.0", "1.0.0", "1.1.0"} {
		origin.Provider(version)
	}
	origin.Build()

	address := strings.TrimPrefix(upstream.URL, "https://") + "/acme/cloud"
	p := project.New(t, "id: acme/cloud, kind: terraform-provider, versions: '~> 1.0', upstream: '"+address+"'")
	p.ServeTLS(p.PlainServer(), "")
	p.Registry, p.Signing = p.Registry+", mirror: true", ""
	p.Build()
	p.Whole(p.Path("key1.pub"))
	kit.Contains(t, p.Files()["mirror/"+address+"/index.json"], `{"1.0.0":{},"1.1.0":{}}`)
	installs(p, "terraform", snippet(p, project.ProviderPage, "Terraform and OpenTofu"), "v1.1.0", project.Keys()[1].Fingerprint[24:])

	downloads.Store(0)
	if p.Build(); downloads.Load() > 0 {
		t.Errorf("%d downloads for nothing new", downloads.Load())
	}
	origin.Provider("1.2.0")
	origin.Build()
	for suffix, want := range map[string]string{".zip": "its signed checksum file says", "SUMS": "not signed by the keys"} {
		path := "public/" + origin.Find("1.2.0", suffix)
		good := origin.Read(path)
		origin.Write(path, project.Flip(good))
		p.Refused(want)
		origin.Write(path, good)
	}

	// The copies move to the registry's own key only if the user vouches for the upstream's.
	p.Signing = "key_file: key.asc"
	p.Succeed(p.TryResign())
	p.Whole(p.Path("key1.pub"))
	p.Signing += ", previous_keys: key1.pub"
	p.Succeed(p.TryResign())
	p.Whole(p.Path("key0.pub"))
}
