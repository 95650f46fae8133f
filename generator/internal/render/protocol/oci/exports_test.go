package oci_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

const manifests = "v2/team/app/manifests/"

// points checks where tags lead: "latest=1.0.0" for the same image as another tag, and "1=" for nowhere.
func points(p *project.Project, pairs ...string) {
	p.T.Helper()
	tree := p.Files()
	for _, pair := range pairs {
		tag, target, _ := strings.Cut(pair, "=")
		if got, want := tree[manifests+tag], tree[manifests+target]; got != want || target != "" && want == "" {
			p.T.Errorf("not %s", pair)
		}
	}
	p.Whole()
}

func releases(p *project.Project, want string) {
	p.T.Helper()
	listing, err := generator.List(p.T.Context(), p.Dest, p.Options().Options)
	kit.Must(p.T, err)
	var versions []string
	for _, r := range listing.Packages[0].Releases {
		versions = append(versions, r.Version)
	}
	if got := strings.Join(versions, " "); got != want {
		p.T.Errorf("the releases are %s; want %s", got, want)
	}
}

func TestAliasesMoveForwardAndNeverBack(t *testing.T) {
	t.Parallel()
	project.EachStore(t, []string{project.OCIEntry}, func(_ *testing.T, p *project.Project) {
		p.Registry += ", host: s3"
		release := func(tags ...string) {
			p.WriteTree("dist/app-"+tags[0], kit.Tagged(tags[0], tags...))
			p.Notes()
		}
		release("1.2.0", "1.2", "1", "latest")
		release("1.3.0", "1.3", "1", "latest")
		points(p, "latest=1.3.0", "1=1.3.0", "1.2=1.2.0")
		release("1.2.1", "1.2", "1", "latest")
		release("2.0.0-rc.1", "2", "latest")
		points(p, "latest=1.3.0", "1=1.3.0", "1.2=1.2.1", "2=2.0.0-rc.1")
		releases(p, "1.3.0 1.2.1 1.2.0 2.0.0-rc.1")
		p.Quiet()

		p.Succeed(p.TryRemove("team/app@1.3.0"))
		p.Notes("was removed")
		points(p, "latest=1.2.1", "1=1.2.1", "1.3=")

		// An alias may come in an export of its own, and later. A version still never changes.
		p.Delete("dist")
		p.WriteTree("dist/app-late", kit.Tagged("1.2.1", "v1"))
		p.Build()
		points(p, "v1=1.2.1")
		p.WriteTree("dist/app-other", kit.Tagged("other", "1.2.1", "latest"))
		p.Refused("never changes")
	})
}

func TestATagThatIsAReleaseIsFreedByRemovingIt(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.OCIEntry)
	p.Registry += ", host: s3"
	p.WriteTree("dist/app-1", kit.Tagged("one", "latest", "1"))
	p.Build()
	p.WriteTree("dist/app-1", kit.Tagged("one", "latest", "1", "1.0.0"))
	p.Notes()
	p.Succeed(p.TryRemove("team/app@1"))
	points(p, "1=1.0.0")
	p.WriteTree("dist/app-2", kit.Tagged("two", "latest", "1", "1.1.0"))
	p.Warns("`regen remove team/app@latest` frees it")
	points(p, "latest=1.0.0", "1=1.1.0")
	p.Succeed(p.TryRemove("team/app@latest"))
	points(p, "latest=1.1.0")

	p.Delete("public/catalog/index.json")
	p.Opts.Repair = true
	p.Build()
	releases(p, "1.1.0 1.0.0")
}

func TestOnlyThePackagesOwnRepositoryIsTaken(t *testing.T) {
	t.Parallel()
	app, db := kit.Tagged("app", "ghcr.io/team/app:1.0.0", "localhost:5000/team/app:latest"), kit.Tagged("db", "docker.io/library/db:16.1.0", "db:latest")
	for _, exports := range [][]kit.Files{{kit.Joined(db, app, kit.Artifact(db, "", "sbom"))}, {db, app}} {
		p := project.New(t, strings.Replace(project.OCIEntry, "team/app", "team/neither", 1))
		p.Registry += ", host: s3"
		for i, export := range exports {
			p.Write("dist/app-"+strings.Repeat("i", i)+".tar", kit.Tar(export))
		}
		p.Refused("images of db and team/app")
		p.Packages[0] = project.OCIEntry
		p.Notes("leaves out the images of db")
		releases(p, "1.0.0")
		points(p, "latest=1.0.0")
	}
}

