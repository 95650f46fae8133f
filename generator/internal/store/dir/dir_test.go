package dir_test

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/dir"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// These tests cover what is special to a folder. Package store tests what all stores share.

func open(t *testing.T, folder string) *dir.Store {
	s, err := dir.Open(t.Context(), folder, func() { t.Error("the folder is locked") })
	kit.Must(t, err)
	return s
}

func put(t *testing.T, s *dir.Store, w store.Write) error {
	var err error
	w.Source, err = s.Scratch().Copy(strings.NewReader("new"))
	kit.Must(t, err)
	return s.Apply(t.Context(), []store.Write{w})
}

func assertMissing(t *testing.T, path string) {
	t.Helper()
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%s should not exist: %v", path, err)
	}
}

func TestASecondWriterWaitsForTheFirst(t *testing.T) {
	folder := t.TempDir()
	first := open(t, folder)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := dir.Open(ctx, folder, cancel); !errors.Is(err, context.Canceled) {
		t.Fatalf("opening a locked folder gave %v", err)
	}
	second, err := dir.Open(t.Context(), folder, func() { kit.Must(t, first.Close()) })
	kit.Must(t, err)
	kit.Must(t, second.Close())
}

func TestARunWithoutWritesLeavesNoFolder(t *testing.T) {
	sh := kit.NewShell(t)
	kit.Must(t, open(t, sh.Path("new/public")).Close())
	assertMissing(t, sh.Path("new"))
}

func TestOpenClearsTheScratchFilesOfAKilledRun(t *testing.T) {
	sh := kit.NewShell(t)
	sh.Write(dir.ScratchName+"/0/1", "half written")
	defer open(t, sh.Dir).Close()
	assertMissing(t, sh.Path(dir.ScratchName))
}

func TestAReaderChangesNothing(t *testing.T) {
	sh := kit.NewShell(t)
	s, err := dir.OpenReader(sh.Path("public"))
	kit.Must(t, err)
	defer s.Close()
	if _, err := s.Stat(t.Context(), "a"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("Stat gave %v", err)
	}
	kit.Fails(t, put(t, s, store.Write{Path: "a"}), "reading only")
	assertMissing(t, sh.Path("public"))
}

func TestLinksAreNotFollowed(t *testing.T) {
	sh := kit.NewShell(t)
	sh.WriteTree(".", kit.Files{"outside/a": "old", "public/b": ""})
	if err := os.Symlink(sh.Path("outside"), sh.Path("public/link")); err != nil {
		t.Skip(err)
	}
	s := open(t, sh.Path("public"))
	defer s.Close()
	_, _, err := s.Open(t.Context(), "link/a")
	kit.Fails(t, err, "is a symbolic link")
	kit.Fails(t, put(t, s, store.Write{Path: "link/a"}), "is a symbolic link")
	kit.Fails(t, s.Apply(t.Context(), []store.Write{{Path: "link/a"}}), "is a symbolic link")
	if got := sh.Read("outside/a"); got != "old" {
		t.Errorf("the link's target has %q", got)
	}
	files, err := s.List(t.Context(), "")
	if err != nil || len(files) != 2 || files[1] != (store.Listed{Path: "link", IsLink: true}) {
		t.Errorf("the listing is %v: %v", files, err)
	}
}

func TestObstaclesAreKept(t *testing.T) {
	sh := kit.NewShell(t)
	files := kit.Files{"file": "x", "folder/index.json": "x", "folder/notes.txt": "x"}
	sh.WriteTree("public", files)
	s := open(t, sh.Path("public"))
	kit.Fails(t, put(t, s, store.Write{Path: "file/index.json"}), "file is in the way")
	kit.Fails(t, put(t, s, store.Write{Path: "folder"}), "folder is in the way")
	kit.Fails(t, put(t, s, store.Write{Path: "folder", Displace: true}), "files that regen did not write")
	kit.Must(t, s.Close())
	if diff := sh.Tree("public").Diff(files); len(diff) > 0 {
		t.Errorf("the folder differs at %q", diff)
	}
}

func TestDeletingRemovesEmptyFolders(t *testing.T) {
	sh := kit.NewShell(t)
	sh.WriteTree(".", kit.Files{"a/b/c/file": "x", "a/kept": "x"})
	s := open(t, sh.Dir)
	defer s.Close()
	kit.Must(t, s.Apply(t.Context(), []store.Write{{Path: "a/b/c/file"}}))
	assertMissing(t, sh.Path("a/b"))
	// The store must not remember the deleted folders as existing.
	kit.Must(t, put(t, s, store.Write{Path: "a/b/c/file", If: store.Absent}))
	if sh.Read("a/b/c/file") != "new" || sh.Read("a/kept") != "x" {
		t.Errorf("the folder has %q", sh.Tree("a"))
	}
}
