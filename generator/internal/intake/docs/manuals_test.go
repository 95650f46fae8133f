package docs

import (
	"slices"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

func TestOnlyTheNewestOfAMajorVersionGivesItsManual(t *testing.T) {
	var set manualSet
	set.open("1.2.0")
	for v, want := range map[catalog.Version]bool{
		"1.1.0": false, "1.2.0": true, "1.10.0": true, "1.3.0-rc.1": false, "2.0.0": true,
	} {
		if got := set.isNewestInMajor(v); got != want {
			t.Errorf("%s: got %t; want %t", v, got, want)
		}
	}
}

func TestAWrittenPageReplacesAGeneratedOne(t *testing.T) {
	written := catalog.Text{Name: "resources/Queue.md"}
	replaced := catalog.Text{Name: "resources/queue.md", Source: catalog.Generated}
	kept := catalog.Text{Name: "resources/topic.md", Source: catalog.Generated}
	got := joinPages([]catalog.Text{written}, []catalog.Text{replaced, kept})
	if want := []catalog.Text{written, kept}; !slices.Equal(got, want) {
		t.Errorf("got %v; want %v", got, want)
	}
}
