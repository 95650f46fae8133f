package generator_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/render"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
	"github.com/regen-registry/regen/manifest"
)

func TestReleasesOfTheFirstRulesStayWhatTheyAre(t *testing.T) {
	t.Parallel()
	p := project.NewRepository(t, "")
	p.WriteTree(".", kit.Fixture(t, "first-rules.txtar"))
	p.Delete("key.asc")
	p.Run("git", "add", "dns", "calls")
	p.Tag(nil, "v1.0.0")
	m, err := manifest.Load(p.Path("regen.yaml"))
	kit.Must(t, err)
	p.Opts.Strict = true
	build := func() (*generator.Result, error) { return generator.Build(t.Context(), m, p.Dest, p.Options()) }
	result := p.Succeed(build())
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
	published := p.Files()
	for _, path := range published.Paths() {
		if strings.HasSuffix(path, ".tar.gz") || strings.HasSuffix(path, ".zip") {
			p.Delete("public/" + path)
		}
	}
	p.Succeed(build())
	p.Same(published)
	p.Write("net/main.tf", "# changed")
	p.UnchangedBy(build, "acme/net/aws 1.0.0 is published with the SHA-256")
}

func TestFormat1OpensAndGrows(t *testing.T) {
	t.Parallel()
	p := project.Format1(t)
	stored := p.Files()
	if r := p.Report(); !r.OK || r.Packages != 6 || r.Releases != 7 {
		t.Fatalf("%+v", r)
	}
	p.Packages = append([]string{project.PluginEntry + ", yanked: {0.9.0: Old.}"}, project.AllEntries[1:]...)
	p.Everything("2.0.0")
	p.Plugin("0.8.0")
	p.Registry = "site: true"
	p.Build()
	p.Whole()
	p.Lists("2.0.0", "1.0.0")
	kit.Contains(t, p.Files()["packages/celerity-provider/acme/aws/index.html"], "A stored readme")
	tree := p.Files()
	for path, content := range stored {
		now, kept := tree[path]
		if !kept && !strings.HasPrefix(path, "catalog/") || strings.HasPrefix(path, "downloads/") && now != content {
			t.Errorf("%s is gone or has changed", path)
		}
	}

	p.Signing += ", previous_keys: public/" + p.Find("catalog/keys", project.Decode[struct {
		Keys []struct{ Fingerprint string }
	}](t, stored["catalog/index.json"]).Keys[0].Fingerprint+".asc")
	// One build is published under two names there, as a forger might have it. So the second needs its originals.
	p.UnchangedBy(p.TryResign, "acme/macro 1.0.0", "another package lists the same signed files")
	p.Run("sh", "-ec", "mkdir old; cp public/downloads/celerity-provider/acme/aws/1.0.0/*/aws_1.0.0_*.zip old")
	p.Packages = append(p.Packages, "id: acme/macro, kind: celerity-transformer, archives: 'old/*', protocols: 1.0")
	p.Succeed(p.TryResign())
	p.Whole(p.Path("key0.pub"))
}