func TestArtifactsAreAttachedAndGoWithTheirImage(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.OCIEntry)
	p.Registry += ", host: s3"
	image := kit.Layout("1.0.0", "app", "amd64", "arm64")
	sbom, signature := kit.Artifact(image, "", "sbom"), kit.Artifact(image, "sig", "first")
	fallback := manifests + "sha256-" + kit.RootOf(image)
	p.WriteTree("dist/app-1", kit.Joined(image, sbom, signature))
	p.WriteTree("dist/app-2", kit.Layout("2.0.0", "other", "amd64"))
	p.Notes()
	releases(p, "2.0.0 1.0.0")
	kit.Contains(t, p.Files()[fallback], kit.RootOf(sbom), `"artifactType":"application/spdx+json"`)
	kit.Contains(t, p.Files()[p.Find("@1.0.0.html")], "Attached")

	// These come with no image: a second signature, and a signature of the SBOM.
	both, ofSBOM := kit.Artifact(image, "sig", "first", "second"), kit.Artifact(sbom, "", "signed")
	p.Delete("dist")
	p.WriteTree("dist/app-later", kit.Joined(ofSBOM, both))
	p.Notes()
	p.Delete("dist")
	p.WriteTree("dist/app-stale", signature)
	p.Quiet()
	p.Whole()
	if tree := p.Files(); kit.Sum(tree[fallback+".sig"]) != kit.RootOf(both) || !strings.Contains(tree[manifests+"sha256-"+kit.RootOf(sbom)], kit.RootOf(ofSBOM)) {
		t.Error("the later artifacts are not served")
	}

	p.Succeed(p.TryRemove("team/app@1.0.0"))
	p.Quiet()
	p.Whole()
	if paths := strings.Join(p.Files().Paths(), " "); strings.Contains(paths, "sha256-") || strings.Contains(paths, kit.RootOf(sbom)) {
		t.Errorf("artifacts are left: %s", paths)
	}
	p.WriteTree("dist/app-orphan", kit.Artifact(kit.Layout("9", "unknown", "amd64"), "", "sbom"))
	p.Warns("has no such image")
}

func TestDockersOldFormatAndZstd(t *testing.T) {
	t.Parallel()
	layer := kit.Tar(kit.Files{"app": "one"})
	config := `{"os": "linux", "architecture": "arm64", "rootfs": {"diff_ids": ["sha256:` + kit.Sum(layer) + `", "sha256:` + kit.Sum(layer) + `"]}}`
	saved := kit.Files{
		kit.Sum(config) + ".json": config, "a/layer.tar": layer, "b/layer.tar": "-> ../a/layer.tar",
		"manifest.json": `[{"Config": "` + kit.Sum(config) + `.json", "RepoTags": ["app:1.0.0", "app:1"], "Layers": ["a/layer.tar", "b/layer.tar"]}]`,
	}
	var compressed bytes.Buffer
	w, err := zstd.NewWriter(&compressed)
	kit.Must(t, err)
	_, err = w.Write([]byte(kit.Tar(saved)))
	kit.Must(t, err)
	kit.Must(t, w.Close())

	p := project.New(t, project.OCIEntry)
	p.Write("dist/app-1.tar.zst", compressed.String()[:compressed.Len()/2])
	p.Refused("cut off or damaged")
	p.Write("dist/app-1.tar.zst", "\x28\xb5\x2f\xfd\x00\xa8\x01\x00\x00")
	p.Refused("limit of 128 MiB")
	p.Write("dist/app-1.tar.zst", compressed.String())
	p.Build()
	points(p, "1=1.0.0")
	// A published image's digest depends on these bytes.
	const start = `{"schemaVersion":2,"mediaType":"application/vnd.oci.image.manifest.v1+json","config":{"mediaType":"application/vnd.oci.image.config.v1+json","digest":"`
	kit.Contains(t, p.Files()[manifests+"1.0.0"], start, `.layer.v1.tar","digest":"sha256:`+kit.Sum(layer)+`","size":2048}]}`+"\n")

	saved["manifest.json"], saved["a/layer.tar"] = strings.Replace(saved["manifest.json"], "1.0.0", "1.1.0", 1), project.Flip(layer)
	p.Write("dist/app-2.tar", kit.Tar(saved))
	p.Refused("damaged")
}

func TestTheDiscoveryLineHasNoPort(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.OCIEntry)
	p.Registry = "url: 'registry.example.com:8443'"
	p.Everything("1.0.0")
	p.Build()
	kit.Contains(t, p.Files()["packages/oci-image/team/app/index.html"], "<code>registry.example.com/team/app#1.0.0<", "ask https://registry.example.com:8443")
}
