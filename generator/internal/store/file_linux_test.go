package store

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// startIsCached reports whether a file's first page is in the page cache.
func startIsCached(t *testing.T, f *os.File) bool {
	t.Helper()
	page, err := unix.Mmap(int(f.Fd()), 0, os.Getpagesize(), unix.PROT_READ, unix.MAP_SHARED)
	kit.Must(t, err)
	var state byte
	_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&page[0])), 1, uintptr(unsafe.Pointer(&state)))
	kit.Must(t, unix.Munmap(page))
	if errno != 0 {
		t.Skip("the system does not tell what is cached:", errno)
	}
	return state&1 == 1
}

func TestWhatTheDiskHasLeavesThePageCache(t *testing.T) {
	f, err := NewScratch(filepath.Join(t.TempDir(), "scratch"), nil).Create()
	kit.Must(t, err)
	reader, err := os.Open(f.Name())
	kit.Must(t, err)
	defer reader.Close()

	const blocks = 4
	block := bytes.Repeat([]byte("archive."), writeBackEvery/8)
	for range blocks {
		_, err := f.Write(block)
		kit.Must(t, err)
		kit.Must(t, reader.Sync())
	}
	kit.Must(t, f.Close())

	if startIsCached(t, reader) {
		kit.Must(t, unix.Fadvise(int(reader.Fd()), 0, 0, unix.FADV_DONTNEED))
		if startIsCached(t, reader) {
			t.Skip("this file system keeps its files in memory")
		}
		t.Error("the file's start is still cached")
	}
	content, err := os.ReadFile(f.Name())
	kit.Must(t, err)
	if !bytes.Equal(content, bytes.Repeat(block, blocks)) {
		t.Error("the file is not what was written")
	}
}
