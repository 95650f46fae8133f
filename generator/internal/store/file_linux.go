package store

import (
	"os"

	"golang.org/x/sys/unix"
)

// PlainFile is an open flag that means nothing for a regular file. Without it, Go spends four system calls
// on each open to find out that the file cannot be polled.
const PlainFile = unix.O_NONBLOCK

// startWriteBack asks the kernel to start writing a range to disk, without waiting. The later sync reports any error.
func startWriteBack(f *os.File, offset, size int64) {
	_ = unix.SyncFileRange(int(f.Fd()), offset, size, unix.SYNC_FILE_RANGE_WRITE)
}

// evict drops the file's first size bytes from the page cache, as far as they are on disk. It does not wait.
func evict(f *os.File, size int64) {
	if size > 0 { // Zero would mean the whole file.
		_ = unix.Fadvise(int(f.Fd()), 0, size, unix.FADV_DONTNEED)
	}
}
