package store

import "os"

// writeBackEvery is how many bytes of a file are buffered before write-back to the disk is started.
const writeBackEvery = 1 << 20

// File is a scratch file that is being written.
//
// If a large file will be synced, write-back starts while the file grows, so that the disk works while the caller
// hashes. Pages that have reached the disk are dropped from the page cache, so that later writes reuse the same
// memory: on a virtual machine, touching new memory can be slower than the disk. Direct I/O would also avoid new
// memory, but on some disks it is slower than the page cache.
type File struct {
	file    *os.File
	durable bool
	// written is the file's size, and sent is how much of it write-back has been started for.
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
