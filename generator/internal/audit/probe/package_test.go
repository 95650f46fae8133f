package probe

import (
	"net/url"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

func TestAListHasExactlyTheListedVersions(t *testing.T) {
	record := &catalog.Package{Releases: []*catalog.Release{{Version: "2.0.0", Yanked: "broken"}, {Version: "1.0.0"}}}
	for _, c := range []struct {
		listed   string
		changing bool
		want     string
	}{
		{"1.0.0", false, ""},
		{"", true, ""},
		{"", false, "does not list 1.0.0, which is published"},
		{"1.0.0 1.0.0", true, "lists 1.0.0 twice"},
		{"1.0.0 2.0.0", false, "lists 2.0.0, which is yanked or was never published"},
	} {
		p := Package{Probe: New(&Probe{}), Record: record, Changing: c.changing}
		p.Lists(&web.Document{URL: &url.URL{Path: "versions"}}, strings.Fields(c.listed), nil)
		var problems []string
		for f := range p.findings {
			problems = append(problems, f.Problem)
		}
		if got := strings.Join(problems, "; "); got != c.want {
			t.Errorf("%q: got %q; want %q", c.listed, got, c.want)
		}
	}
}
