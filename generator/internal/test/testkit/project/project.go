// Package project is a user's folder for tests of whole commands: its inputs, its commands, and checks of its
// registry. Only tests import it.
package project

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

// AllOn is a registry section with every protocol.
const AllOn = URL + ", bluelink: client, mirror: true"

// CopyTo is the same project with the same tree at a new destination.
func (p *Project) CopyTo(t *testing.T, kind string, tree kit.Files) *Project {
	c := New(t, p.Packages...)
	c.Registry, c.Signing = p.Registry, p.Signing
	c.WriteTree("dist", p.Tree("dist"))
	c.Write("key.asc", p.Read("key.asc"))
	switch kind {
	case "folder":
		c.WriteTree("public", tree)
	case "s3":
		c.OnS3().Put(tree)
	case "git":
		repository, work := c.OnGit(), kit.NewShell(t)
		work.WriteTree(".", tree)
		work.Run("sh", "-ec", `git init -q --template=; git add -A; git -c maintenance.auto=false commit -qm start
			git push -q "$0" HEAD:refs/heads/pages`, repository.Dir)
	}
	return c
}

// Format1 is a project whose registry is the stored tree. Its key is lost, but for the public half.
func Format1(t *testing.T) *Project {
	p := New(t)
	p.Registry = ""
	p.WriteTree("public", kit.Fixture(t, "format1.txtar"))
	return p
}

// NetModule starts a module's entry, which still needs its source.
const NetModule = "id: acme/net/aws, kind: terraform-module, "

// NewRepository is a project that is a git repository, and needs no key.
func NewRepository(t *testing.T, entry string) *Project {
	kit.Need(t, "git", "tar")
	p := New(t, NetModule+entry)
	p.Registry += ", host: nginx"
	p.Run("git", "init", "-q")
	return p
}

// Tag commits some files and all changes to those before, and tags that.
func (p *Project) Tag(files kit.Files, tags ...string) {
	p.WriteTree(".", files)
	p.Run("git", append([]string{"add", "--force", "--"}, files.Paths()...)...)
	p.Run("git", "commit", "-qam", "A release", "--allow-empty")
	for _, tag := range tags {
		p.Run("git", "tag", tag)
	}
}

// Project is a user's folder, with a key, a manifest and a destination.
type Project struct {
	kit.Shell
	// Registry and Signing are the insides of those sections. Each of Packages and Imports is the inside of an entry.
	Registry, Signing string
	Packages, Imports []string
	Dest              string
	Opts              generator.BuildOptions
	// Files reads the destination.
	Files func() kit.Files
}

// The entries of a manifest, and other parts of one.
const (
	PluginEntry   = "id: acme/aws, kind: celerity-provider, archives: 'dist/aws_*.zip', protocols: 1.0"
	ProviderEntry = "id: acme/cloud, kind: terraform-provider, archives: 'dist/terraform-provider-cloud_*.zip', protocols: 6.0"
	ModuleEntry   = "id: acme/net/aws, kind: terraform-module, archives: 'dist/net-*.tar.gz'"
	AppcEntry     = "id: worker, kind: appc-image, archives: 'dist/worker-*.aci'"
	OCIEntry      = "id: team/app, kind: oci-image, archives: 'dist/app-*'"

	URL          = "url: 'https://registry.example.com'"
	ThisPlatform = runtime.GOOS + "_" + runtime.GOARCH
)

// AllEntries has a package of each kind.
var AllEntries = []string{PluginEntry, ProviderEntry, ModuleEntry, AppcEntry, OCIEntry}

// New makes a project whose manifest has some entries.
func New(t testing.TB, packages ...string) *Project {
	p := &Project{Shell: kit.NewShell(t, "SOURCE_DATE_EPOCH=1700000000"), Registry: URL, Signing: "key_file: key.asc", Packages: slices.Clone(packages)}
	p.Dest, p.Files = p.Path("public"), func() kit.Files { return p.Tree("public") }
	p.UseKey(0)
	return p
}

// UseKey makes one of [Keys] the signing key.
func (p *Project) UseKey(n int) {
	p.Write("key.asc", Keys()[n].Private)
	for i, k := range Keys() {
		p.Write(fmt.Sprintf("key%d.pub", i), k.Public)
	}
}

