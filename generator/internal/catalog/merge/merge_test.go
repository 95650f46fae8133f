package merge

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

func moduleRef() catalog.Ref { return catalog.Ref{Kind: manifest.TerraformModule, ID: "acme/vpc/aws"} }

func sideWith(v catalog.Version, content, yanked string) Side {
	r := &catalog.Release{Version: v, Yanked: yanked}
	r.Archives = []catalog.Archive{{
		Blob:      catalog.Blob{Name: "vpc.tar.gz", SHA256: catalog.Sum([]byte(content))},
		Platforms: []catalog.Platform{{}},
	}}
	return NewSide(catalog.Settings{}, []*catalog.Package{{Ref: moduleRef(), Releases: []*catalog.Release{r}}}, nil)
}

func TestWithLosesNoReleaseAndNoYank(t *testing.T) {
	plain := sideWith("1.0.0", "a", "")
	yanked := sideWith("1.0.0", "a", "broken")
	for name, c := range map[string]struct {
		ours, theirs Side
		releases     int
		yanked       string
	}{
		"the same":    {plain, plain, 1, ""},
		"new package": {NewSide(catalog.Settings{}, nil, nil), plain, 1, ""},
		"new version": {plain, sideWith("2.0.0", "b", ""), 2, ""},
		"our yank":    {yanked, plain, 1, "broken"},
		"their yank":  {plain, yanked, 1, "broken"},
	} {
		merged, err := c.ours.With(c.theirs)
		testkit.Must(t, err)
		p := merged.Record(moduleRef())
		if got := p.Release("1.0.0").Yanked; len(p.Releases) != c.releases || got != c.yanked {
			t.Errorf("%s: got %d releases and the yank %q", name, len(p.Releases), got)
		}
	}
}

func TestWithRefusesOtherFilesUnderOneVersion(t *testing.T) {
	_, err := sideWith("1.0.0", "a", "").With(sideWith("1.0.0", "b", ""))
	testkit.Fails(t, err, "acme/vpc/aws", "1.0.0", "different")
}
