package generator_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// eachCover runs a test on a registry with 1.0.0 of every kind, for each thing that a forger can do about its history.
func eachCover(t *testing.T, test func(*testing.T, *project.Project, project.Cover)) {
	kit.Slow(t)
	t.Parallel()
	base := project.New(t, project.AllEntries...)
	base.Everything("1.0.0")
	base.Build()
	for _, cover := range project.Covers {
		t.Run("history "+string(cover), func(t *testing.T) { test(t, base.CopyTo(t, "folder", base.Files()), cover) })
	}
}

func pinned(p *project.Project, parts ...string) {
	p.T.Helper()
	p.Faults(p.Report(p.Path("key0.pub")), parts...)
}

func strangersKey() catalog.Key {
	return catalog.Key{Fingerprint: project.Keys()[2].Fingerprint, Armor: project.Keys()[2].Public}
}

func TestTheForgerMendsEverything(t *testing.T) {
	eachCover(t, func(t *testing.T, p *project.Project, cover project.Cover) {
		before := p.Files()
		p.Rewrite(cover, func(*project.Forgery) {})
		if diff := under(p.Files(), "catalog/", false).Diff(under(before, "catalog/", false)); len(diff) > 0 {
			t.Errorf("the tree differs at %q", diff)
		}
		if r := p.Report(); r.OK == (cover == project.AppendAsOwner) {
			t.Errorf("%q", r.Faults)
		}
	})
}

func TestAYankedReleaseIsCheckedToo(t *testing.T) {
	eachCover(t, func(t *testing.T, p *project.Project, cover project.Cover) {
		stranger := project.New(t, project.PluginEntry+", yanked: {1.0.0: Old.}")
		stranger.UseKey(2)
		stranger.Write("dist/aws_1.0.0_linux_amd64.zip", project.PluginZip("evil"))
		stranger.Build()
		p.Rewrite(cover, func(f *project.Forgery) {
			theirs := stranger.Open(stranger.Files())
			for _, content := range theirs.Content {
				f.Keep("", content)
			}
			f.Record("acme/aws").Releases = theirs.Records[0].Releases
			f.Index.Keys = append(f.Index.Keys, strangersKey())
		})
		r := p.Report(p.Path("key0.pub"))
		p.Faults(r, project.Keys()[2].Fingerprint+", which is not a pinned key")
	})
}

func TestAForeignKeyInTheIndexIsAFault(t *testing.T) {
	eachCover(t, func(_ *testing.T, p *project.Project, cover project.Cover) {
		p.Rewrite(cover, func(f *project.Forgery) { f.Index.Keys = append(f.Index.Keys, strangersKey()) })
		pinned(p, project.Keys()[2].Fingerprint+".asc is published")
	})
}

func TestSignedFilesUnderAnotherNameAreAFault(t *testing.T) {
	for name, forge := range map[string]func(*project.Forgery){
		"acme/aws 9.0.0": func(f *project.Forgery) {
			copied := f.Record("acme/aws").Releases[0].Clone()
			copied.Version = "9.0.0"
			f.Record("acme/aws").Put(copied)
		},
		"acme/vault 1.0.0": func(f *project.Forgery) {
			copied := f.Record("acme/aws").Clone()
			copied.ID = "acme/vault"
			f.Records = append(f.Records, copied)
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachCover(t, func(_ *testing.T, p *project.Project, cover project.Cover) {
				p.Rewrite(cover, forge)
				reason := ".json.sig is damaged"
				if cover != project.AppendAsOwner {
					pinned(p, name)
					reason = name + " earns no new signature"
				}
				p.UseKey(1)
				p.Signing += ", previous_keys: key0.pub"
				p.UnchangedBy(p.TryResign, reason)
			})
		})
	}
}

func TestAnotherRendererHidesNoKeyAndNoLink(t *testing.T) {
	eachCover(t, func(t *testing.T, p *project.Project, cover project.Cover) {
		p.Rewrite(cover, func(f *project.Forgery) { f.Index.Settings.Renderer = 99 })
		const module = "v1/modules/acme/net/aws/1.0.0/download"
		p.Write("public/"+module, `{"location": "https://registry.example.com/evil.tar.gz"}`)
		p.Write("public/appc/pubkeys.asc", project.Keys()[0].Public+project.Keys()[2].Public)
		r := p.Report(p.Path("key0.pub"))
		p.Faults(r, module+" has a key, a digest or a link", "appc/pubkeys.asc")
		kit.Contains(t, strings.Join(r.Notes, "\n"), "another version of regen rendered")
	})
}

