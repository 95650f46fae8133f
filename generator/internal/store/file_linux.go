package store

import (
	"os"

	"golang.org/x/sys/unix"
)

// PlainFile is an open flag that means nothing for a regular file. Without it, Go spends four system calls
// on each open to find out that the file cannot be polled.
const PlainFile = unix.O_NONBLOCK

// setDirect is a wish: where a file system has no direct writes, the page cache serves.
func setDirect(f *os.File, direct bool) {
	flags := 0
	if direct {
		flags = unix.O_DIRECT
	}
	_, _ = unix.FcntlInt(f.Fd(), unix.F_SETFL, flags)
}
