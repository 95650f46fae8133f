package store

import (
	"os"

	"golang.org/x/sys/unix"
)

// PlainFile is an open flag that means nothing for a regular file. Without it, Go spends four system calls
// on each open to find out that the file cannot be polled.
const PlainFile = unix.O_NONBLOCK

// startWriteback is a hint, so its error does not matter: the sync that follows reports any real one.
func startWriteback(f *os.File, offset, length int64) {
	_ = unix.SyncFileRange(int(f.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE)
}
