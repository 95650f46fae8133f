package generator

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
	"github.com/regen-registry/regen/manifest"
)

// One S3 server serves all tests, since the SDK finds it through the process's environment.
var (
	fakeS3 = kit.NewS3()
	s3Env  []string
	binDir string
)

func TestMain(m *testing.M) {
	server := httptest.NewServer(fakeS3)
	s3Env = kit.S3Env(server.URL)
	for _, variable := range s3Env {
		name, value, _ := strings.Cut(variable, "=")
		_ = os.Setenv(name, value)
	}
	var err error
	if binDir, err = os.MkdirTemp("", "regen-bin"); err != nil {
		log.Fatal(err)
	}
	m.Run()
	server.Close()
	_ = os.RemoveAll(binDir)
}

var compiled = sync.OnceValues(func() ([]byte, error) {
	return exec.Command("go", "build", "-o", binDir, "../cmd/regen").CombinedOutput()
})

// regen compiles the command, for tests that need real processes.
func regen(t testing.TB) string {
	if out, err := compiled(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return filepath.Join(binDir, "regen")
}

type testKey struct{ private, public, fingerprint string }

// testKeys are RSA-2048, which signs reproducibly and is quick to make.
var testKeys = sync.OnceValue(func() (keys [3]testKey) {
	for i := range keys {
		config := &packet.Config{RSABits: 2048, Time: func() time.Time { return time.Unix(1.6e9, 0) }}
		entity, err := openpgp.NewEntity(fmt.Sprint("Key ", i), "", "", config)
		if err != nil {
			log.Fatal(err)
		}
		entity.Subkeys = nil
		armored := func(kind string, write func(io.Writer) error) string {
			var out bytes.Buffer
			w, _ := armor.Encode(&out, kind, nil)
			if err := write(w); err != nil || w.Close() != nil {
				log.Fatal(err)
			}
			return out.String() + "\n"
		}
		keys[i] = testKey{
			armored(openpgp.PrivateKeyType, func(w io.Writer) error { return entity.SerializePrivate(w, config) }),
			armored(openpgp.PublicKeyType, entity.Serialize), fmt.Sprintf("%X", entity.PrimaryKey.Fingerprint),
		}
	}
	return keys
})

// project is a user's folder, with a key, a manifest and a destination.
type project struct {
	kit.Shell
	t *testing.T
	// registry and signing are the insides of those sections. Each of packages is the inside of an entry.
	registry, signing string
	packages          []string
	dest              string
	opts              BuildOptions
	// tree reads the destination.
	tree func() kit.Files
}

const (
	pluginEntry   = "id: acme/aws, kind: celerity-provider, archives: 'dist/aws_*.zip', protocols: 1.0"
	providerEntry = "id: acme/cloud, kind: terraform-provider, archives: 'dist/terraform-provider-cloud_*.zip', protocols: 6.0"
	moduleEntry   = "id: acme/net/aws, kind: terraform-module, archives: 'dist/net-*.tar.gz'"
	appcEntry     = "id: worker, kind: appc-image, archives: 'dist/worker-*.aci'"
	ociEntry      = "id: team/app, kind: oci-image, archives: 'dist/app-*'"

	testURL      = "url: 'https://registry.example.com'"
	thisPlatform = runtime.GOOS + "_" + runtime.GOARCH
)

var allEntries = []string{pluginEntry, providerEntry, moduleEntry, appcEntry, ociEntry}

func newProject(t *testing.T, packages ...string) *project {
	p := &project{Shell: kit.NewShell(t, "SOURCE_DATE_EPOCH=1700000000"), t: t, registry: testURL, signing: "key_file: key.asc", packages: slices.Clone(packages)}
	p.dest, p.tree = p.Path("public"), func() kit.Files { return p.Tree("public") }
	p.useKey(0)
	return p
}

func (p *project) useKey(n int) {
	p.Write("key.asc", testKeys()[n].private)
	for i, k := range testKeys() {
		p.Write(fmt.Sprintf("key%d.pub", i), k.public)
	}
}

func (p *project) onS3() *kit.Bucket {
	bucket := fakeS3.Bucket(p.t)
	p.dest, p.tree, p.Env = "s3://"+bucket.Name, bucket.Files, append(p.Env, s3Env...)
	return bucket
}

func (p *project) onGit() kit.Repository {
	repository := kit.NewRepository(p.t)
	p.dest, p.tree = "git+"+repository.Dir+"#pages", func() kit.Files { return repository.Files("pages") }
	return repository
}

// eachStore runs a test at each kind of destination.
func eachStore(t *testing.T, packages []string, test func(*testing.T, *project)) {
	for name, move := range map[string]func(*project){"folder": func(*project) {}, "s3": func(p *project) { p.onS3() }, "git": func(p *project) { p.onGit() }} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newProject(t, packages...)
			move(p)
			test(t, p)
		})
	}
}

