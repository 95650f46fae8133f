package archive

import (
	"cmp"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
)

// Folder is a folder as a tree, in git's order, so that it packs like the same files at a tag. It does not
// enter what a module never ships, nor the files and folders in leaveOut.
func Folder(dir string, leaveOut []fs.FileInfo) Tree {
	return func(visit func(Entry) error) error {
		w := folderWalk{dir: dir, leaveOut: leaveOut, visit: visit}
		return w.walk(".")
	}
}

type folderWalk struct {
	dir      string
	leaveOut []fs.FileInfo
	visit    func(Entry) error
	total    Tally
}

func (w *folderWalk) walk(folder string) error {
	entries, err := os.ReadDir(filepath.Join(w.dir, folder))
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
		if err != nil {
			return err
		}
		name := path.Join(folder, d.Name())
		switch {
		case neverShipped(name), slices.ContainsFunc(w.leaveOut, func(out fs.FileInfo) bool { return os.SameFile(out, info) }):
		case d.IsDir():
			err = w.walk(name)
		default:
			err = w.file(name, info)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *folderWalk) file(name string, info fs.FileInfo) error {
	full := filepath.Join(w.dir, name)
	e := Entry{Name: name, Mode: info.Mode(), Size: info.Size(), Open: func() (io.ReadCloser, error) { return os.Open(full) }}
	if e.Mode&fs.ModeSymlink != 0 {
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