func TestARevokedPinnedKeyIsAFault(t *testing.T) {
	t.Parallel()
	kit.Need(t, "gpg")
	p := project.New(t, project.PluginEntry, project.ModuleEntry)
	gpg := p.WithGPG()
	gpg.Run("sh", "-ec", `
		gpg --batch --passphrase '' --quick-gen-key Owner rsa2048 sign never
		gpg --armor --export-secret-keys >key.asc
		gpg --armor --export >key0.pub`)
	p.Env = slices.DeleteFunc(p.Env, func(variable string) bool { return strings.HasPrefix(variable, "SOURCE_DATE_EPOCH=") })
	p.Everything("1.0.0")
	p.Build()
	p.Proven(0)
	gpg.Run("sh", "-ec", `sed 's/^:-/-/' "$GNUPGHOME"/openpgp-revocs.d/*.rev | gpg --import; gpg --armor --export >key0.pub`)
	pinned(p, "revoked")
}

func TestTheHistoryCoversWhatNoSignatureDoes(t *testing.T) {
	for name, forge := range map[string]func(*project.Forgery){
		"a swapped module": swapModule,
		"a swapped image": func(f *project.Forgery) {
			root := &f.Record("team/app").Releases[0].Image.Layers[0]
			blob := f.Keep("", strings.Replace(f.Content[root.SHA256], "{", `{"annotations":{"by":"a forger"},`, 1))
			root.SHA256, root.Size = blob.SHA256, blob.Size
		},
		"a dropped package": func(f *project.Forgery) {
			f.Records = slices.DeleteFunc(f.Records, func(p *catalog.Package) bool { return p.ID == "acme/net/aws" })
		},
		"a planted template": func(f *project.Forgery) {
			const css = "body { display: none }"
			f.Keep("", css)
			f.Index.Settings.Templates = []catalog.Text{{Name: "assets/site.css", File: catalog.Revised(1, []byte(css), ".txt")}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachCover(t, func(t *testing.T, p *project.Project, cover project.Cover) {
				p.Rewrite(cover, forge)
				if r := p.Report(); cover == project.DropHistory && !r.OK {
					t.Errorf("the forgery shows without the history: %q", r.Faults)
				}
				if p.Audit("", 0).OK {
					t.Error("it passes")
				}
			})
		})
	}
}

func swapModule(f *project.Forgery) {
	archive := &f.Record("acme/net/aws").Releases[0].Archives[0]
	archive.Blob = f.Keep(archive.Name, kit.Gzip(kit.Tar(project.ModuleFiles("evil"))))
}

func TestARepairMendsASwappedModule(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	for _, cover := range []project.Cover{project.LeaveHistory, project.AppendUnsigned, project.DropHistory} {
		p := project.New(t, project.NetModule+"dir: module, version: 1.0.0")
		p.WriteTree("module", project.ModuleFiles("1.0.0"))
		p.Build()
		p.Rewrite(cover, swapModule)
		result := p.Succeed(p.TryRepair())
		kit.Contains(t, strings.Join(result.Warnings, "\n"), "did not hold the files of its input")
		if diff := p.ModuleAt("1.0.0").Diff(project.ModuleFiles("1.0.0")); len(diff) > 0 {
			t.Errorf("history %s: the module differs at %q", cover, diff)
		}
		if r := p.Report(p.Path("key0.pub")); !r.OK || r.Unvouched > 0 {
			t.Errorf("history %s: %+v", cover, r)
		}
	}
}

func TestARecordWithoutChecksumsEarnsNoSignature(t *testing.T) {
	eachCover(t, func(_ *testing.T, p *project.Project, cover project.Cover) {
		p.Rewrite(cover, func(*project.Forgery) {})
		p.Forge(func(record *catalog.Package) {
			r := record.Releases[0]
			r.Archives, r.Checksums, r.Signatures[0].Of = r.Archives[:1], nil, r.Archives[0].Name
		})
		p.Delete("dist")
		p.Registry = "bluelink: client"
		p.Refused("checksum")
	})
}
