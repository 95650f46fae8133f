package generator

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/regen-registry/regen/generator/internal/render"
	kit "github.com/regen-registry/regen/generator/internal/testkit"
	"github.com/regen-registry/regen/manifest"
)

// unpack writes a frozen fixture into a folder of the project.
func (p *project) unpack(fixture, dir string) {
	archive, err := txtar.ParseFile("testdata/" + fixture)
	kit.Must(p.t, err)
	for _, f := range archive.Files {
		name, encoded := strings.CutSuffix(f.Name, " (base64)")
		if encoded {
			f.Data, err = base64.StdEncoding.DecodeString(string(f.Data))
			kit.Must(p.t, err)
		}
		p.Write(dir+"/"+name, string(f.Data))
	}
}

// format1 is a project whose registry is the stored tree. Its key is lost, but for the public half.
func format1(t *testing.T) *project {
	p := newProject(t)
	p.registry = ""
	p.unpack("format1.txtar", "public")
	return p
}

func TestReleasesOfTheFirstRulesStayWhatTheyAre(t *testing.T) {
	t.Parallel()
	p := newRepository(t, "")
	p.unpack("first-rules.txtar", ".")
	p.Delete("key.asc")
	p.Run("git", "add", "dns", "calls")
	p.tag(nil, "v1.0.0")
	m, err := manifest.Load(p.Path("regen.yaml"))
	kit.Must(t, err)
	p.opts.Strict = true
	build := func() (*Result, error) { return Build(t.Context(), m, p.dest, p.options()) }
	result := p.succeed(build())
	kit.Contains(t, strings.Join(result.Notes, "\n"),
		"acme/net/aws 1.0.0 is published with terraform.tfvars, which may hold secrets",
		"acme/dns/aws 1.0.0 is published without s3.tfstate.tf",
		"acme/calls/aws 1.0.0 is published but cannot be installed",
		"acme/packed/aws 1.0.0 is published with terraform.tfvars",
		"acme/cloud 1.0.0 and 1.1.0 are published, but an executable lacks the execute bit")
	if len(result.Changes) > 0 {
		t.Errorf("%+v", result.Changes)
	}

	// Their archives can still be made again, byte for byte, and other bytes are still refused.
	published := p.tree()
	for _, path := range published.Paths() {
		if strings.HasSuffix(path, ".tar.gz") || strings.HasSuffix(path, ".zip") {
			p.Delete("public/" + path)
		}
	}
	p.succeed(build())
	p.same(published)
	p.Write("net/main.tf", "# changed")
	p.unchangedBy(build, "acme/net/aws 1.0.0 is published with the SHA-256")
}

func TestFormat1OpensAndGrows(t *testing.T) {
	t.Parallel()
	p := format1(t)
	stored := p.tree()
	if r := p.report(); !r.OK || r.Packages != 6 || r.Releases != 7 {
		t.Fatalf("%+v", r)
	}
	p.packages = append([]string{pluginEntry + ", yanked: {0.9.0: Old.}"}, allEntries[1:]...)
	p.everything("2.0.0")
	p.plugin("0.8.0")
	p.registry = "site: true"
	p.build()
	p.whole()
	p.lists("2.0.0", "1.0.0")
	kit.Contains(t, p.tree()["packages/celerity-provider/acme/aws/index.html"], "A stored readme")
	tree := p.tree()
	for path, content := range stored {
		now, kept := tree[path]
		if !kept && !strings.HasPrefix(path, "catalog/") || strings.HasPrefix(path, "downloads/") && now != content {
			t.Errorf("%s is gone or has changed", path)
		}
	}

	p.signing += ", previous_keys: public/" + p.file("catalog/keys", decode[struct {
		Keys []struct{ Fingerprint string }
	}](t, stored["catalog/index.json"]).Keys[0].Fingerprint+".asc")
	p.succeed(p.tryResign())
	p.whole(p.Path("key0.pub"))
}

func TestANewerFormatIsLeftAlone(t *testing.T) {
	t.Parallel()
	p := format1(t)
	p.Write("public/catalog/index.json", strings.Replace(p.Read("public/catalog/index.json"), `"format": 1`, `"format": 2`, 1))
	p.refused("catalog format 2", "upgrade regen")
	p.unchangedBy(p.tryResign, "upgrade regen")
	p.unchangedBy(func() (*Result, error) { return p.tryRemove("acme/aws@1.0.0") }, "upgrade regen")
}

// renderings has a digest of all output, for each revision of the renderer.
var renderings = map[int]string{1: "992c0473e2ee077e"}

func TestChangedOutputRaisesTheRenderer(t *testing.T) {
	t.Parallel()
	p, hash := format1(t), sha256.New()
	for _, host := range []string{"github-pages", "s3", "cloudflare-pages", "netlify", "nginx"} {
		p.registry = "site: true, host: " + host
		p.build()
		tree := p.tree()
		for _, path := range tree.Paths() {
			if !strings.HasPrefix(path, "catalog/") {
				fmt.Fprintf(hash, "%s %s\n", kit.Sum(tree[path]), path)
			}
		}
	}
	if got := fmt.Sprintf("%x", hash.Sum(nil)[:8]); got != renderings[render.Revision] {
		t.Errorf("the output has changed; if that is meant, raise render.Revision so that published trees get it, and add its digest %q to renderings", got)
	}
}

func TestAnOlderRendererIsCaughtUp(t *testing.T) {
	t.Parallel()
	p := format1(t)
	const document = "public/v1/plugins/acme/aws/1.0.0/package/linux/amd64"
	p.Write("public/catalog/index.json", strings.Replace(p.Read("public/catalog/index.json"), `"renderer": 1`, `"renderer": 0`, 1))
	p.Write(document, "as an older regen wrote it")
	p.build()
	p.whole()
}