// beside is another repository that publishes to the same destination, and leaves the settings alone.
func (p *project) beside(packages ...string) *project {
	other := newProject(p.t, packages...)
	other.registry, other.dest, other.tree, other.Env = "", p.dest, p.tree, p.Env
	return other
}

func pluginZip(text string) string { return kit.Zip(kit.Files{"plugin": kit.Script(text)}) }

// plugin writes the archives of pluginEntry, by default for two platforms.
func (p *project) plugin(version string, platforms ...string) {
	if len(platforms) == 0 {
		platforms = []string{"linux_amd64", "darwin_arm64"}
	}
	for _, platform := range platforms {
		p.Write("dist/aws_"+version+"_"+platform+".zip", pluginZip(version+" "+platform))
	}
}

func (p *project) provider(version string) {
	p.Write("dist/terraform-provider-cloud_"+version+"_"+thisPlatform+".zip",
		kit.Zip(kit.Files{"terraform-provider-cloud_v" + version: kit.Script(version), "docs/": "", "docs/README": "folder entries change the h1 hash"}))
}

func moduleFiles(version string) kit.Files {
	return kit.Files{"main.tf": `output "version" { value = "` + version + `" }`, "modules/sub/main.tf": `output "name" { value = "sub" }`}
}

// everything writes one release for each of allEntries.
func (p *project) everything(version string) {
	p.plugin(version)
	p.provider(version)
	p.Write("dist/net-"+version+".tar.gz", kit.Gzip(kit.Tar(moduleFiles(version))))
	p.Write("dist/worker-"+version+".aci", kit.ACI(p.hostname()+"/worker", "version", version, "os", "linux", "arch", "amd64"))
	p.WriteTree("dist/app-"+version, kit.Layout(version, version, "amd64", "arm64"))
}

func (p *project) hostname() string {
	if strings.Contains(p.registry, "127.0.0.1") {
		return "127.0.0.1"
	}
	return "registry.example.com"
}

func (p *project) writeManifest() {
	text := fmt.Sprintf("registry: {%s}\nsigning: {%s}\npackages:\n", p.registry, p.signing)
	for _, entry := range p.packages {
		text += "  - {" + entry + "}\n"
	}
	p.Write("regen.yaml", text)
}

func (p *project) manifest() *manifest.Manifest {
	p.t.Helper()
	p.writeManifest()
	m, err := manifest.Load(p.Path("regen.yaml"))
	kit.Must(p.t, err)
	return m
}

func (p *project) options() BuildOptions {
	opts := p.opts
	opts.Env = p.Env
	return opts
}

func (p *project) tryBuild() (*Result, error) {
	return Build(p.t.Context(), p.manifest(), p.dest, p.options())
}

func (p *project) tryResign() (*Result, error) {
	return Resign(p.t.Context(), p.manifest(), p.dest, p.options().Options)
}

func (p *project) tryRemove(release string) (*Result, error) {
	return Remove(p.t.Context(), p.dest, release, "", p.options().Options)
}

func (p *project) succeed(result *Result, err error) *Result {
	p.t.Helper()
	kit.Must(p.t, err)
	return result
}

func (p *project) build() *Result {
	p.t.Helper()
	return p.succeed(p.tryBuild())
}

// warns builds, and checks the warnings.
func (p *project) warns(parts ...string) *Result {
	p.t.Helper()
	result := p.build()
	kit.Contains(p.t, strings.Join(result.Warnings, "\n"), parts...)
	return result
}

// unchangedBy checks that a command fails with some words, and leaves the destination byte for byte as it was.
func (p *project) unchangedBy(command func() (*Result, error), parts ...string) {
	p.t.Helper()
	before := p.tree()
	_, err := command()
	kit.Fails(p.t, err, parts...)
	p.same(before)
}

