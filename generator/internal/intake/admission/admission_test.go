package admission

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestCompareAcceptsOnlyThePublishedBytes(t *testing.T) {
	linux := []catalog.Platform{{OS: "linux", Arch: "amd64"}}
	release := &catalog.Release{}
	release.Archives = []catalog.Archive{{Blob: catalog.Blob{SHA256: catalog.Sum([]byte("a"))}, Platforms: linux}}
	compare := func(content string, platforms []catalog.Platform) error {
		inputs := []source.Input{{Where: "p.zip", Platforms: platforms, Known: catalog.Sum([]byte(content))}}
		return Compare(t.Context(), &Job{}, source.Candidate{Version: "1.0.0", Inputs: inputs}, release)
	}
	testkit.Must(t, compare("a", linux))
	testkit.Fails(t, compare("b", linux), "is published with the SHA-256 "+testkit.Sum("a"))
	testkit.Fails(t, compare("a", []catalog.Platform{{OS: "darwin", Arch: "arm64"}}), "is published without darwin")
}

func TestHostedAddresses(t *testing.T) {
	const pattern = "https://example.test/{version}/{os}-{arch}/{filename}"
	const folder = "https://example.test/1.0.0%2Bb/darwin-all/"
	universal := []catalog.Platform{{OS: "darwin", Arch: "amd64"}, {OS: "darwin", Arch: "arm64"}}
	if got := HostedURL(pattern, "1.0.0+b", "a b.zip", universal); got != folder+"a%20b.zip" {
		t.Errorf("got %s", got)
	}
	for name, want := range map[string]bool{"other.zip": true, "below/other.zip": false, "": false} {
		if got := HostedBy(pattern, "1.0.0+b", catalog.Archive{URL: folder + name, Platforms: universal}); got != want {
			t.Errorf("%q: got %t; want %t", name, got, want)
		}
	}
}
