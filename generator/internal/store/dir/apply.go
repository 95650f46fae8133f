package dir

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// syncOneByOne is the most files that are synced individually. For more files, one sync of the whole file system is
// quicker. For fewer it is not, since it also waits for other programs' writes.
const syncOneByOne = 48

// Apply implements [store.Store].
func (s *Store) Apply(ctx context.Context, writes []store.Write) error {
	if s.lock == nil {
		return errors.New("the folder is open for reading only")
	}
	// sources has the scratch file for each write, or "" where nothing is put.
	sources := make([]string, len(writes))
	err := parallel.Each(ctx, parallel.Cores(), len(writes), func(ctx context.Context, i int) (err error) {
		sources[i], err = s.prepare(ctx, writes[i])
		return err
	})
	// Content reaches the disk before its name does. A crash here leaves only scratch files.
	if err == nil {
		err = s.sync(ctx, len(writes), func() []string {
			return slices.DeleteFunc(slices.Clone(sources), func(name string) bool { return name == "" })
		}, syncFile)
	}
	if err != nil {
		return err
	}
	// A crash from here on leaves each path with its old or its new content.
	err = parallel.Each(ctx, parallel.Cores(), len(writes), func(_ context.Context, i int) error {
		if sources[i] == "" {
			return nil
		}
		return s.place(sources[i], writes[i])
	})
	for _, w := range writes {
		if err == nil && w.Deletes() {
			err = s.remove(ctx, w.Path)
		}
	}
	if err != nil {
		return err
	}
	return s.sync(ctx, len(writes), func() []string { return s.changedFolders(writes) }, syncFolder)
}

// prepare checks a write's condition, and returns the scratch file to rename for it.
func (s *Store) prepare(ctx context.Context, w store.Write) (string, error) {
	info, err := s.Stat(ctx, w.Path)
	var obstacle *store.Obstacle
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.As(err, &obstacle) && (w.Displace || w.Deletes()):
		info.Tag = store.Absent
	case err != nil:
		return "", err
	}
	switch {
	case w.Deletes(), w.CopyOf == w.Path:
		return "", nil
	case w.If != store.Always && w.If != info.Tag:
		return "", fmt.Errorf("%s: %w", w.Path, store.ErrConflict)
	case w.CopyOf != "":
		return s.duplicate(ctx, w.CopyOf)
	}
	return w.Source, nil
}

// duplicate makes a scratch file with a stored file's content: a hard link where the disk has them. Sharing
// is safe because regen replaces files and never writes into them.
func (s *Store) duplicate(ctx context.Context, name string) (string, error) {
	from, _, err := s.Open(ctx, name)
	if err != nil {
		return "", fmt.Errorf("%s: %w", name, err)
	}
	defer from.Close()
	link, err := s.scratch.Name()
	if err != nil {
		return "", err
	}
	if s.root.Link(name, s.relative(link)) == nil {
		return link, nil
	}
	return s.scratch.Copy(from)
}

// relative returns a scratch file's path relative to the store's root.
func (s *Store) relative(scratch string) string {
	return filepath.Join(ScratchName, filepath.Base(filepath.Dir(scratch)), filepath.Base(scratch))
}

// place renames a prepared file to the write's path.
func (s *Store) place(source string, w store.Write) error {
	if w.Displace {
		return s.displace(source, w.Path)
	}
	if err := s.makeFolder(path.Dir(w.Path)); err != nil {
		return err
	}
	return rename(s.root, s.relative(source), w.Path)
}

func (s *Store) makeFolder(name string) error {
	if exists, _ := s.folders.Load(name); name == "." || exists == true {
		return nil
	}
	if err := s.makeFolder(path.Dir(name)); err != nil {
		return err
	}
	// prepare has seen that no link or file is in the way, so what exists is another worker's folder.
	if err := s.root.Mkdir(name, 0o777); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	s.folders.Store(name, true)
	return nil
}

// displace swaps the file x with the folder of x/index.json, or the reverse, in one step where it can.
func (s *Store) displace(source, name string) error {
	var obstacle *store.Obstacle
	if errors.As(s.checkFolder(path.Dir(name)), &obstacle) {
		folder, err := s.scratch.Name()
		if err == nil {
			err = os.Mkdir(folder, 0o777)
		}
		if err == nil {
			err = os.Rename(source, filepath.Join(folder, path.Base(name)))
		}
		if err != nil {
			return err
		}
		source = folder
		name = obstacle.Path
	} else if !s.hasAtMostOneFile(name) {
		return fmt.Errorf("the folder %s has files that regen did not write; move them away",
			filepath.Join(s.path, name))
	}
	s.folders.Delete(name)
	if exchange(source, filepath.Join(s.path, name)) == nil {
		return nil
	}
	if err := s.root.RemoveAll(name); err != nil {
		return err
	}
	return rename(s.root, s.relative(source), name)
}

// hasAtMostOneFile reports whether a folder is empty, or holds one file and nothing else.
func (s *Store) hasAtMostOneFile(folder string) bool {
	entries, err := fs.ReadDir(s.root.FS(), folder)
	if err != nil {
		return false
	}
	return len(entries) == 0 || len(entries) == 1 && !entries[0].IsDir()
}

// remove deletes a file and the folders that this leaves empty.
func (s *Store) remove(ctx context.Context, name string) error {
	var obstacle *store.Obstacle
	switch _, err := s.Stat(ctx, name); {
	case errors.As(err, &obstacle):
		return nil
	case err == nil:
		if err := s.root.Remove(name); err != nil {
			return err
		}
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	for d := path.Dir(name); d != "."; d = path.Dir(d) {
		if err := s.root.Remove(d); err != nil && !errors.Is(err, fs.ErrNotExist) {
			break
		}
		s.folders.Delete(d)
	}
	return nil
}

// changedFolders lists every folder that some writes may have changed.
func (s *Store) changedFolders(writes []store.Write) []string {
	folders := map[string]bool{}
	for _, d := range s.made {
		folders[filepath.Dir(d)] = true
	}
	for _, w := range writes {
		for d := filepath.Join(s.path, w.Path); d != s.path; {
			d = filepath.Dir(d)
			if folders[d] {
				break
			}
			folders[d] = true
		}
	}
	return slices.Collect(maps.Keys(folders))
}

// flushEarly syncs the file system in the background. It keeps any error for the next sync to return, since Linux
// reports a failed write to one caller only.
func (s *Store) flushEarly() {
	s.flushing.Lock()
	defer s.flushing.Unlock()
	if err := syncFileSystem(s.path); err != nil && !errors.Is(err, errors.ErrUnsupported) {
		s.flushErr = err
	}
}

// sync makes the effects of some writes durable: all at once if they are many, or else name by name.
func (s *Store) sync(ctx context.Context, writes int, list func() []string, syncOne func(string) error) error {
	s.flushing.Lock()
	defer s.flushing.Unlock()
	if s.flushErr != nil {
		return s.flushErr
	}
	if writes > syncOneByOne {
		if err := syncFileSystem(s.path); !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
	names := list()
	return parallel.Each(ctx, 16, len(names), func(_ context.Context, i int) error { return syncOne(names[i]) })
}

func syncFile(name string) error { return syncOpened(name, syncFlag) }

func syncOpened(name string, flag int) error {
	f, err := os.OpenFile(name, flag, 0)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
