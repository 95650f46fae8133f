package e2e_test

import (
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	v1 "github.com/opencontainers/image-spec/specs-go/v1"
	"github.com/yosida95/uritemplate/v3"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// user is someone else's machine, which trusts the project's test certificate.
func user(p *project.Project) kit.Shell {
	sh := kit.NewShell(p.T, "CHECKPOINT_DISABLE=1", "TF_IN_AUTOMATION=1", "TF_CLI_ARGS=-no-color")
	for _, variable := range p.Env {
		if file, ok := strings.CutPrefix(variable, "SSL_CERT_FILE="); ok {
			sh.Env = append(sh.Env, variable, "CURL_CA_BUNDLE="+file)
		}
	}
	return sh
}

var snippetPattern = regexp.MustCompile(`(?s)<figure class="snippet">.*?<strong>(.*?)</strong>.*?<code>(.*?)</code>`)

// snippet takes the lines that a page gives the users of a client.
func snippet(p *project.Project, page, client string) string {
	p.T.Helper()
	for _, m := range snippetPattern.FindAllStringSubmatch(p.Files()[page], -1) {
		if m[1] == client {
			return html.UnescapeString(m[2]) + "\n"
		}
	}
	p.T.Fatalf("%s has nothing for %s", page, client)
	return ""
}

// fields reads JSON strings in the scripts below, which have nothing but the standard tools.
const fields = `field() { sed -n "s/.*\"$1\":\"\([^\"]*\)\".*/\1/p"; }; get() { curl -fsSL "$@"; }
`

func TestCelerityWithStandardTools(t *testing.T) {
	t.Parallel()
	kit.Need(t, "curl", "sha256sum", "unzip")
	for _, host := range []string{"generic", "github-pages"} {
		p := project.New(t, project.PluginEntry)
		server := p.ServeTLS(p.PlainServer(), "")
		p.Registry += ", host: " + host
		p.Plugin("1.0.0")
		p.Build()
		out := user(p).WithGPG().Run("sh", "-ec", fields+`
			endpoint=$(get $0/.well-known/celerity-services.json | field endpoint)
			version=$(get $0$endpoint/acme/aws/versions | field version)
			get -o doc $0$endpoint/acme/aws/$version/package/linux/amd64
			printf '%b' "$(field publicKey <doc)" | gpg --batch --import
			gpg --batch --list-keys "$(field keyId <doc)"
			get -o "$(field filename <doc)" "$0$(field downloadUrl <doc)"
			get -o sums "$0$(field shasumsUrl <doc)"
			get -o sig "$0$(field shasumsSignatureUrl <doc)"
			if grep -q BEGIN sig; then exit 1; fi
			gpg --batch --verify sig sums
			sha256sum -c --strict --ignore-missing sums
			echo "$(field shasum <doc)  $(field filename <doc)" | sha256sum -c
			unzip -q ./*.zip; ./plugin`, server.URL)
		kit.Contains(t, out, "aws_1.0.0_linux_amd64.zip: OK", "1.0.0 linux_amd64")
	}
}

// The CLI joins paths to its host, reads keys from a map, needs an armored signature and a tar.gz, takes the
// first version as the latest, and asks the provider endpoint for transformers too.
func TestBluelinkByTheRulesOfItsCLI(t *testing.T) {
	t.Parallel()
	kit.Need(t, "curl", "sha256sum", "tar")
	p := project.New(t, strings.Replace(project.PluginEntry, "provider", "transformer", 1), "id: acme/other, kind: celerity-provider, archives: dist/aws_1.9.0_*, protocols: 1")
	server := p.ServeTLS(p.PlainServer(), "")
	p.Registry += ", bluelink: client"
	for _, version := range []string{"1.9.0", "1.10.0", "2.0.0-rc.1"} {
		p.Plugin(version)
	}
	p.Build()
	out := user(p).WithGPG().Run("sh", "-ec", fields+`
		endpoint=$(get $0/.well-known/bluelink-services.json | cut -d, -f1 | field endpoint)
		version=$(get $0$endpoint/acme/aws/versions | cut -d, -f1 | field version)
		get -o doc $0$endpoint/acme/aws/$version/package/linux/amd64
		grep -q '"signingKeys":{"'$1'":"-----BEGIN' doc
		printf '%b' "$(field $1 <doc)" | gpg --batch --import
		get -o "$(field filename <doc)" "$0$(field downloadUrl <doc)"
		get -o sums "$0$(field shasumsUrl <doc)"
		get -o sig "$0$(field shasumsSignatureUrl <doc)"
		grep -q 'BEGIN PGP SIGNATURE' sig
		gpg --batch --verify sig sums
		sha256sum -c --strict --ignore-missing sums
		tar -xzf ./*.tar.gz; ./plugin`, server.URL, project.Keys()[0].Fingerprint[24:])
	kit.Contains(t, out, "1.10.0 linux_amd64")

	p.Registry = "bluelink: spec"
	p.Build()
	if tree := p.Files(); tree[".well-known/bluelink-services.json"] != tree[".well-known/celerity-services.json"] {
		t.Error("spec does not lead to Celerity's documents")
	}
}

// eachTerraform runs a test with terraform, and with tofu where that is installed.
func eachTerraform(t *testing.T, test func(t *testing.T, client string)) {
	for _, client := range []string{"terraform", "tofu"} {
		t.Run(client, func(t *testing.T) {
			if _, err := exec.LookPath(client); err != nil && client == "tofu" {
				t.Skip("tofu is not on PATH; it is optional")
			}
			kit.Need(t, client)
			t.Parallel()
			test(t, client)
		})
	}
}

// initialise runs init on a configuration in a new folder.
func initialise(p *project.Project, client, configuration string, env ...string) (kit.Shell, string, error) {
	sh := user(p)
	sh.Env = append(sh.Env, env...)
	sh.Write("main.tf", configuration)
	out, err := sh.Try(client, "init")
	return sh, out, err
}

func installs(p *project.Project, client, configuration string, want ...string) kit.Shell {
	p.T.Helper()
	sh, out, err := initialise(p, client, configuration)
	if kit.Contains(p.T, out, want...); err != nil {
		p.T.Fatalf("%v\n%s", err, out)
	}
	return sh
}

func TestTerraformInstallsProviders(t *testing.T) {
	t.Parallel()
	eachTerraform(t, func(t *testing.T, client string) {
		p := project.New(t, project.ProviderEntry)
		p.ServeTLS(p.PlainServer(), "")
		p.Provider("1.0.0")
		p.Build()
		first := snippet(p, project.ProviderPage, "Terraform and OpenTofu")
		installs(p, client, first, "acme/cloud v1.0.0", project.Keys()[0].Fingerprint[24:])

		// A new key and another layout leave the old release working.
		p.UseKey(1)
		p.Provider("1.1.0")
		p.Registry += ", host: github-pages, login: {client: cli, authz: /authorize, token: /token, ports: [10000, 10010]}"
		p.Packages[0] += ", deprecated: Use acme/sky instead."
		p.Build()
		kit.Contains(t, p.Files()[".well-known/terraform.json"], `"login.v1":{"client":"cli","authz":"/authorize","token":"/token","ports":[10000,10010]}`)
		installs(p, client, first, project.Keys()[0].Fingerprint[24:], "Use acme/sky instead.")
		installs(p, client, snippet(p, project.ProviderPage, "Terraform and OpenTofu"), "acme/cloud v1.1.0", project.Keys()[1].Fingerprint[24:])

		p.Packages[0] += ", yanked: {1.0.0: Broken.}"
		p.Build()
		_, out, err := initialise(p, client, first)
		if err == nil {
			t.Errorf("the docs say that a yank breaks pinned users, but:\n%s", out)
		}
		kit.Contains(t, strings.Join(strings.Fields(out), " "), "no available releases match the given constraints")
	})
}

func TestTerraformInstallsThroughTheMirror(t *testing.T) {
	t.Parallel()
	eachTerraform(t, func(t *testing.T, client string) {
		p := project.New(t, project.ProviderEntry)
		server := p.ServeTLS(p.PlainServer(), "")
		p.Registry = project.URL + ", mirror: true" // A provider's address cannot have a port in a mirror.
		p.Provider("1.0.0")
		notes := strings.Join(p.Build().Notes, "\n")
		// Without the direct block, no request can leave loopback.
		configuration, _, _ := strings.Cut(snippet(p, project.ProviderPage, "Network mirror"), "  direct")
		p.Write("cli.tfrc", strings.Replace(configuration, "https://registry.example.com", server.URL, 1)+"}\n")
		sh, out, err := initialise(p, client, snippet(p, project.ProviderPage, "Terraform and OpenTofu"), "TF_CLI_CONFIG_FILE="+p.Path("cli.tfrc"))
		if kit.Contains(t, out, "acme/cloud v1.0.0 (verified checksum)"); err != nil {
			t.Fatal(err)
		}
		document := p.Files()["mirror/registry.example.com/acme/cloud/1.0.0.json"]
		locked := regexp.MustCompile(`h1:[^"]+`).FindAllString(sh.Read(".terraform.lock.hcl"), -1)
		if kit.Contains(t, document, locked...); len(locked) == 0 || strings.Count(document, "h1:") != 2 {
			t.Errorf("locked %q from %s", locked, document)
		}
		sh.Delete(".terraform")
		// The lock file has the unpacked files' hash, which this zip's own does not match. The build's note says what helps.
		kit.Contains(t, notes, "acme/cloud 1.0.0 has folder entries")
		sh.Write(".terraform.lock.hcl", strings.Replace(sh.Read(".terraform.lock.hcl"), "hashes = [", "hashes = ["+regexp.MustCompile(`"zh:[^"]+"`).FindString(document)+",", 1))
		sh.Run(client, "init")
	})
}

// installsModule installs the module and its submodule, and applies them.
func installsModule(p *project.Project, client, snippet string) {
	p.T.Helper()
	submodule := regexp.MustCompile(`(source +=.*)"`).ReplaceAllString(strings.Replace(snippet, `"net"`, `"sub"`, 1), `$1//modules/sub"`)
	sh := installs(p, client, snippet+submodule+`output "both" { value = "${module.net.version} ${module.sub.name}" }`)
	kit.Contains(p.T, sh.Run(client, "apply", "-auto-approve"), `both = "1.0.0 sub"`)
}

func TestTerraformInstallsModules(t *testing.T) {
	t.Parallel()
	eachTerraform(t, func(t *testing.T, client string) {
		p := project.New(t, strings.Replace(project.ModuleEntry, ".tar.gz", "", 1))
		p.ServeTLS(p.OwnServer(), "/under/a/path")
		wrapped := kit.Files{}
		for name, content := range project.ModuleFiles("1.0.0") {
			wrapped["terraform-aws-net-1.0.0/"+name] = content
		}
		p.Write("dist/net-1.0.0.zip", kit.Zip(wrapped))
		kit.Contains(t, strings.Join(p.Build().Notes, "\n"), "unless your host is set up to send it")
		installsModule(p, client, snippet(p, project.ModulePage, "Terraform and OpenTofu"))

		// GitHub Pages sends no header: the build says so, and gives an address that works.
		p.ServeTLS(p.PlainServer(), "")
		p.Registry += ", host: github-pages"
		warning := strings.Join(p.Warns("github-pages cannot send").Warnings, "\n")
		byURL := snippet(p, project.ModulePage, "Terraform")
		kit.Contains(t, warning, regexp.MustCompile(`source = .*`).FindString(byURL))
		installsModule(p, client, byURL)
		_, out, err := initialise(p, client, snippet(p, project.ModulePage, "OpenTofu"))
		if (err == nil) != (client == "tofu") {
			t.Errorf("by its registry address: %v\n%s", err, out)
		}
		if err != nil {
			kit.Contains(t, out, "Failed to retrieve a download URL")
		}
	})
}

func TestActoolDiscoversImages(t *testing.T) {
	t.Parallel()
	kit.Need(t, "actool", "curl", "xz", "bzip2")
	p := project.New(t, "id: team/worker, kind: appc-image, archives: dist/worker-*", "id: team/worker-any, kind: appc-image, archives: dist/any.aci")
	server := p.ServeTLS(p.PlainServer(), "")
	address, err := url.Parse(server.URL)
	kit.Must(t, err)
	image := func(file, compressor string, labels ...string) {
		p.Write("plain", kit.ACI("127.0.0.1/team/worker", labels...))
		p.Write("dist/worker-"+file+".aci", p.Run(compressor, "-c", "plain"))
		p.Build()
	}
	p.Write("dist/any.aci", kit.ACI("127.0.0.1/team/worker-any", "version", "v3.0.0"))
	image("old", "xz", "version", "1.0.0", "os", "linux", "arch", "amd64")
	p.UseKey(1)
	image("new", "bzip2", "version", "1.1.0", "os", "linux", "arch", "amd64")
	image("next", "gzip", "version", "2.0.0-rc.1")

	for _, site := range []string{"true", "false"} {
		p.Registry = "site: " + site
		p.Build()
		p.Whole()
		user := user(p).WithGPG()
		for name, file := range map[string]string{
			"worker:1.0.0,os=linux,arch=amd64": "worker-old", "worker,os=linux,arch=amd64": "worker-new",
			"worker:2.0.0-rc.1,os=linux,arch=amd64": "worker-next", "worker-any:v3.0.0": "any", "worker-any": "any",
		} {
			out := user.Run("actool", "discover", "--insecure", "--port", address.Port(), "--json", "127.0.0.1/team/"+name)
			found := project.Decode[struct {
				ACIEndpoints []struct{ ACI, ASC string }
				PublicKeys   []string
			}](t, out[max(0, strings.Index(out, "{")):])
			user.Run("sh", "-ec", `curl -fsS -o image.aci "$0"; curl -fsS -o image.aci.asc "$1"; curl -fsS "$2" "$3" | gpg --batch --import
				actool validate image.aci; grep -q BEGIN image.aci.asc; gpg --batch --verify image.aci.asc image.aci`,
				found.ACIEndpoints[0].ACI, found.ACIEndpoints[0].ASC, found.PublicKeys[0], found.PublicKeys[1])
			if user.Read("image.aci") != p.Read("dist/"+file+".aci") {
				t.Errorf("%s is not %s", name, file)
			}
		}
	}

	p.Write("dist/worker-stray.aci", kit.ACI("example.org/team/worker", "version", "4.0.0"))
	p.Write("dist/worker-bare.aci", kit.ACI("127.0.0.1/team/worker"))
	p.Refused(`names it "example.org/team/worker"`, "no version label")
}

func TestOCIDiscoveryReachesEveryBlob(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.OCIEntry)
	server := p.ServeTLS(p.OwnServer(), "")
	layout := kit.Layout("1.0.0", "app", "amd64", "arm64")
	p.Write("dist/app-1.tar", kit.Tar(layout))
	p.Build()

	base, err := url.Parse(server.URL + "/.well-known/oci-host-ref-engines")
	kit.Must(t, err)
	get := func(template, mediaType string, pairs ...string) string {
		values := uritemplate.Values{}
		for i := 0; i < len(pairs); i += 2 {
			values.Set(pairs[i], uritemplate.String(pairs[i+1]))
		}
		link, err := uritemplate.MustNew(template).Expand(values)
		kit.Must(t, err)
		target, err := base.Parse(link)
		kit.Must(t, err)
		recorder := httptest.NewRecorder()
		server.Config.Handler.ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, target.String(), nil))
		if got := recorder.Header().Get("Content-Type"); recorder.Code != http.StatusOK || mediaType != "" && got != mediaType+"; charset=utf-8" {
			t.Fatalf("%s: %d, %s", target, recorder.Code, got)
		}
		return recorder.Body.String()
	}
	engines := project.Decode[struct {
		RefEngines, CasEngines []struct{ Protocol, URI string }
	}](t, get(base.Path, "application/vnd.oci.ref-engines.v1+json"))
	if engines.RefEngines[0].Protocol != "oci-index-template-v1" || engines.CasEngines[0].Protocol != "oci-cas-template-v1" {
		t.Fatalf("%+v", engines)
	}
	index := get(engines.RefEngines[0].URI, v1.MediaTypeImageIndex, "name", base.Host+"/team/app#1.0.0", "host", base.Host, "path", "team/app", "fragment", "1.0.0")
	var queue []v1.Descriptor
	for _, d := range project.Decode[v1.Index](t, index).Manifests {
		if d.Annotations[v1.AnnotationRefName] == "1.0.0" {
			queue = append(queue, d)
		}
	}
	reached := kit.Files{"oci-layout": layout["oci-layout"], "index.json": layout["index.json"]}
	for ; len(queue) > 0; queue = queue[1:] {
		d := queue[0]
		blob := get(engines.CasEngines[0].URI, "", "digest", d.Digest.String(), "algorithm", d.Digest.Algorithm().String(), "encoded", d.Digest.Encoded())
		switch reached["blobs/sha256/"+kit.Sum(blob)] = blob; d.MediaType {
		case v1.MediaTypeImageIndex:
			queue = append(queue, project.Decode[v1.Index](t, blob).Manifests...)
		case v1.MediaTypeImageManifest:
			m := project.Decode[v1.Manifest](t, blob)
			queue = append(append(queue, m.Config), m.Layers...)
		}
	}
	if diff := reached.Diff(layout); len(diff) > 0 {
		t.Errorf("differs at %q", diff)
	}
}

