package generator

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

func TestRotationAndResign(t *testing.T) {
	t.Parallel()
	eachStore(t, allEntries, func(t *testing.T, p *project) {
		p.registry = allOn
		p.everything("1.0.0")
		p.build()
		originals := p.Tree("dist")
		p.Delete("dist")
		p.useKey(1)
		p.everything("1.1.0")
		p.build()
		p.signedBy("1.0.0", testKeys()[0].fingerprint)
		p.signedBy("1.1.0", testKeys()[1].fingerprint)
		p.whole(p.Path("key0.pub"), p.Path("key1.pub"))

		p.unchangedBy(p.tryResign, "acme/aws 1.0.0 earns no new signature", "worker 1.0.0", "previous_keys")
		old := p.document("1.0.0", "linux/amd64").ShasumsSignatureURL
		p.signing += ", previous_keys: key0.pub"
		if changes := p.succeed(p.tryResign()).Changes; len(changes) != 3 {
			t.Errorf("changes: %+v", changes)
		}
		p.whole(p.Path("key1.pub"))
		p.signedBy("1.0.0", testKeys()[1].fingerprint)
		tree := p.tree()
		if old == p.document("1.0.0", "linux/amd64").ShasumsSignatureURL || tree[old[1:]] == "" {
			t.Error("the new signature has the old one's name, or the old one is gone while caches may name it")
		}
		if strings.Count(tree["appc/pubkeys.asc"], "BEGIN") != 1 || strings.Contains(tree["keys.html"], testKeys()[0].fingerprint) {
			t.Error("the old key is still published")
		}
		p.succeed(p.tryResign())
		p.same(tree)

		// With no trusted key at all, the original archives vouch for their releases.
		p.useKey(2)
		p.WriteTree("dist", originals)
		p.succeed(p.tryResign())
		p.whole(p.Path("key2.pub"))
	})
}

// forge edits the plugin's record as someone with write access would, with every digest made to fit.
func (p *project) forge(change func(*catalog.Package)) {
	p.t.Helper()
	index, err := catalog.DecodeIndex([]byte(p.Read("public/" + catalog.IndexPath)))
	kit.Must(p.t, err)
	entry := &index.Packages[0]
	record, err := catalog.DecodePackage(*entry, []byte(p.Read("public/"+entry.RecordPath())))
	kit.Must(p.t, err)
	change(record)
	data, err := record.Encode()
	kit.Must(p.t, err)
	entry.Record = catalog.Revised(record.Revision, data, ".json")
	p.Write("public/"+entry.RecordPath(), string(data))
	data, err = index.Encode()
	kit.Must(p.t, err)
	p.Write("public/"+catalog.IndexPath, string(data))
}

// forgeRelease also moves the release's files to where its changed record puts them.
func (p *project) forgeRelease(change func(r *catalog.Release, files kit.Files)) {
	p.forge(func(record *catalog.Package) {
		r := record.Releases[0]
		files := p.Tree("public/" + r.Dir(record.Ref, r.Version))
		change(r, files)
		p.WriteTree("public/"+r.Dir(record.Ref, r.Version), files)
	})
}

func TestTamperingEarnsNoSignature(t *testing.T) {
	t.Parallel()
	evil := pluginZip("evil")
	swapArchive := func(r *catalog.Release, files kit.Files) {
		files[r.Archives[0].Name], r.Archives[0].SHA256, r.Archives[0].Size = evil, catalog.Sum([]byte(evil)), int64(len(evil))
	}
	for name, tamper := range map[string]func(*project){
		"archive": func(p *project) { p.Write("public/"+p.file("linux_amd64.zip"), evil) },
		"checksum file": func(p *project) {
			p.Write("public/"+p.file("SUMS"), p.Read("public/"+p.file("SUMS"))+kit.Sum(evil)+"  evil.zip\n")
		},
		"record": func(p *project) {
			path := "public/" + p.file("catalog/packages", ".json")
			p.Write(path, strings.Replace(p.Read(path), p.document("1.0.0", "linux/amd64").Shasum, kit.Sum(evil), 1))
		},
		"record and archive": func(p *project) { p.forgeRelease(swapArchive) },
		"record, archive and checksum file": func(p *project) {
			p.forgeRelease(func(r *catalog.Release, files kit.Files) {
				swapArchive(r, files)
				files[r.Checksums.Name], r.Checksums.SHA256 = string(r.ChecksumText()), catalog.Sum(r.ChecksumText())
			})
		},
		"signature dropped": func(p *project) {
			p.forgeRelease(func(r *catalog.Release, files kit.Files) {
				swapArchive(r, files)
				r.Checksums, r.Signatures[0].Of = nil, r.Archives[0].Name
			})
		},
		"checksum file's size": func(p *project) {
			p.forgeRelease(func(r *catalog.Release, _ kit.Files) { r.Checksums.Size /= 2 })
		},
		"archive's size": func(p *project) {
			p.forgeRelease(func(r *catalog.Release, _ kit.Files) { r.Archives[0].Size++ })
		},
		"signer left blank": func(p *project) {
			p.forgeRelease(func(r *catalog.Release, _ kit.Files) { r.Signatures[0].Signer = catalog.Signer{} })
		},
		"old release under a new version": func(p *project) {
			p.forgeRelease(func(r *catalog.Release, _ kit.Files) { r.Version = "9.0.0" })
		},
		"platforms swapped": func(p *project) {
			p.forgeRelease(func(r *catalog.Release, _ kit.Files) {
				r.Archives[0].Platforms, r.Archives[1].Platforms = r.Archives[1].Platforms, r.Archives[0].Platforms
			})
		},
		"release by a stranger's key": func(p *project) {
			stranger := p.beside(pluginEntry)
			stranger.useKey(2)
			stranger.plugin("2.0.0")
			stranger.build()
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newProject(t, pluginEntry)
			p.plugin("1.0.0")
			p.build()
			p.Delete("dist")
			tamper(p)
			p.useKey(1)
			p.signing += ", previous_keys: key0.pub"
			p.unchangedBy(p.tryResign)
			p.registry = "bluelink: client"
			p.refused()

			// Nor do the true archives vouch for a release that is not theirs.
			p.plugin("1.0.0")
			p.unchangedBy(p.tryResign)
		})
	}
}

