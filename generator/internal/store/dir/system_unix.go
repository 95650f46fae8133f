//go:build unix

package dir

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

	"github.com/gofrs/flock"
)

const syncFlag = os.O_RDONLY

// newLock locks the folder itself, so that no lock file appears in the tree.
func newLock(dir string) *flock.Flock { return flock.New(dir, flock.SetFlag(os.O_RDONLY)) }

func inode(info fs.FileInfo) uint64 {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return stat.Ino
	}
	return 0
}

func rename(root *os.Root, from, to string) error { return root.Rename(from, to) }

// syncFolder makes a folder's entries durable. It ignores a removed folder, and a file system that cannot sync folders.
func syncFolder(name string) error {
	err := syncOpened(name, os.O_RDONLY)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.EINVAL) {
		return nil
	}
	return err
}
