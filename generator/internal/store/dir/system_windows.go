package dir

import (
	"context"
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

	"github.com/regen-registry/regen/generator/internal/sys/retry"
)

// syncFlag opens for writing, without which Windows does not flush a file.
const syncFlag = os.O_WRONLY

// newLock uses a file in the user's temporary folder, since Windows cannot lock a folder.
func newLock(dir string) *flock.Flock {
	if resolved, err := filepath.EvalSymlinks(dir); err == nil {
		dir = resolved
	}
	name := fmt.Sprintf("regen-%x.lock", sha256.Sum256([]byte(strings.ToLower(dir))))
	return flock.New(filepath.Join(os.TempDir(), name))
}

func inode(fs.FileInfo) uint64 { return 0 }

// whileInUse waits for about a second in all for a virus scanner or a web server to close a file.
var whileInUse = retry.Policy{
	Attempts: 11,
	Retryable: func(err error) bool {
		return errors.Is(err, windows.ERROR_ACCESS_DENIED) || errors.Is(err, windows.ERROR_SHARING_VIOLATION)
	},
	Wait: retry.Doubling(time.Millisecond),
}

func rename(root *os.Root, from, to string) error {
	return whileInUse.Do(context.Background(), func() error { return root.Rename(from, to) })
}

// syncFolder does nothing: Windows has no such call, and NTFS journals renames in order.
func syncFolder(string) error { return nil }
