package store

import "os"

// writeBackEvery is how much of a file gathers before the disk is started on it.
const writeBackEvery = 1 << 20

// File is a scratch file that is being written.
//
// A large file that will be synced is sent on to the disk as it grows, so that the disk works while the caller
// hashes. What has arrived leaves the page cache, so that later writes use the same memory: on a virtual machine,
// touching new memory can take longer than the disk does. Direct writes need no new memory either, but on some disks
// they are slower than the page cache.
type File struct {
	file    *os.File
	durable bool
	// sent is how much the disk has been started on.
	written, sent int64
}

// Name is the file's path.
func (f *File) Name() string { return f.file.Name() }

func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	f.written += int64(n)
	if f.written-f.sent >= writeBackEvery {
		f.send()
	}
	return n, err
}

func (f *File) send() {
	if f.durable {
		evict(f.file, f.sent)
		startWriteBack(f.file, f.sent, f.written-f.sent)
	}
	f.sent = f.written
}

// Close ends the writing. The file is not synced yet.
func (f *File) Close() error {
	if f.sent > 0 {
		f.send()
	}
	return f.file.Close()
}
