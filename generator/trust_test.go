package generator_test

import (
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestTamperingEarnsNoSignature(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	evil := project.PluginZip("evil")
	swapArchive := func(r *catalog.Release, files kit.Files) {
		files[r.Archives[0].Name], r.Archives[0].SHA256, r.Archives[0].Size = evil, catalog.Sum([]byte(evil)), int64(len(evil))
	}
	const (
		wrongDigest = "has the SHA-256"
		wrongSize   = "bytes, and is recorded with"
		notCovered  = "earns no new signature: its signature does not cover"
		untrusted   = "does not verify under a trusted key"
	)
	for name, test := range map[string]struct {
		reason string
		tamper func(*project.Project)
	}{
		"archive": {wrongDigest, func(p *project.Project) { p.Write("public/"+p.Find("linux_amd64.zip"), evil) }},
		"checksum file": {wrongDigest, func(p *project.Project) {
			p.Write("public/"+p.Find("SUMS"), p.Read("public/"+p.Find("SUMS"))+kit.Sum(evil)+"  evil.zip\n")
		}},
		"record": {"does not match its digest in the index", func(p *project.Project) {
			path := "public/" + p.Find("catalog/packages", ".json")
			p.Write(path, strings.Replace(p.Read(path), p.Document("1.0.0", "linux/amd64").Shasum, kit.Sum(evil), 1))
		}},
		"record and archive": {notCovered, func(p *project.Project) { p.ForgeRelease(swapArchive) }},
		"record, archive and checksum file": {untrusted, func(p *project.Project) {
			p.ForgeRelease(func(r *catalog.Release, files kit.Files) {
				swapArchive(r, files)
				files[r.Checksums.Name], r.Checksums.SHA256 = string(r.ChecksumText()), catalog.Sum(r.ChecksumText())
			})
		}},
		"signature dropped": {"does not have the checksum file and the signatures", func(p *project.Project) {
			p.ForgeRelease(func(r *catalog.Release, files kit.Files) {
				swapArchive(r, files)
				r.Checksums, r.Signatures[0].Of = nil, r.Archives[0].Name
			})
		}},
		"checksum file's size": {wrongSize, func(p *project.Project) {
			p.ForgeRelease(func(r *catalog.Release, _ kit.Files) { r.Checksums.Size /= 2 })
		}},
		"archive's size": {wrongSize, func(p *project.Project) {
			p.ForgeRelease(func(r *catalog.Release, _ kit.Files) { r.Archives[0].Size++ })
		}},
		"signer left blank": {"has no file or no key", func(p *project.Project) {
			p.ForgeRelease(func(r *catalog.Release, _ kit.Files) { r.Signatures[0].Signer = catalog.Signer{} })
		}},
		"old release under a new version": {notCovered, func(p *project.Project) {
			p.ForgeRelease(func(r *catalog.Release, _ kit.Files) { r.Version = "9.0.0" })
		}},
		"platforms swapped": {notCovered, func(p *project.Project) {
			p.ForgeRelease(func(r *catalog.Release, _ kit.Files) {
				r.Archives[0].Platforms, r.Archives[1].Platforms = r.Archives[1].Platforms, r.Archives[0].Platforms
			})
		}},
		"release by a stranger's key": {untrusted, func(p *project.Project) {
			stranger := p.Beside(project.PluginEntry)
			stranger.UseKey(2)
			stranger.Plugin("2.0.0")
			stranger.Build()
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := project.New(t, project.PluginEntry)
			p.Plugin("1.0.0")
			p.Build()
			p.Delete("dist")
			test.tamper(p)
			p.UseKey(1)
			p.Signing += ", previous_keys: key0.pub"
			p.UnchangedBy(p.TryResign, test.reason)
			p.Registry = "bluelink: client"
			p.Refused(test.reason)

			// Nor do the true archives vouch for a release that is not theirs.
			p.Plugin("1.0.0")
			p.UnchangedBy(p.TryResign, test.reason)
		})
	}
}

func TestTurningProtocolsOnCoversPublishedReleases(t *testing.T) {
	t.Parallel()
	project.EachStore(t, project.AllEntries[:2], func(t *testing.T, p *project.Project) {
		p.Everything("1.0.0")
		p.Plugin("1.0.1+build")
		if strings.HasPrefix(p.Dest, "s3") {
			p.Refused("reads as a space")
			p.Delete("dist")
			p.Everything("1.0.0")
		}
		p.Build()
		celerity := p.Files()["v1/plugins/acme/aws/1.0.0/package/linux/amd64"]

		other := p.Beside()
		other.Registry, other.Signing = "mirror: true", ""
		other.Build()
		kit.Contains(t, p.Files()["mirror/registry.example.com/acme/cloud/1.0.0.json"], "h1:", "zh:")

		other.UseKey(1)
		other.Registry, other.Signing = "bluelink: client", "key_file: key.asc"
		other.Refused("earns no new signature", project.Keys()[0].Fingerprint)
		other.Signing += ", previous_keys: key0.pub"
		other.Build()
		tree := p.Files()
		if strings.Contains(tree["bluelink/v1/plugins/acme/aws/versions"], "+") || tree["v1/plugins/acme/aws/1.0.0/package/linux/amd64"] != celerity {
			t.Error("Bluelink lists a +build version, or the Celerity document changed")
		}
		p.Find("bluelink/v1/plugins/acme/aws/1.0.0/package/linux/amd64")
		p.Whole()
	})
}