func (p *project) refused(parts ...string) {
	p.t.Helper()
	p.unchangedBy(p.tryBuild, parts...)
}

func (p *project) same(want kit.Files) {
	p.t.Helper()
	if diff := p.tree().Diff(want); len(diff) > 0 {
		p.t.Errorf("the tree differs at %q", diff)
	}
}

// report verifies the destination, through a copy if it is not a folder.
func (p *project) report(keyFiles ...string) *Report {
	p.t.Helper()
	dir := p.dest
	if !filepath.IsAbs(dir) {
		copied := kit.NewShell(p.t)
		copied.WriteTree(".", p.tree())
		dir = copied.Dir
	}
	return p.reportAt(dir, keyFiles...)
}

func (p *project) reportAt(target string, keyFiles ...string) *Report {
	p.t.Helper()
	report, err := Verify(p.t.Context(), target, VerifyOptions{p.options().Options, keyFiles})
	kit.Must(p.t, err)
	return report
}

// whole checks that the registry verifies without a warning.
func (p *project) whole(keyFiles ...string) {
	p.t.Helper()
	p.clean(p.report(keyFiles...))
}

func (p *project) clean(r *Report) {
	p.t.Helper()
	if !r.OK || len(r.Warnings) > 0 {
		p.t.Fatalf("faults: %q\nwarnings: %q", r.Faults, r.Warnings)
	}
}

// file finds the one path of the tree that has all of some parts, and ends with the last.
func (p *project) file(parts ...string) string {
	p.t.Helper()
	found := slices.DeleteFunc(p.tree().Paths(), func(path string) bool {
		return !strings.HasSuffix(path, parts[len(parts)-1]) || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(path, part) })
	})
	if len(found) != 1 {
		p.t.Fatalf("%q finds %q", parts, found)
	}
	return found[0]
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %q", err, text)
	}
	return value
}

// lists checks the versions that pluginEntry's clients are offered.
func (p *project) lists(want ...string) {
	p.t.Helper()
	var got []string
	tree := p.tree()
	list := tree["v1/plugins/acme/aws/versions"] + tree["v1/plugins/acme/aws/versions/index.json"]
	for _, v := range decode[struct{ Versions []struct{ Version string } }](p.t, list).Versions {
		got = append(got, v.Version)
	}
	if !slices.Equal(got, want) {
		p.t.Errorf("listed: %q; want %q", got, want)
	}
}

type packageDocument struct {
	Filename, DownloadURL, ShasumsURL, ShasumsSignatureURL, Shasum string
	SupportedProtocols                                             []string
	Dependencies                                                   map[string]string
	SigningKeys                                                    struct {
		GPG []struct{ KeyID, PublicKey string }
	}
}

func (p *project) document(version, platform string) packageDocument {
	p.t.Helper()
	return decode[packageDocument](p.t, p.tree()["v1/plugins/acme/aws/"+version+"/package/"+platform])
}

// serveTLS serves over HTTPS on loopback, makes that the registry's address, and has all clients trust it.
func (p *project) serveTLS(handler http.Handler, path string) *httptest.Server {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	p.t.Cleanup(server.Close)
	p.registry, p.opts.Transport = "url: '"+server.URL+path+"'", server.Client().Transport
	p.Env = append(p.Env, "SSL_CERT_FILE="+kit.Certificate(p.t, server))
	return server
}

// plainServer knows nothing of registries: it sets no headers, and types files by extension alone.
func (p *project) plainServer() http.Handler {
	files := http.FileServer(http.Dir(p.dest))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name := filepath.Join(p.dest, r.URL.Path)
		if _, err := os.Stat(filepath.Join(name, "index.json")); err == nil { // As GitHub Pages does.
			if !strings.HasSuffix(r.URL.Path, "/") {
				http.Redirect(w, r, r.URL.Path+"/", http.StatusMovedPermanently)
				return
			}
			r.URL.Path += "index.json"
		} else if filepath.Ext(name) == "" && !strings.HasSuffix(r.URL.Path, "/") {
			w.Header().Set("Content-Type", "application/octet-stream")
		}
		files.ServeHTTP(w, r)
	})
}

// ownServer is what `regen serve` runs.
func (p *project) ownServer() http.Handler {
	kit.Must(p.t, os.MkdirAll(p.dest, 0o755))
	handler, err := Handler(p.dest)
	kit.Must(p.t, err)
	return handler
}
