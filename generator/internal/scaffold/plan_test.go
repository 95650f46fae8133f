package scaffold

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestAPlanOverwritesNothing(t *testing.T) {
	file := filepath.Join(t.TempDir(), "new", "regen.yaml")
	kit.Must(t, (&Plan{Files: []File{{Path: file, Content: "first"}}}).Write())

	kit.Fails(t, new(Plan).add(file, "regen.yaml", templateData{}), "init does not overwrite")
	// The file may also appear between planning and writing.
	if err := (&Plan{Files: []File{{Path: file, Content: "second"}}}).Write(); !errors.Is(err, fs.ErrExist) {
		t.Errorf("got %v", err)
	}
	if text, err := os.ReadFile(file); err != nil || string(text) != "first" {
		t.Errorf("the file has %q: %v", text, err)
	}
}
