package mirror_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// unlockedMirror is for a provider with one release, and has no lock file that could refuse an archive.
func unlockedMirror(t *testing.T) (*project.Upstream, *project.Project) {
	u := project.NewUpstream(t)
	u.Publish("cloud", "1.0.0", linux)
	p := u.Mirror(locks)
	p.Write(lockFile, project.Lock("cloud", "1.0.0"))
	return u, p
}

func TestTheSignedChecksumFileMustListTheArchive(t *testing.T) {
	t.Parallel()
	u, p := unlockedMirror(t)
	// The upstream gives another archive and its digest, beside the true checksum file and signature.
	signed, other := project.ProviderZip("cloud", "1.0.0", linux), project.ProviderZip("cloud", "1.0.0", "other")
	document := u.Files()[u.Find("1.0.0/download/linux/amd64")]
	u.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		switch {
		case strings.HasSuffix(r.URL.Path, "/download/linux/amd64"):
			_, _ = io.WriteString(w, strings.ReplaceAll(document, kit.Sum(signed), kit.Sum(other)))
		case strings.HasSuffix(r.URL.Path, ".zip"):
			_, _ = io.WriteString(w, other)
		default:
			return false
		}
		return true
	})
	p.Refused(`its signed checksum file does not list "terraform-provider-cloud_1.0.0_linux_amd64.zip"`)
}

func TestACopyMustHaveWhatItsOriginSigned(t *testing.T) {
	t.Parallel()
	other := project.ProviderZip("cloud", "1.0.0", "other")
	swapArchive := func(f *project.Forgery, r *catalog.Release) {
		r.Archives[0].Blob = f.Keep(r.Archives[0].Name, other)
	}
	for name, test := range map[string]struct {
		forge func(*project.Forgery, *catalog.Release)
		want  string
	}{
		"another archive": {swapArchive, "its origin's signature does not cover terraform-provider-cloud_1.0.0"},
		"another archive and checksum file": {func(f *project.Forgery, r *catalog.Release) {
			swapArchive(f, r)
			r.Provenance.Checksums = f.Keep(r.Provenance.Checksums.Name, string(r.ChecksumText()))
		}, "its origin's signature does not verify"},
		"another fingerprint": {func(_ *project.Forgery, r *catalog.Release) {
			r.Provenance.Fingerprint = project.Keys()[2].Fingerprint
		}, "its origin's signature does not verify with the key " + project.Keys()[2].Fingerprint},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, p := unlockedMirror(t)
			p.Build()
			p.Whole()
			p.Rewrite(project.DropHistory, func(f *project.Forgery) { test.forge(f, f.Record(cloud).Releases[0]) })
			t.Run("verify", func(t *testing.T) { kit.Contains(t, fmt.Sprint(p.Report().Faults), test.want) })
			t.Run("from", func(t *testing.T) {
				copier := project.New(t)
				copier.Opts.From = p.Dest
				copier.Refused(test.want)
			})
		})
	}
}
