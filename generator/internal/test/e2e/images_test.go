package e2e_test

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// eachImageHost runs a test with `regen serve` and with nginx. start is called once the tree is built.
func eachImageHost(t *testing.T, test func(t *testing.T, p *project.Project, host string, start func())) {
	t.Run("serve", func(t *testing.T) {
		t.Parallel()
		p := project.New(t, project.OCIEntry)
		test(t, p, strings.TrimPrefix(startServe(p), "https://"), func() {})
	})
	t.Run("nginx", func(t *testing.T) {
		t.Parallel()
		p := project.New(t, project.OCIEntry)
		address, start := nginx(p)
		p.Registry = "url: '" + address + "', host: nginx"
		test(t, p, strings.TrimPrefix(address, "https://"), func() { start("root " + p.Dest + "; include public/nginx.conf;") })
	})
}

func TestContainerToolsPullWhatTheyExported(t *testing.T) {
	t.Parallel()
	kit.Need(t, "crane", "oras", "skopeo")
	eachImageHost(t, func(t *testing.T, p *project.Project, host string, start func()) {
		image := kit.Layout("1.0.0", "app", "amd64", "arm64")
		p.WriteTree("dist/app-1", kit.Joined(image, kit.Layout("1", "app", "amd64", "arm64"), kit.Artifact(image, "sig", "signed")))
		p.Write("sbom.json", `{"the": "sbom"}`)
		p.Run("oras", "attach", "--oci-layout", "--artifact-type", "application/spdx+json", "dist/app-1:1.0.0", "sbom.json")
		p.WriteTree("single", kit.Layout("x", "single", "amd64"))
		p.Run("skopeo", "--insecure-policy", "copy", "oci:single:x", "docker-archive:dist/app-saved.tar:team/app:1.1.0")
		p.Build()
		start()
		p.Clean(p.ReportAt("https://" + host))

		sh, name, root := user(p), host+"/team/app", "sha256:"+kit.RootOf(image)
		kit.Contains(t, sh.Run("oras", "resolve", name+":1"), root)
		kit.Contains(t, sh.Run("crane", "manifest", name+":sha256-"+kit.RootOf(image)+".sig"), "signed")
		sh.Run("oras", "cp", "-r", "--to-oci-layout", name+":1.0.0", "copy:1.0.0")
		kit.Contains(t, sh.Run("oras", "discover", "--oci-layout", "copy:1.0.0"), "application/spdx+json")
		kit.Contains(t, sh.Read("copy/blobs/sha256/"+kit.Sum(p.Read("sbom.json"))), "sbom")
		pulls(p, "https://"+host, ":1.0.0", image)
		sh.Run("skopeo", "--insecure-policy", "copy", "docker://"+name+":latest", "oci:saved:x")

		// crane's own tar is published in turn, and the tag that moves is seen at once.
		sh.Run("crane", "pull", name+":1.1.0", p.Path("pulled.tar"))
		sh.Run("crane", "pull", "--platform", "linux/arm64", name+":1.0.0", p.Path("arm.tar"))
		p.Packages[0] += ", releases: [{version: 1.2.0, archives: arm.tar}]"
		p.Build()
		kit.Contains(t, sh.Run("crane", "validate", "--remote", name+":latest"), "PASS")
		kit.Contains(t, sh.Run("crane", "config", name+":latest"), "arm64")
	})
}

func TestOpenTofuInstallsAModuleByTag(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("tofu"); err != nil {
		t.Skip("tofu is not on PATH; it is optional")
	}
	kit.Need(t, "oras")
	eachImageHost(t, func(t *testing.T, p *project.Project, host string, start func()) {
		p.WriteTree(".", kit.Files{"module.zip": kit.Zip(project.ModuleFiles("1.0.0")), "dist/.keep": ""})
		p.Run("oras", "push", "--oci-layout", "--artifact-type", "application/vnd.opentofu.modulepkg", "dist/app-module:1.0.0", "module.zip:archive/zip")
		p.Build()
		start()
		sh := installs(p, "tofu", fmt.Sprintf(`module "net" { source = "oci://%s/team/app?tag=1.0.0" }`, host))
		kit.Contains(t, sh.Read(".terraform/modules/net/main.tf"), "1.0.0")
	})
}

