package filename

import (
	"slices"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

func TestPlaceGivesThePlatformsThatANameServes(t *testing.T) {
	amd := catalog.Platform{OS: "darwin", Arch: "amd64"}
	arm := catalog.Platform{OS: "darwin", Arch: "arm64"}
	for _, c := range []struct {
		names       []string
		anyPlatform bool
		want        []catalog.Platform
	}{
		{[]string{"p_1.0.0_darwin_arm64.zip"}, false, []catalog.Platform{arm}},
		{[]string{"p_1.0.0_darwin_arm64.zip"}, true, []catalog.Platform{{}}},
		{[]string{"p_1.0.0_darwin_all.zip"}, false, []catalog.Platform{amd, arm}},
		{[]string{"p_1.0.0_darwin_all.zip", "p_1.0.0_darwin_arm64.zip"}, false, []catalog.Platform{amd}},
		{[]string{"p_1.0.0.zip"}, false, []catalog.Platform{{}}},
	} {
		if got := Place(c.names, c.anyPlatform)[0].Platforms; !slices.Equal(got, c.want) {
			t.Errorf("%v: got %v; want %v", c.names, got, c.want)
		}
	}
	if got := Serves(catalog.Platform{OS: "linux", Arch: "all"}); got != nil {
		t.Errorf("a universal binary for Linux serves %v", got)
	}
}
