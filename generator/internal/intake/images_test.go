package intake_test

import (
	"os"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestLayoutsAsToolsWriteThem(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.OCIEntry+", releases: [{version: given, archives: untagged}, {version: whole, archives: flat}]")
	p.Write("dist/app-1.tar.gz", kit.Gzip(kit.Tar(kit.Layout("docker.io/team/app:v1.2", "compressed", "amd64"))))
	p.WriteTree("untagged", kit.Layout("", "untagged", "amd64"))
	flat := kit.Layout("", "flat", "amd64", "arm64")
	root := project.Decode[struct{ Manifests []struct{ Digest string } }](t, flat["index.json"]).Manifests[0].Digest
	flat["index.json"] = flat["blobs/sha256/"+strings.TrimPrefix(root, "sha256:")]
	p.WriteTree("flat", flat)
	p.Build()
	p.Whole()
	tree := p.Files()
	kit.Contains(t, tree["v2/team/app/tags/list"], `["given","latest","v1.2","whole"]`)
	if tree["v2/team/app/manifests/latest"] != tree["v2/team/app/manifests/v1.2"] || tree["v2/team/app/manifests/whole"] != flat["index.json"] {
		t.Error("latest is not v1.2, or the layout's own index is not the image")
	}

	// A latest that is given stops following.
	p.WriteTree("dist/app-2", kit.Layout("latest", "pinned", "amd64"))
	p.WriteTree("dist/app-3", kit.Layout("2.0.0", "newer", "amd64"))
	p.Build()
	p.Whole()
	if after := p.Files(); after["v2/team/app/manifests/latest"] == after["v2/team/app/manifests/2.0.0"] || after["v2/team/app/manifests/latest"] == tree["v2/team/app/manifests/latest"] {
		t.Error("latest is not the given one")
	}

	p.WriteTree("dist/app-4", kit.Layout("", "no tag", "amd64"))
	p.Refused("app-4", "no tagged image")
}

func TestDamagedLayoutsAreRefused(t *testing.T) {
	t.Parallel()
	layout := kit.Layout("1.0.0", "app", "amd64", "arm64")
	for path, content := range layout {
		digest, isBlob := strings.CutPrefix(path, "blobs/sha256/")
		if !isBlob {
			continue
		}
		p := project.New(t, project.OCIEntry)
		p.WriteTree("dist/app-1", layout)
		p.Write("dist/app-1/"+path, project.Flip(content))
		p.Refused("blob sha256:"+digest, "damaged")
		p.Delete("dist/app-1/" + path)
		p.Refused("blob sha256:"+digest, "missing")
	}
}

func TestImagesShareLayers(t *testing.T) {
	t.Parallel()
	project.EachStore(t, []string{project.OCIEntry, "id: base, kind: oci-image, archives: base"}, func(t *testing.T, p *project.Project) {
		p.Everything("1.0.0")
		p.Everything("1.1.0")
		p.WriteTree("base", kit.Layout("1", "base", "amd64"))
		p.Build()
		shared := kit.Sum(kit.SharedLayer)
		if original, err := os.Stat(p.Path("public/oci/blobs/sha256/" + shared)); err == nil {
			if alias, err := os.Stat(p.Path("public/v2/base/blobs/sha256:" + shared)); err != nil || !os.SameFile(original, alias) {
				t.Errorf("a folder has the layer twice (%v)", err)
			}
		}
		for _, step := range []struct {
			release string
			copies  int
		}{{"team/app@1.0.0", 3}, {"team/app@1.1.0", 2}, {"base@1", 0}} {
			p.Succeed(p.TryRemove(step.release))
			p.Whole()
			if got := strings.Count(strings.Join(p.Files().Paths(), " "), shared); got != step.copies {
				t.Errorf("without %s, the layer has %d names; want %d", step.release, got, step.copies)
			}
		}
		if paths := strings.Join(p.Files().Paths(), " "); strings.Contains(paths, "sha256") {
			t.Errorf("blobs are left: %s", paths)
		}
	})
}
