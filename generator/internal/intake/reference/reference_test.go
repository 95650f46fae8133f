package reference

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/module"
)

func TestPageName(t *testing.T) {
	for _, c := range []struct {
		dir       string
		isExample bool
		want      string
	}{
		{".", false, catalog.RootFolder},
		{"modules/net/vpc", false, catalog.SubmoduleFolder + "net-vpc"},
		{"examples/basic", true, catalog.ExampleFolder + "basic"},
		{"example", true, catalog.ExampleFolder + "example"},
	} {
		var f module.Outlined
		f.Dir = c.dir
		f.IsExample = c.isExample
		if got := pageName(f); got != c.want {
			t.Errorf("%s: got %q; want %q", c.dir, got, c.want)
		}
	}
}