// pulls has skopeo copy every platform of an image, and compares the blobs with a layout's.
func pulls(p *project.Project, origin, reference string, want kit.Files) {
	p.T.Helper()
	user := user(p)
	user.Run("skopeo", "--insecure-policy", "copy", "--all", "docker://"+strings.TrimPrefix(origin, "https://")+"/team/app"+reference, "oci:out:x")
	got := user.Tree("out")
	for path, content := range want {
		if strings.HasPrefix(path, "blobs/") && got[path] != content {
			p.T.Errorf("%s did not bring %s", reference, path)
		}
	}
}

func TestSkopeoPullsFromServe(t *testing.T) {
	t.Parallel()
	kit.Need(t, "skopeo")
	p := project.New(t, project.OCIEntry)
	address := startServe(p)
	two, one := kit.Layout("1.0.0", "two", "amd64", "arm64"), kit.Layout("nightly", "one", "amd64")
	p.WriteTree("two", two)
	p.Write("dist/.keep", "")
	p.Run("skopeo", "--insecure-policy", "copy", "--all", "oci:two:1.0.0", "oci-archive:dist/app-two.tar:1.0.0")
	p.WriteTree("dist/app-one", one)
	p.Build()
	pulls(p, address, ":1.0.0", two)
	pulls(p, address, ":latest", two)
	pulls(p, address, ":nightly", one)
	tags := user(p).Run("skopeo", "list-tags", "docker://"+strings.TrimPrefix(address, "https://")+"/team/app")
	kit.Contains(t, strings.Join(strings.Fields(tags), ""), `["1.0.0","latest","nightly"]`)

	// A yanked tag is unlisted and still pulls.
	p.Packages[0] += ", yanked: {nightly: Old.}"
	p.Build()
	pulls(p, address, ":nightly", one)
}

func TestCommandsToVerifyByHandWork(t *testing.T) {
	t.Parallel()
	kit.Need(t, "curl", "sha256sum")
	p := project.New(t, project.AllEntries...)
	p.ServeTLS(p.PlainServer(), "")
	p.Everything("1.0.0")
	p.Build()
	for _, kind := range []string{"celerity-provider", "terraform-provider", "terraform-module", "appc-image", "oci-image"} {
		kit.Contains(t, user(p).WithGPG().Run("sh", "-ec", snippet(p, p.Find(kind, "@1.0.0.html"), "Shell")), ": OK")
	}
}
