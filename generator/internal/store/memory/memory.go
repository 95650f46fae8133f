// Package memory keeps a registry in a map, for tests of what works on any store.
package memory

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/store"
)

// Tree is the files, which outlive a run. The zero Tree is empty.
type Tree struct {
	mu    sync.Mutex
	files map[string]string
}

// Files returns a copy of the contents by path.
func (t *Tree) Files() map[string]string {
	t.mu.Lock()
	defer t.mu.Unlock()
	files := map[string]string{}
	maps.Copy(files, t.files)
	return files
}

// Set stores a file as someone other than regen would, or with nil deletes it.
func (t *Tree) Set(path string, content *string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.set(path, content)
}

func (t *Tree) set(path string, content *string) {
	if t.files == nil {
		t.files = map[string]string{}
	}
	delete(t.files, path)
	if content != nil {
		t.files[path] = *content
	}
}

// Store is a tree during one run.
type Store struct {
	tree    *Tree
	scratch *store.Scratch
	// BeforeWrite, if set, is called before each write, which its error prevents.
	BeforeWrite func(store.Write) error
}

// Open starts a run.
func (t *Tree) Open() *Store { return &Store{tree: t, scratch: store.TempScratch()} }

// Describe implements [store.Store].
func (*Store) Describe() store.Traits { return store.Traits{Name: "memory"} }

func tagOf(content string, exists bool) store.Tag {
	if !exists {
		return store.Absent
	}
	return store.Tag(fmt.Sprintf("%x", sha256.Sum256([]byte(content))))
}

// Stat implements [store.Store].
func (s *Store) Stat(ctx context.Context, path string) (store.Info, error) {
	_, info, err := s.Open(ctx, path)
	return info, err
}

// Open implements [store.Store].
func (s *Store) Open(_ context.Context, path string) (io.ReadCloser, store.Info, error) {
	s.tree.mu.Lock()
	defer s.tree.mu.Unlock()
	content, exists := s.tree.files[path]
	if !exists {
		return nil, store.Info{}, fs.ErrNotExist
	}
	info := store.Info{Tag: tagOf(content, true), Size: int64(len(content))}
	return io.NopCloser(strings.NewReader(content)), info, nil
}

// List implements [store.Store].
func (s *Store) List(_ context.Context, folder string) ([]store.Listed, error) {
	var files []store.Listed
	for path := range s.tree.Files() {
		if strings.HasPrefix(path, store.Prefix(folder)) {
			files = append(files, store.Listed{Path: path})
		}
	}
	return store.SortListed(files), nil
}

// Check implements [store.Store].
func (*Store) Check(path string) error { return store.CheckPath(path) }

// Scratch implements [store.Store].
func (s *Store) Scratch() *store.Scratch { return s.scratch }

// Apply implements [store.Store].
func (s *Store) Apply(_ context.Context, writes []store.Write) error {
	for _, w := range writes {
		err := s.Check(w.Path)
		if err == nil && s.BeforeWrite != nil {
			err = s.BeforeWrite(w)
		}
		if err == nil {
			err = s.tree.write(w)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *Tree) write(w store.Write) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	old, exists := t.files[w.Path]
	switch {
	case w.Deletes():
		t.set(w.Path, nil)
	case w.If != store.Always && w.If != tagOf(old, exists):
		return fmt.Errorf("%s: %w", w.Path, store.ErrConflict)
	case w.CopyOf != "":
		original, exists := t.files[w.CopyOf]
		if !exists {
			return fmt.Errorf("%s: %w", w.CopyOf, fs.ErrNotExist)
		}
		t.set(w.Path, &original)
	default:
		content, err := os.ReadFile(w.Source)
		if err != nil {
			return err
		}
		t.set(w.Path, new(string(content)))
	}
	return nil
}

// Commit implements [store.Store]. Apply has done all there is to do.
func (*Store) Commit(context.Context, string) error { return nil }

// Close implements [store.Store].
func (s *Store) Close() error { return s.scratch.Close() }
