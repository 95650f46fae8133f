package dir

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
	"golang.org/x/sys/windows"
)

// syncFlag opens for writing, without which Windows does not flush a file.
const syncFlag = os.O_WRONLY

// newLock uses a file in the user's temporary folder, since Windows cannot lock a folder.
func newLock(dir string) *flock.Flock {
	if resolved, err := filepath.EvalSymlinks(dir); err == nil {
		dir = resolved
	}
	return flock.New(filepath.Join(os.TempDir(), fmt.Sprintf("regen-%x.lock", sha256.Sum256([]byte(strings.ToLower(dir))))))
}

func inode(fs.FileInfo) uint64 { return 0 }

// rename waits for up to two seconds for a virus scanner or a web server to let go of the file.
func rename(root *os.Root, from, to string) error {
	for wait := time.Millisecond; ; wait *= 2 {
		err := root.Rename(from, to)
		busy := errors.Is(err, windows.ERROR_ACCESS_DENIED) || errors.Is(err, windows.ERROR_SHARING_VIOLATION)
		if !busy || wait > time.Second {
			return err
		}
		time.Sleep(wait)
	}
}

// syncFolder does nothing: Windows has no such call, and NTFS journals renames in order.
func syncFolder(string) error { return nil }
