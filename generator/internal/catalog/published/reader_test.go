package published

import (
	"errors"
	"io/fs"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/memory"
	"github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestATextIsReadOnlyWithItsDigest(t *testing.T) {
	var tree memory.Tree
	content := "hello"
	tree.Set("catalog/a.txt", &content)
	reader := InStore(tree.Open())
	read := func(name, expected string) ([]byte, error) {
		file := catalog.Blob{Name: name, SHA256: catalog.Sum([]byte(expected))}
		return reader.Text(t.Context(), "catalog", catalog.Text{Name: "README.md", File: file})
	}
	if got, err := read("a.txt", content); err != nil || string(got) != content {
		t.Errorf("got %q, %v", got, err)
	}
	_, err := read("a.txt", "other")
	testkit.Fails(t, err, "README.md", "does not match its digest")
	if _, err := read("b.txt", content); !errors.Is(err, catalog.ErrDamaged) || !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing text gives %v", err)
	}
}

func TestAnEmptyStoreHasTheEmptyIndex(t *testing.T) {
	got, err := InStore(new(memory.Tree).Open()).Index(t.Context())
	testkit.Must(t, err)
	if got.Exists() || got.Tag != store.Absent {
		t.Errorf("got %+v", got)
	}
}
