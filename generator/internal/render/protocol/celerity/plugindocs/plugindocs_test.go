package plugindocs

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestWhichPagesAFileGives(t *testing.T) {
	const start = `{"id": "acme/p", "protocolVersions": ["1.0"], `
	for document, want := range map[string]string{
		`{"title": "another tool's"}`: "",
		`[]`:                          "",
		start + `"resources": [{"type": "a/B"}, {"type": "a/b"}]}`:  "index.md resources/a-b-2.md resources/a-b.md",
		start + `"functions": [{"name": "f"}, {"internal": true}]}`: "functions/f.md index.md",
	} {
		pages, err := Pages([]byte(document))
		testkit.Must(t, err)
		if got := strings.Join(slices.Sorted(maps.Keys(pages)), " "); got != want {
			t.Errorf("%s: got %q; want %q", document, got, want)
		}
	}
	_, err := Pages([]byte(start))
	testkit.Fails(t, err, "unexpected end")
}