func TestTurningProtocolsOnCoversPublishedReleases(t *testing.T) {
	t.Parallel()
	eachStore(t, allEntries[:2], func(t *testing.T, p *project) {
		p.everything("1.0.0")
		p.plugin("1.0.1+build")
		if strings.HasPrefix(p.dest, "s3") {
			p.refused("reads as a space")
			p.Delete("dist")
			p.everything("1.0.0")
		}
		p.build()
		celerity := p.tree()["v1/plugins/acme/aws/1.0.0/package/linux/amd64"]

		other := p.beside()
		other.registry, other.signing = "mirror: true", ""
		other.build()
		kit.Contains(t, p.tree()["mirror/registry.example.com/acme/cloud/1.0.0.json"], "h1:", "zh:")

		other.useKey(1)
		other.registry, other.signing = "bluelink: client", "key_file: key.asc"
		other.refused("earns no new signature", testKeys()[0].fingerprint)
		other.signing += ", previous_keys: key0.pub"
		other.build()
		tree := p.tree()
		if strings.Contains(tree["bluelink/v1/plugins/acme/aws/versions"], "+") || tree["v1/plugins/acme/aws/1.0.0/package/linux/amd64"] != celerity {
			t.Error("Bluelink lists a +build version, or the Celerity document changed")
		}
		p.file("bluelink/v1/plugins/acme/aws/1.0.0/package/linux/amd64")
		p.whole()
	})
}

func TestOnlyOwnFilesAreTouched(t *testing.T) {
	t.Parallel()
	own := kit.Files{"CNAME": "registry.example.com", ".git/HEAD": "ref", "about.html": "mine", "404.html": "mine", "v1/plugins/README": "mine", ".gitattributes": "*.png binary"}
	p := newProject(t, pluginEntry)
	p.registry += ", host: github-pages"
	p.plugin("1.0.0")
	p.WriteTree("public", own)
	for _, path := range []string{"index.html", ".well-known/celerity-services.json", "v1/plugins/acme/aws/versions/index.json", "downloads", "keys.html/x"} {
		p.Write("public/"+path, "mine")
		p.refused(strings.TrimSuffix(path, "/x"), "did not write it")
		p.Delete("public")
		p.WriteTree("public", own)
	}
	p.build()

	// A page that the user has replaced is theirs from then on.
	own["index.html"] = "mine"
	p.WriteTree("public", own)
	p.plugin("1.1.0")
	p.refused("index.html", "site: false")
	p.registry = "site: false, host: generic"
	p.build()
	p.succeed(p.tryRemove("acme/aws@1.0.0"))
	p.succeed(p.tryRemove("acme/aws@1.1.0"))
	if diff := p.tree().Diff(own); slices.ContainsFunc(diff, func(path string) bool { return !strings.HasPrefix(path, "catalog/") }) {
		t.Errorf("differs at %q", diff)
	}
}

func TestNothingLeadsOutside(t *testing.T) {
	t.Parallel()
	for _, path := range []string{"v1", "v1/plugins/acme/aws/versions", "downloads/celerity-provider", "catalog", "packages"} {
		p := newProject(t, pluginEntry)
		p.plugin("1.0.0")
		p.build()
		kit.Must(t, os.Rename(p.Path("public/"+path), p.Path("outside")))
		kit.Must(t, os.Symlink(p.Path("outside"), p.Path("public/"+path)))
		p.plugin("1.1.0")
		p.writeManifest()
		before := p.Tree(".")
		p.refused("symbolic link")
		p.unchangedBy(func() (*Result, error) { return p.tryRemove("acme/aws@1.0.0") }, "symbolic link")
		if diff := p.Tree(".").Diff(before); len(diff) > 0 {
			t.Errorf("through %s, changed %q", path, diff)
		}
	}

	p := newProject(t, pluginEntry)
	p.plugin("1.0.0")
	p.Write("outside/keep", "")
	p.Write("public/x", "")
	kit.Must(t, os.Symlink(p.Path("outside"), p.Path("public/.regen-tmp")))
	p.build()
	p.forge(func(record *catalog.Package) {
		record.Releases[0].Archives[0].Name = strings.Repeat("../", 7) + "outside/keep"
	})
	p.unchangedBy(func() (*Result, error) { return p.tryRemove("acme/aws@1.0.0") }, "is damaged")
	if got := fmt.Sprint(p.Tree("outside").Paths()); got != "[keep]" {
		t.Errorf("outside has %s", got)
	}
}
