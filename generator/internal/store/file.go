package store

import (
	"cmp"
	"errors"
	"os"
	"sync"
	"syscall"
)

const (
	// directAfter is how much of a file goes through the page cache. Small files are quickest that way.
	directAfter = 256 << 10
	// sector is a size that every disk's sectors divide. Go aligns a block's memory to it.
	sector = 4096
)

type block [1 << 20]byte

var blocks = sync.Pool{New: func() any { return new(block) }}

// File is a scratch file that is being written.
//
// A large file that will be synced goes straight to the disk, a block at a time, while the caller hashes the
// next. Filling the page cache first costs as much as hashing does, and leaves the disk idle meanwhile.
type File struct {
	file    *os.File
	durable bool
	written int
	// filling is nil until the file goes direct. flying has the result of the block that is being written.
	filling *block
	filled  int
	flying  chan error
}

// Name is the file's path.
func (f *File) Name() string { return f.file.Name() }

func (f *File) Write(p []byte) (int, error) {
	size := len(p)
	if f.filling == nil {
		if !f.durable || f.written+len(p) <= directAfter {
			f.written += len(p)
			return f.file.Write(p)
		}
		n, err := f.file.Write(p[:directAfter-f.written])
		if err != nil {
			return n, err
		}
		setDirect(f.file, true)
		f.filling, _ = blocks.Get().(*block)
		p = p[n:]
	}
	for len(p) > 0 {
		n := copy(f.filling[f.filled:], p)
		p, f.filled = p[n:], f.filled+n
		if f.filled < len(f.filling) {
			break
		}
		if err := f.land(); err != nil {
			return 0, err
		}
		full, flying := f.filling, make(chan error, 1)
		f.filling, _ = blocks.Get().(*block)
		f.filled, f.flying = 0, flying
		go func() {
			defer blocks.Put(full)
			flying <- f.writeDirect(full[:])
		}()
	}
	return size, nil
}

// land waits for the block that is being written.
func (f *File) land() error {
	flying := f.flying
	f.flying = nil
	if flying == nil {
		return nil
	}
	return <-flying
}

// writeDirect falls back on the page cache where a file system refuses the write's alignment.
func (f *File) writeDirect(p []byte) error {
	n, err := f.file.Write(p)
	if errors.Is(err, syscall.EINVAL) {
		setDirect(f.file, false)
		_, err = f.file.Write(p[n:])
	}
	return err
}

// Close ends the writing. The file is not synced yet.
func (f *File) Close() error {
	err := f.land()
	if f.filling != nil && err == nil {
		defer blocks.Put(f.filling)
		aligned := f.filled - f.filled%sector
		err = f.writeDirect(f.filling[:aligned])
		if err == nil {
			setDirect(f.file, false)
			_, err = f.file.Write(f.filling[aligned:f.filled])
		}
	}
	return cmp.Or(err, f.file.Close())
}
