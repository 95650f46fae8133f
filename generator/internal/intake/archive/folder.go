package archive

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
)

// Folder returns the file or folder at a path below root, with names relative to root. The tree is empty if the path
// does not exist. Entries come in git's order, so that they pack like the same files at a tag. If skip is set, the
// entries for which it returns true are left out.
func Folder(root, name string, skip func(name string, info fs.FileInfo) bool) Tree {
	return func(visit func(Entry) error) error {
		info, err := os.Lstat(filepath.Join(root, name))
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		} else if err != nil {
			return err
		}
		w := folderWalk{root: root, skip: skip, visit: visit}
		return w.walk(name, info)
	}
}

type folderWalk struct {
	root  string
	skip  func(name string, info fs.FileInfo) bool
	visit func(Entry) error
	total Tally
}

func (w *folderWalk) walk(name string, info fs.FileInfo) error {
	if w.skip != nil && w.skip(name, info) {
		return nil
	}
	if name != "." {
		if err := w.entry(name, info); err != nil || !info.IsDir() {
			return err
		}
	}
	entries, err := os.ReadDir(filepath.Join(w.root, name))
	if err != nil {
		return err
	}
	key := func(d fs.DirEntry) string {
		if d.IsDir() {
			return d.Name() + "/"
		}
		return d.Name()
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return cmp.Compare(key(a), key(b)) })
	for _, d := range entries {
		info, err := d.Info()
		if err == nil {
			err = w.walk(path.Join(name, d.Name()), info)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *folderWalk) entry(name string, info fs.FileInfo) error {
	full := filepath.Join(w.root, name)
	e := Entry{
		Name: name,
		Mode: info.Mode(),
		Size: info.Size(),
		Open: func() (io.ReadCloser, error) { return os.Open(full) },
	}
	if info.IsDir() {
		return w.visit(e)
	}
	if e.IsLink() {
		link, err := os.Readlink(full)
		if err != nil {
			return err
		}
		e.Link = filepath.ToSlash(link)
	}
	if err := w.total.Add(name, e.Link, uint64(max(e.Size, 0))); err != nil {
		return err
	}
	return w.visit(e)
}