func TestTheDistributionSpecificationsPullTests(t *testing.T) {
	t.Parallel()
	kit.Need(t, "conformance")
	eachImageHost(t, func(t *testing.T, p *project.Project, host string, start func()) {
		several, single := kit.Layout("1.0.0", "app", "amd64", "arm64"), kit.Layout("2.0.0", "app", "amd64")
		p.WriteTree("dist/app-1", kit.Joined(several, single, kit.Artifact(single, "", "sbom")))
		p.Build()
		start()
		sh := user(p)
		sh.Env = append(sh.Env, "OCI_REGISTRY="+host, "OCI_REPO1=team/app", "OCI_VERSION=1.1",
			"OCI_API_PUSH=false", "OCI_API_BLOBS_DELETE=false", "OCI_API_MANIFESTS_DELETE=false", "OCI_API_TAGS_DELETE=false",
			"OCI_API_BLOBS_DIGEST_HEADER=true",
			"OCI_RO_DATA_TAGS=1.0.0 2.0.0 latest", "OCI_RO_DATA_MANIFESTS=sha256:"+kit.RootOf(several)+" sha256:"+kit.RootOf(single),
			"OCI_RO_DATA_BLOBS=sha256:"+kit.Sum(kit.SharedLayer), "OCI_RO_DATA_REFERRERS=sha256:"+kit.RootOf(single))
		out, _ := sh.Try("conformance") // Read-only, it crashes after it has printed its results.
		want := []string{"Ping", "Blob get", "Blob head", "Manifest get by digest", "Manifest get by tag", "Manifest head by digest", "Manifest head by tag"}
		if !strings.Contains(p.Registry, "nginx") { // Files cannot answer a query, or the referrers API.
			want = append(want, "Tag listing", "Referrers", "OCI Conformance Result")
		}
		for _, api := range want {
			if !regexp.MustCompile(api + `\.*: +Pass`).MatchString(out) {
				t.Errorf("%s does not pass:\n%s", api, out)
			}
		}
		t.Log(regexp.MustCompile(`(?m)^  (Pass|FAIL)\..*`).FindAllString(out, -1))
	})
}

// startContainerd runs a daemon of the test's own, with nothing but its content store, and returns its socket.
func startContainerd(p *project.Project) string {
	dir, err := os.MkdirTemp("", "containerd") // A socket's path has to be short.
	kit.Must(p.T, err)
	p.T.Cleanup(func() { _ = os.RemoveAll(dir) })
	socket := dir + "/sock"
	p.Write("containerd.toml", fmt.Sprintf(`version = 2
root = "%[1]s/root"
state = "%[1]s/state"
disabled_plugins = ["io.containerd.grpc.v1.cri", "io.containerd.internal.v1.opt"]
grpc = {address = "%[1]s/sock", uid = %[2]d, gid = %[3]d}
ttrpc = {address = "%[1]s/ttrpc", uid = %[2]d, gid = %[3]d}
`, dir, os.Getuid(), os.Getgid()))
	kit.Serve(p.T, p.Command("containerd", "--config", "containerd.toml"), "unix", socket)
	return socket
}

func TestContainerdPullsASingleImageFromNetlify(t *testing.T) {
	t.Parallel()
	kit.Need(t, "containerd", "ctr", "crane")
	p := project.New(t, project.OCIEntry)
	edge := newEdge(p)
	p.Registry += ", host: netlify"
	image := kit.Layout("1.0.0", "app", "amd64")
	signature := kit.Artifact(image, "sig", "signed")
	p.WriteTree("dist/app-1", kit.Joined(image, signature, kit.Artifact(image, "", "sbom")))
	p.Build()
	edge.start("netlify")
	p.Clean(p.ReportAt(edge.URL))
	sh, name := user(p), strings.TrimPrefix(edge.URL, "https://")+"/team/app"
	ctr := []string{"--address", startContainerd(p), "content"}
	sh.Run("ctr", append(ctr, "fetch", "--all-platforms", "--plain-http", edge.address+"/team/app:latest")...)
	kit.Contains(t, sh.Run("ctr", append(ctr, "ls", "-q")...), kit.RootOf(image), kit.Sum(kit.SharedLayer))
	if got := sh.Run("crane", "manifest", name+":sha256-"+kit.RootOf(image)+".sig"); kit.Sum(got) != kit.RootOf(signature) {
		t.Errorf("the signature is not served as it is: %s", got)
	}
}

func TestActoolFindsImagesWithOneLabel(t *testing.T) {
	t.Parallel()
	kit.Need(t, "actool", "curl")
	p := project.New(t, project.AppcEntry)
	p.ServeTLS(p.PlainServer(), "")
	images := kit.Files{
		"1.0.0,os=linux,arch=amd64":   kit.ACI("127.0.0.1/worker", "version", "1.0.0", "os", "linux"),
		"1.0.0,os=freebsd,arch=amd64": kit.ACI("127.0.0.1/worker", "version", "1.0.0", "os", "freebsd"),
		"0.9.0,os=darwin,arch=x86_64": kit.ACI("127.0.0.1/worker", "version", "0.9.0", "os", "darwin"),
	}
	for labels, image := range images {
		p.Write("dist/worker-"+labels+".aci", image)
	}
	p.Build()
	p.Whole()
	p.Quiet()
	p.Find("appc/images/worker/@0.9.0/any.aci")
	command := strings.Replace(snippet(p, "packages/appc-image/worker/index.html", "appc"), "discover", "discover --insecure --json", 1)
	for labels, image := range images {
		out := user(p).Run("sh", "-ec", strings.Replace(command, "1.0.0", labels, 1))
		found := project.Decode[struct{ ACIEndpoints []struct{ ACI string } }](t, out[max(0, strings.Index(out, "{")):])
		if user(p).Run("curl", "-fsS", found.ACIEndpoints[0].ACI) != image {
			t.Errorf("%s is another image", labels)
		}
	}
}