func TestFormat2OpensAndGrows(t *testing.T) {
	t.Parallel()
	p, elsewhere := project.New(t), project.NewUpstream(t)
	p.WriteTree(".", kit.Fixture(t, "format2.txtar"))
	elsewhere.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		http.ServeFile(w, r, p.Path("hosted.zip"))
		return true
	})
	p.Opts.Transport = elsewhere.Transport
	stored := p.Files()
	pinned := generator.VerifyOptions{Options: p.Options().Options, RequireSigned: true, StateFile: p.Path("seen.json")}
	pinned.KeyFiles, _ = filepath.Glob(p.Path("public/catalog/keys/*.asc"))
	pinned.KeyFiles = append(pinned.KeyFiles, p.Path("former.asc"), p.Path("key0.pub"))
	proven := func(packages, releases int) {
		t.Helper()
		r, err := generator.Verify(t.Context(), p.Dest, pinned)
		kit.Must(t, err)
		if !r.OK || len(r.Warnings) > 0 || r.Packages != packages || r.Releases != releases {
			t.Fatalf("%+v", r)
		}
	}
	proven(76, 146)

	p.Registry = "site: true, container_pull: true"
	p.Packages = append(slices.Clone(project.AllEntries), "id: team/many, kind: oci-image, archives: 'dist/app-*'")
	p.Everything("3.0.0")
	p.Plugin("0.7.0")
	p.Build()
	proven(76, 152)
	p.Lists("3.0.0", "1.0.0", "0.9.0") // 0.8.0 is yanked by command, and 0.7.0 is removed.
	tree := p.Files()
	for path, text := range map[string]string{
		"packages/celerity-provider/acme/aws/index.html":    "A stored readme",
		"packages/terraform-module/acme/vpc/aws/index.html": "zone_13",
		"mirror/example.com/acme/dns/1.0.0.json":            "darwin_arm64",
		"assets/site.css":                                   "teal",
		"v2/team/app/tags/list":                             ".sig",
		"v2/team/many/tags/list":                            "1.0.64",
	} {
		kit.Contains(t, tree[path], text)
	}
	for path, content := range stored {
		now, kept := tree[path]
		isArchive := strings.HasPrefix(path, "downloads/") || strings.HasPrefix(path, "unlisted/")
		if !kept && !strings.HasPrefix(path, "catalog/") || isArchive && now != content {
			t.Errorf("%s is gone or has changed", path)
		}
	}
}

func TestANewerFormatIsLeftAlone(t *testing.T) {
	t.Parallel()
	p := project.Format1(t)
	p.Write("public/catalog/index.json", strings.Replace(p.Read("public/catalog/index.json"), `"format": 1`, `"format": 4`, 1))
	p.Refused("catalog format 4", "upgrade regen")
	p.UnchangedBy(p.TryResign, "upgrade regen")
	p.UnchangedBy(func() (*generator.Result, error) { return p.TryRemove("acme/aws@1.0.0") }, "upgrade regen")
}

// renderings has a digest of all output, for each revision of the renderer.
var renderings = map[int]string{1: "992c0473e2ee077e", 2: "f8e512fcfb4c7836"}

func TestChangedOutputRaisesTheRenderer(t *testing.T) {
	t.Parallel()
	p, hash := project.Format1(t), sha256.New()
	for _, host := range []string{"github-pages", "s3", "cloudflare-pages", "netlify", "nginx"} {
		p.Registry = "site: true, host: " + host
		p.Build()
		tree := p.Files()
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

func TestVerifyAsksOnlyForThePagesOfATreesRenderer(t *testing.T) {
	t.Parallel()
	p := project.Format1(t)
	p.Write("public/catalog/index.json", strings.Replace(p.Read("public/catalog/index.json"), `"site": false`, `"site": true`, 1))
	// The first renderer's site has 32 files for this catalog, beside the home page.
	first := regexp.MustCompile(`^(404.html|keys.html|search.json|assets/(icon.svg|site.css|site.js))$|/(index.html|badge.svg|feed.atom|@.*)$`)
	faults := p.Report().Faults
	for _, fault := range faults {
		if !first.MatchString(fault.Where) {
			t.Errorf("the first renderer did not write %s", fault.Where)
		}
	}
	if len(faults) != 32 {
		t.Errorf("%d files are missed: %q", len(faults), faults)
	}

	p.Build()
	p.Whole()
	p.Delete("public/assets/reference.css")
	if faults := p.Report().Faults; len(faults) != 1 || faults[0].Where != "assets/reference.css" {
		t.Errorf("once it is rendered again, the faults are %q", faults)
	}
}

func TestAnOlderRendererIsCaughtUp(t *testing.T) {
	t.Parallel()
	p := project.Format1(t)
	const document = "public/v1/plugins/acme/aws/1.0.0/package/linux/amd64"
	p.Write("public/catalog/index.json", strings.Replace(p.Read("public/catalog/index.json"), `"renderer": 1`, `"renderer": 0`, 1))
	p.Write(document, "as an older regen wrote it")
	p.Build()
	p.Whole()
}
