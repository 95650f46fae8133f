// Package dir stores a registry in a folder.
//
// A writer holds a lock on the folder from start to end, so runs take turns, and the system frees the lock
// of a run that dies. Files are prepared in a scratch folder inside the destination and renamed into place.
// A symbolic link on a path is refused, and reads and writes go through an [os.Root] in case one appears meanwhile.
package dir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"github.com/regen-registry/regen/generator/internal/store"
)

// ScratchName is the folder, inside the destination, that exists while a run writes or after one was killed.
const ScratchName = ".regen-tmp"

// Store is a folder.
type Store struct {
	name    string // As it was given.
	path    string
	root    *os.Root // Nil when a reader finds no folder.
	scratch *store.Scratch
	lock    *flock.Flock // Nil for a reader.
	made    []string     // Folders that Open made, innermost first.
	// folders caches whether a folder exists. Only a writer fills it, since the lock keeps it from going stale.
	folders sync.Map

	flushing sync.Mutex
	flushErr error
}

// OpenReader opens a folder without locking, making or writing it.
func OpenReader(dir string) (*Store, error) {
	root, err := os.OpenRoot(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return &Store{name: dir, path: dir, root: root, scratch: store.TempScratch()}, nil
}

// Open locks a folder for writing, and makes it if need be. It calls waiting if another run has the lock.
func Open(ctx context.Context, name string, waiting func()) (*Store, error) {
	dir, err := filepath.Abs(name)
	if err != nil {
		return nil, err
	}
	s := &Store{name: name, path: dir}
	s.scratch = store.NewScratch(filepath.Join(dir, ScratchName), s.flushEarly)
	waiting = sync.OnceFunc(waiting)
	for s.root == nil {
		// A refused first build removes the folder that it made, perhaps from under this run.
		if err := s.acquire(ctx, waiting); err != nil && !errors.Is(err, errVanished) {
			return nil, fmt.Errorf("cannot use %s as the registry's folder: %w", dir, err)
		}
	}
	if err := s.root.RemoveAll(ScratchName); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

var errVanished = errors.New("the folder was removed")

// acquire creates the folder if needed and locks it. It returns errVanished if the folder is removed meanwhile.
func (s *Store) acquire(ctx context.Context, waiting func()) error {
	s.made = nil
	for d := s.path; d != filepath.Dir(d); d = filepath.Dir(d) {
		if _, err := os.Lstat(d); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		s.made = append(s.made, d)
	}
	if err := os.MkdirAll(s.path, 0o777); err != nil {
		return err
	}
	lock := newLock(s.path)
	locked, err := lock.TryLock()
	if err == nil && !locked {
		waiting()
		_, err = lock.TryLockContext(ctx, 10*time.Millisecond)
	}
	if err == nil && !stillLocks(lock) {
		err = fs.ErrNotExist
	}
	if err == nil {
		s.root, err = os.OpenRoot(s.path)
	}
	if err != nil {
		_ = lock.Close() // The first error is the one to report.
		if errors.Is(err, fs.ErrNotExist) {
			return errVanished
		}
		return err
	}
	s.lock = lock
	return nil
}

// stillLocks reports whether the locked file is still the one at its path.
func stillLocks(lock *flock.Flock) bool {
	held, err := lock.Stat()
	now, nowErr := os.Stat(lock.Path())
	return err == nil && nowErr == nil && os.SameFile(held, now)
}

// Describe implements [store.Store].
func (s *Store) Describe() store.Traits {
	return store.Traits{Name: s.name, Folder: s.name, Exclusive: true, Local: true}
}

// Check implements [store.Store].
func (s *Store) Check(name string) error {
	if runtime.GOOS == "windows" && strings.Contains(name, ":") {
		return fmt.Errorf("%s has a colon, which Windows cannot store; "+
			"publish to S3 or git, or see \"Windows and macOS\" in docs/guarantees.md", name)
	}
	return store.CheckPath(name)
}

// Scratch implements [store.Store].
func (s *Store) Scratch() *store.Scratch { return s.scratch }

// checkFolder returns nil if name is an existing folder with no link on its path.
func (s *Store) checkFolder(name string) error {
	if name == "." {
		return nil
	}
	if exists, known := s.folders.Load(name); known {
		if exists == true {
			return nil
		}
		return fs.ErrNotExist
	}
	info, err := s.lstat(name)
	if err == nil && !info.IsDir() {
		return &store.Obstacle{Path: name}
	}
	// Of missing folders only the topmost is cached, since that answers for all below it.
	isTopmostMissing := func() bool { return errors.Is(err, fs.ErrNotExist) && s.checkFolder(path.Dir(name)) == nil }
	if s.lock != nil && (err == nil || isTopmostMissing()) {
		s.folders.LoadOrStore(name, err == nil)
	}
	return err
}

func (s *Store) lstat(name string) (fs.FileInfo, error) {
	if err := s.checkFolder(path.Dir(name)); err != nil {
		return nil, err
	}
	// The folders above are known to be real ones, so this need not walk them again, as the root would.
	info, err := os.Lstat(s.path + "/" + name)
	if err == nil && info.Mode()&(fs.ModeSymlink|fs.ModeIrregular) != 0 && !info.Mode().IsRegular() {
		return nil, store.Symlink(filepath.Join(s.path, name))
	}
	return info, err
}

// Stat implements [store.Store].
func (s *Store) Stat(_ context.Context, name string) (store.Info, error) {
	if err := s.Check(name); err != nil {
		return store.Info{}, err
	}
	if s.root == nil {
		return store.Info{}, fs.ErrNotExist
	}
	info, err := s.lstat(name)
	if err != nil {
		return store.Info{}, err
	}
	if !info.Mode().IsRegular() {
		return store.Info{}, &store.Obstacle{Path: name}
	}
	tag := strconv.FormatUint(inode(info), 36) +
		"-" + strconv.FormatInt(info.ModTime().UnixNano(), 36) +
		"-" + strconv.FormatInt(info.Size(), 36)
	return store.Info{Tag: store.Tag(tag), Size: info.Size()}, nil
}

// Open implements [store.Store].
func (s *Store) Open(ctx context.Context, name string) (io.ReadCloser, store.Info, error) {
	info, err := s.Stat(ctx, name)
	if err != nil {
		return nil, info, err
	}
	f, err := s.root.Open(name)
	if err != nil {
		return nil, info, err
	}
	return f, info, nil
}

// List implements [store.Store].
func (s *Store) List(ctx context.Context, folder string) ([]store.Listed, error) {
	if s.root == nil {
		return nil, nil
	}
	folder = cmp.Or(folder, ".")
	err := s.checkFolder(folder)
	switch _, isFile := errors.AsType[*store.Obstacle](err); {
	case isFile, errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case errors.Is(err, store.ErrSymlink):
		return []store.Listed{{Path: folder, IsLink: true}}, nil
	case err != nil:
		return nil, err
	}
	var files []store.Listed
	err = fs.WalkDir(os.DirFS(s.path), folder, func(name string, entry fs.DirEntry, err error) error {
		switch {
		case errors.Is(err, fs.ErrNotExist): // A reader has no lock, so a writer may have deleted it.
			return nil
		case err != nil:
			return err
		case entry.IsDir() && (name == ScratchName || name == ".git"):
			return fs.SkipDir
		case !entry.IsDir():
			files = append(files, store.Listed{Path: name, IsLink: !entry.Type().IsRegular()})
		}
		return ctx.Err()
	})
	return store.SortListed(files), err
}

// Commit implements [store.Store]. Apply has done all there is to do.
func (s *Store) Commit(context.Context, string) error { return nil }

// Close implements [store.Store].
func (s *Store) Close() error {
	err := s.scratch.Close()
	if s.root != nil {
		err = errors.Join(err, s.root.Close())
	}
	for _, d := range s.made {
		_ = os.Remove(d) // This succeeds only if nothing was published.
	}
	if s.lock != nil {
		err = errors.Join(err, s.lock.Close())
	}
	return err
}