// OnS3 moves the destination to a new bucket.
func (p *Project) OnS3() *kit.Bucket {
	bucket := fakeS3.Bucket(p.T)
	p.Dest, p.Files, p.Env = "s3://"+bucket.Name, bucket.Files, append(p.Env, s3Env...)
	return bucket
}

// OnCloud moves the destination to a new bucket of a real server.
func (p *Project) OnCloud(cloud kit.Cloud) kit.CloudBucket {
	bucket := cloud(p.T)
	p.Dest, p.Files, p.Env = bucket.Destination, bucket.Files, append(p.Env, bucket.Env...)
	return bucket
}

// OnGit moves the destination to a branch of a new repository.
func (p *Project) OnGit() kit.Repository {
	repository := kit.NewRepository(p.T)
	p.Dest, p.Files = "git+"+repository.Dir+"#pages", func() kit.Files { return repository.Files("pages") }
	return repository
}

// EachStore runs a test at each kind of destination.
func EachStore(t *testing.T, packages []string, test func(*testing.T, *Project)) {
	for name, move := range map[string]func(*Project){"folder": func(*Project) {}, "s3": func(p *Project) { p.OnS3() }, "git": func(p *Project) { p.OnGit() }} {
		t.Run(name, func(t *testing.T) {
			if name != "folder" {
				kit.Slow(t)
			}
			t.Parallel()
			p := New(t, packages...)
			move(p)
			test(t, p)
		})
	}
}

// Beside is another repository that publishes to the same destination, and leaves the settings alone.
func (p *Project) Beside(packages ...string) *Project {
	other := New(p.T, packages...)
	other.Registry, other.Dest, other.Files, other.Env = "", p.Dest, p.Files, p.Env
	return other
}

// Hostname is that of the registry's URL.
func (p *Project) Hostname() string {
	if strings.Contains(p.Registry, "127.0.0.1") {
		return "127.0.0.1"
	}
	return "registry.example.com"
}

// WriteManifest writes regen.yaml.
func (p *Project) WriteManifest() {
	text := fmt.Sprintf("registry: {%s}\nsigning: {%s}\npackages:\n", p.Registry, p.Signing)
	for _, entry := range p.Packages {
		text += "  - {" + entry + "}\n"
	}
	if len(p.Imports) > 0 {
		text += "imports: [{" + strings.Join(p.Imports, "}, {") + "}]\n"
	}
	p.Write("regen.yaml", text)
}

// Manifest writes and loads regen.yaml.
func (p *Project) Manifest() *manifest.Manifest {
	p.T.Helper()
	p.WriteManifest()
	return p.Load()
}

// Load reads regen.yaml as it is.
func (p *Project) Load() *manifest.Manifest {
	p.T.Helper()
	m, err := manifest.Load(p.Path("regen.yaml"))
	kit.Must(p.T, err)
	return m
}

// Options are Opts with the project's environment.
func (p *Project) Options() generator.BuildOptions {
	opts := p.Opts
	opts.Env = p.Env
	return opts
}

// TryBuild runs a build.
func (p *Project) TryBuild() (*generator.Result, error) {
	return generator.Build(p.T.Context(), p.Manifest(), p.Dest, p.Options())
}

// TryResign runs resign.
func (p *Project) TryResign() (*generator.Result, error) {
	return generator.Resign(p.T.Context(), p.Manifest(), p.Dest, p.Options().Options)
}

// TryRemove runs remove.
func (p *Project) TryRemove(release string) (*generator.Result, error) {
	return generator.Remove(p.T.Context(), p.Dest, release, "", p.Options().Options)
}

// Succeed stops the test if a command failed.
func (p *Project) Succeed(result *generator.Result, err error) *generator.Result {
	p.T.Helper()
	kit.Must(p.T, err)
	return result
}

// Build runs a build that must succeed.
func (p *Project) Build() *generator.Result {
	p.T.Helper()
	return p.Succeed(p.TryBuild())
}

// Fill publishes some packages of some releases each, the first of which is pluginEntry's.
func (p *Project) Fill(packages, releases int) {
	filler := p.Beside(PluginEntry)
	filler.Registry = AllOn
	for i := 1; i < packages; i++ {
		filler.Packages = append(filler.Packages, strings.Replace(PluginEntry, "acme/aws", fmt.Sprint("acme/p", i), 1))
	}
	for i := range releases {
		filler.Plugin(fmt.Sprintf("0.%d.0", i), "linux_amd64")
	}
	filler.Build()
}
