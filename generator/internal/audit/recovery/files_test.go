package recovery

import (
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/store/memory"
	"github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestALostReleaseIsInTheFolderThatItsDocumentLeadsTo(t *testing.T) {
	var tree memory.Tree
	for path, content := range map[string]string{
		"downloads/a/p.zip": "a", "downloads/b/p.zip": "b", "unlisted/x/p.zip": "b",
	} {
		tree.Set(path, &content)
	}
	var r Repair
	r.Catalog = published.InStore(tree.Open())
	lost := &inventory.Lost{Folders: map[string][]string{"downloads/a": {"p.zip"}, "downloads/b": {"p.zip"}}}
	for link, want := range map[string]string{
		"/downloads/a/p.zip": "downloads/a", "/unlisted/x/p.zip": "downloads/b", "/unlisted/gone/p.zip": "",
	} {
		if got := r.foldersOf(t.Context(), lost, []byte(link), told{Archive: link}); strings.Join(got, " ") != want {
			t.Errorf("%s: got %q; want %q", link, got, want)
		}
	}
	_, err := r.describe(t.Context(), lost)
	testkit.Fails(t, err, "its files do not tell enough")
}
