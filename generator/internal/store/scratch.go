package store

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/gofrs/flock"
)

// Scratch is a folder for files that are not published yet. It is made at its first use, so that a run with
// nothing to write touches no disk.
type Scratch struct {
	// durable is set where the files will be synced where they are.
	durable bool
	// flush, if set, starts writing the files to disk.
	flush func()

	// dir creates the folder at its first call. made is the folder's path from then on.
	dir   func() (string, error)
	made  string
	lock  *flock.Flock
	count atomic.Int64
}

// scratchLanes is how many subfolders the files are spread over. A file system creates one file at a time in a folder.
const scratchLanes = 4

// NewScratch uses dir, which must be this run's alone, for files that will be synced. flush may be nil.
func NewScratch(dir string, flush func()) *Scratch {
	s := &Scratch{durable: true, flush: flush}
	s.dir = sync.OnceValues(func() (string, error) { return dir, s.make(dir, 0o777) })
	return s
}

// TempScratch uses the system's temporary folder, and deletes the scratch folders that killed runs have left there.
func TempScratch() *Scratch {
	prefix := filepath.Join(os.TempDir(), "regen-scratch-")
	removeAbandoned(prefix)
	s := &Scratch{}
	s.dir = sync.OnceValues(func() (string, error) {
		for {
			// The lock is taken before the folder exists, so that no other run takes the folder for abandoned.
			dir := prefix + rand.Text()
			lock := flock.New(dir + ".lock")
			if err := lock.Lock(); err != nil {
				return "", err
			}
			if _, err := os.Stat(lock.Path()); !errors.Is(err, fs.ErrNotExist) {
				s.lock = lock
				return dir, s.make(dir, 0o700)
			}
			_ = lock.Close() // Another run removed the lock file just before it was locked.
		}
	})
	return s
}

// removeAbandoned deletes the scratch folders whose lock no process holds. It ignores errors.
func removeAbandoned(prefix string) {
	entries, _ := os.ReadDir(os.TempDir())
	for _, e := range entries {
		name := filepath.Join(os.TempDir(), e.Name())
		if !strings.HasPrefix(name, prefix) || !strings.HasSuffix(name, ".lock") {
			continue
		}
		lock := flock.New(name)
		if free, _ := lock.TryLock(); free {
			_ = (&Scratch{made: strings.TrimSuffix(name, ".lock"), lock: lock}).Close()
		}
	}
}

func (s *Scratch) make(dir string, mode fs.FileMode) error {
	s.made = dir
	err := os.Mkdir(dir, mode)
	for lane := 0; lane < scratchLanes && err == nil; lane++ {
		err = os.Mkdir(filepath.Join(dir, strconv.Itoa(lane)), 0o777)
	}
	return err
}

// FlushSoon lets the disk work on many files while the caller computes, so that the sync has less to wait for.
func (s *Scratch) FlushSoon() {
	if s.flush != nil && s.count.Load() > 256 {
		go s.flush()
	}
}

// Name returns a path in the folder that nothing has used.
func (s *Scratch) Name() (string, error) {
	dir, err := s.dir()
	n := int(s.count.Add(1))
	return filepath.Join(dir, strconv.Itoa(n%scratchLanes), strconv.Itoa(n)), err
}

// Create makes a new file.
func (s *Scratch) Create() (*File, error) {
	name, err := s.Name()
	if err != nil {
		return nil, err
	}
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL|PlainFile, 0o666)
	if err != nil {
		return nil, err
	}
	return &File{file: f, durable: s.durable}, nil
}

// Copy makes a new file with some content, and returns its path.
func (s *Scratch) Copy(content io.Reader) (string, error) {
	f, err := s.Create()
	if err != nil {
		return "", err
	}
	_, err = io.Copy(f, content)
	return f.Name(), errors.Join(err, f.Close())
}

// Close deletes the folder.
func (s *Scratch) Close() error {
	var err error
	if s.made != "" {
		err = os.RemoveAll(s.made)
	}
	if s.lock != nil && err != nil { // The lock file stays, so that a later run tries again.
		return errors.Join(err, s.lock.Close())
	}
	if s.lock != nil {
		// Unix needs the file gone before the lock is let go, and Windows the other way round.
		removeErr := os.Remove(s.lock.Path())
		err = s.lock.Close()
		if removeErr != nil {
			_ = os.Remove(s.lock.Path())
		}
	}
	return err
}
