package inventory

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/manifest"
)

func TestOnlyRegensOwnDownloadsNameARelease(t *testing.T) {
	const folder = "downloads/terraform-module/acme/vpc/aws/"
	want := catalog.Ref{Kind: manifest.TerraformModule, ID: "acme/vpc/aws"}.At("1.0.0")
	for path, isOwn := range map[string]bool{
		"1.0.0/0123456789ab/vpc.tar.gz":  true,
		"1.0.0/0123456789ab/notes.txt":   false,
		"1.0.0/mine/vpc.tar.gz":          false,
		"v1.0.0/0123456789ab/vpc.tar.gz": false,
	} {
		if got, ok := parseDownloadPath(folder + path); ok != isOwn || ok && got != want {
			t.Errorf("%s: got %v, %t", path, got, ok)
		}
	}
}

func TestWhichExtraFilesAreServed(t *testing.T) {
	for _, c := range []struct {
		path        string
		role        treepath.Role
		isOwn, want bool
	}{
		{"v1/modules/x", treepath.Document, false, true},
		{"mirror/notes.txt", treepath.Document, false, false},
		{"downloads/x.zip", treepath.Content, true, false},
		{"_headers", treepath.HostFile, false, false},
		{"_headers", treepath.HostFile, true, true},
	} {
		e := Extra{Listed: store.Listed{Path: c.path}, Role: c.role, IsOwn: c.isOwn}
		if got := e.IsServed(); got != c.want {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}
