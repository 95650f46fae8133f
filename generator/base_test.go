package generator_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// publishModules publishes some releases of some modules, which need no signature.
func publishModules(p *project.Project, packages, releases int, prefix string) {
	other := p.Beside()
	other.Registry = project.URL
	other.Delete("key.asc")
	for i := range packages {
		other.Packages = append(other.Packages, fmt.Sprintf("id: acme/m%d/aws, kind: terraform-module, archives: 'dist/*'", i))
	}
	for i := range releases {
		other.Write(fmt.Sprintf("dist/m-%s.%d.0.tar.gz", prefix, i), kit.Gzip(kit.Tar(kit.Files{"main.tf": "# " + prefix})))
	}
	other.Build()
}

func TestOneMoreReleaseUploadsLittle(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	for name, size := range map[string][2]int{"packages": {600, 1}, "versions": {1, 600}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := project.New(t)
			publishModules(p, size[0], size[1], "1")
			tree := p.Files()
			bucket := p.OnS3()
			bucket.Put(tree)
			publishModules(p, 1, 1, "2")
			uploads := bucket.Uploads()
			// These two are whole lists by their contracts.
			if lists := uploads["search.json"] + uploads["v1/modules/acme/m0/aws/versions"]; lists == 0 || lists > 600*170 {
				t.Errorf("the lists have %d bytes", lists)
			}
			delete(uploads, "search.json")
			delete(uploads, "v1/modules/acme/m0/aws/versions")
			var total int64
			for _, size := range uploads {
				total += size
			}
			if total > 110_000 {
				t.Errorf("%d bytes are uploaded: %v", total, uploads)
			}
		})
	}
}

func bases(p *project.Project) []string {
	return slices.DeleteFunc(p.Files().Paths(), func(path string) bool { return !strings.HasSuffix(path, ".base") })
}

func TestBasesLastAndAreReplaced(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	for name, size := range map[string][2]int{"index": {70, 1}, "record": {1, 70}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := project.New(t)
			publishModules(p, size[0], size[1], "1")
			first := bases(p)
			publishModules(p, 1, 1, "2")
			p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/m0/aws@1.0.0", "", "Old.", p.Options().Options))
			if len(first) != 1 || !slices.Equal(bases(p), first) {
				t.Fatalf("the bases were %q, and are %q", first, bases(p))
			}
			p.Works()

			copied := project.New(t)
			copied.Registry, copied.Opts.From = "", p.ServeTLS(p.OwnServer(), "").URL
			copied.Opts.Transport = p.Opts.Transport
			copied.Build()
			copied.Works()

			publishModules(p, size[0], size[1], "3")
			p.Succeed(p.TryRemove("acme/m0/aws@3.0.0"))
			if now := bases(p); len(now) != 1 || now[0] == first[0] {
				t.Fatalf("the bases were %q, and are %q", first, now)
			}
			want := p.Files()
			p.Succeed(generator.Prune(t.Context(), p.Dest, generator.PruneOptions{}))
			p.Same(want)

			p.Registry = ""
			p.Delete("public/catalog/index.json")
			p.Succeed(p.TryRepair())
			if r := p.Report(); !r.OK || r.Releases != 140 {
				t.Fatalf("%+v", r)
			}
		})
	}
}

func TestADamagedBaseIsNamed(t *testing.T) {
	t.Parallel()
	p := project.New(t)
	publishModules(p, 1, 70, "1")
	base := bases(p)[0]
	p.Write("public/"+base, project.Flip(p.Read("public/"+base)))
	if r := p.Report(); !project.Blames(r, base+" is damaged") {
		t.Errorf("%q", r.Faults)
	}
	p.UnchangedBy(func() (*generator.Result, error) { return p.TryRemove("acme/m0/aws@1.0.0") }, base+" is damaged")
}

func TestLongInterfacesAreStoredOnceBesideTheRecord(t *testing.T) {
	t.Parallel()
	p := project.NewRepository(t, "git_tags: 'v*'")
	long := strings.Repeat("A long description. ", 100)
	p.Tag(kit.Files{"main.tf": `variable "size" { description = "` + long + `" }`}, "v1.0.0")
	p.Tag(kit.Files{"other.tf": "# Nothing"}, "v1.1.0")
	p.Build()
	want, text := p.Files(), p.Find("catalog/packages", ".txt")
	if strings.Contains(want[p.Find("catalog/packages", ".json")], "A long") {
		t.Error("the record has the interface")
	}
	kit.Contains(t, want[p.Find("@1.0.0.html")], "A long description.")
	p.Delete("public/" + text)
	p.Succeed(p.TryRepair())
	p.Same(want)
}
