package source

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

// pluginQuery asks for a plugin's releases in a new project with some files.
func pluginQuery(t *testing.T, p manifest.Package, files kit.Files) Query {
	sh := kit.NewShell(t)
	sh.WriteTree(".", files)
	p.ID = "acme/cloud"
	p.Kind = manifest.CelerityProvider
	m := &manifest.Manifest{File: sh.Path("regen.yaml")}
	return Query{
		Manifest:        m,
		Project:         Project{Root: resolved(sh.Dir), written: sh.Dir},
		Package:         &p,
		Rules:           Rules{Shape: PerPlatform},
		NeedsNoDownload: func(catalog.Version) bool { return false },
		Published:       &catalog.Package{},
		Log:             &report.Log{},
	}
}

func globQuery(t *testing.T, files kit.Files) Query {
	return pluginQuery(t, manifest.Package{Archives: []string{"dist/**"}}, files)
}

// assertFinds compares what is found with lines of the form "VERSION PLATFORM FILE".
func assertFinds(t *testing.T, q Query, want ...string) []Candidate {
	t.Helper()
	candidates, err := Find(t.Context(), q)
	kit.Must(t, err)
	var got []string
	for _, c := range candidates {
		for _, in := range c.Inputs {
			for _, p := range in.Platforms {
				got = append(got, string(c.Version)+" "+p.Target()+" "+in.Name)
			}
		}
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		t.Fatalf("found %q; want %q", got, want)
	}
	return candidates
}

func assertWarns(t *testing.T, q Query, parts ...string) {
	t.Helper()
	warnings, _ := q.Log.Take()
	kit.Contains(t, strings.Join(warnings, "\n"), parts...)
}

func TestAGlobFindsOnlyArchivesWithAPlatform(t *testing.T) {
	q := globQuery(t, kit.Files{
		"dist/c_1.0.0_linux_amd64.zip":     "",
		"dist/c_1.0.0_linux_amd64.zip.sig": "",
		"dist/._c_1.0.0_linux_arm64.zip":   "",
		"dist/c_1.0.0.tar.gz":              "",
		"dist/v2.0.0/c_linux_amd64.zip":    "",
	})
	assertFinds(t, q, "1.0.0 linux_amd64 c_1.0.0_linux_amd64.zip", "2.0.0 linux_amd64 c_linux_amd64.zip")
	assertWarns(t, q, "c_1.0.0.tar.gz is skipped as a source archive")
}

func TestEachPlatformGetsItsBestArchive(t *testing.T) {
	q := globQuery(t, kit.Files{
		"dist/c_1.0.0_darwin_all.zip":    "",
		"dist/c_1.0.0_darwin_arm64.zip":  "",
		"dist/c_1.0.0_linux_amd64.zip":   "",
		"dist/c_1.0.0_linux_amd64v3.zip": "",
	})
	assertFinds(t, q,
		"1.0.0 darwin_amd64 c_1.0.0_darwin_all.zip",
		"1.0.0 darwin_arm64 c_1.0.0_darwin_arm64.zip",
		"1.0.0 linux_amd64 c_1.0.0_linux_amd64.zip")
	assertWarns(t, q, "amd64v3.zip is skipped", "older CPUs")
}

func TestGlobRefusals(t *testing.T) {
	for reason, files := range map[string]kit.Files{
		"matches no archive":       {"dist/notes.txt": ""},
		"its name has no platform": {"dist/c_1.0.0.zip": ""},
		"its name has no version":  {"dist/c_linux_amd64.zip": ""},
		"are different files":      {"dist/a/c_1.0.0_linux_amd64.zip": "a", "dist/b/c_1.0.0_linux_amd64.zip": "b"},
	} {
		_, err := Find(t.Context(), globQuery(t, files))
		kit.Fails(t, err, reason)
	}
}

func TestAnEmptySourceIsAWarningOnceAReleaseIsPublished(t *testing.T) {
	q := globQuery(t, nil)
	q.Published.Releases = []*catalog.Release{{Version: "1.0.0"}}
	assertFinds(t, q)
	assertWarns(t, q, "matches no archive")
}

func TestAChecksumFileBesideAnArchiveIsChecked(t *testing.T) {
	const archive = "c_1.0.0_linux_amd64.zip"
	for name, text := range map[string]string{
		"checksums.txt":     kit.Sum("built") + "  " + archive + "\n",
		archive + ".sha256": kit.Sum("built"),
	} {
		q := globQuery(t, kit.Files{"dist/" + archive: "altered", "dist/" + name: text})
		found := assertFinds(t, q, "1.0.0 linux_amd64 "+archive)
		_, err := found[0].Inputs[0].Digest(t.Context())
		kit.Fails(t, err, name+" says "+kit.Sum("built"))
	}
}

func TestALinkOutOfTheProjectIsAFault(t *testing.T) {
	elsewhere := kit.NewShell(t)
	elsewhere.Write("file", "")
	q := globQuery(t, kit.Files{"dist/notes.txt": "", ".env": ""})
	for target, reason := range map[string]string{
		elsewhere.Path("file"):  "outside the project",
		q.Manifest.Path(".env"): "may hold credentials",
	} {
		link := q.Manifest.Path("dist/c_1.0.0_linux_amd64.zip")
		if err := os.Symlink(target, link); err != nil {
			t.Skip(err)
		}
		found := assertFinds(t, q, "1.0.0 linux_amd64 "+filepath.Base(link))
		kit.Fails(t, found[0].Fault, reason)
		kit.Must(t, os.Remove(link))
	}
}

func TestGoreleaser(t *testing.T) {
	const archive = "c_1.0.0_linux_amd64.zip"
	dist := func(changed, content string) Query {
		files := kit.Files{
			"dist/metadata.json": `{"project_name": "c", "tag": "v1.0.0", "version": "1.0.0"}`,
			"dist/checksums.txt": kit.Sum("") + "  " + archive + "\n",
			"dist/" + archive:    "",
		}
		files["dist/"+changed] = content
		return pluginQuery(t, manifest.Package{Goreleaser: "dist"}, files)
	}
	assertFinds(t, dist("config.yaml", ""), "1.0.0 linux_amd64 "+archive)
	for reason, q := range map[string]Query{
		"holds the snapshot 1.0.1": dist("metadata.json", `{"tag": "v1.0.0", "version": "1.0.1"}`),
		"no SHA-256 checksum file": dist("c_1.0.0_linux_arm64.zip", ""),
		"which is not in":          dist("more_checksums.txt", kit.Sum("")+"  c_1.0.0_darwin_arm64.zip\n"),
	} {
		_, err := Find(t.Context(), q)
		kit.Fails(t, err, reason)
	}
}
