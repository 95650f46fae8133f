// Package staging holds a run's new content by digest, until a plan gives it paths.
//
// All new content passes through here, so this is where the signing key is refused. [Area.Take], [Area.Keep] and
// [Texts.Keep] apply the [KeyCheck] themselves. The callers of [Area.TakeUnchecked] and [Area.Make] unpack archives
// anyway, and apply it to the files that they ship.
package staging

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/hashing"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
)

// Area is the content of one run. It is safe for concurrent use.
type Area struct {
	scratch *store.Scratch
	// dryRun leaves the user's own files where they are.
	dryRun bool
	// registry is nil in an area that is not guarded.
	registry Registry

	mu    sync.Mutex
	files map[catalog.Digest]heldFile
}

// New stages content in a store's scratch folder.
func New(scratch *store.Scratch, dryRun bool) *Area {
	return &Area{scratch: scratch, dryRun: dryRun, files: map[catalog.Digest]heldFile{}}
}

// Beside is a second area in the same scratch folder, which [Area.Clear] does not touch.
func (a *Area) Beside() *Area {
	other := New(a.scratch, a.dryRun)
	other.Guard(a.registry)
	return other
}

// Absorb takes over the content of an area that is no longer added to.
func (a *Area) Absorb(other *Area) {
	for digest, f := range other.files {
		a.hold(digest, f)
	}
	other.Clear()
}

// Clear forgets all content.
func (a *Area) Clear() {
	a.mu.Lock()
	defer a.mu.Unlock()
	clear(a.files)
}

// FlushSoon lets the disk work on what is staged, while the caller computes.
func (a *Area) FlushSoon() { a.scratch.FlushSoon() }

// Has reports whether some content can be opened.
func (a *Area) Has(digest catalog.Digest) bool { return a.find(digest).path != "" }

// heldFile is in the scratch folder if it is kept, and else is the user's own.
type heldFile struct {
	path          string
	kept, claimed bool
}

func (a *Area) find(digest catalog.Digest) heldFile {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.files[digest]
}

// hold remembers a file, unless as good a one is there already.
func (a *Area) hold(digest catalog.Digest, f heldFile) {
	a.mu.Lock()
	have, exists := a.files[digest]
	if !exists || f.kept && !have.kept {
		a.files[digest] = f
	}
	a.mu.Unlock()
	if f.kept && have.kept {
		_ = os.Remove(f.path) // Closing the store would remove it too, but only after it was synced.
	}
}

// Path returns the file that a write can take its content from, or "".
func (a *Area) Path(digest catalog.Digest) string {
	if f := a.find(digest); f.kept || a.dryRun {
		return f.path
	}
	return ""
}

// Take hashes an input and checks its claims. With keep, it copies it in the same pass, for publishing.
// It refuses an input that holds the signing key.
func (a *Area) Take(ctx context.Context, in source.Input, keep bool) (catalog.Blob, error) {
	blob, err := a.TakeUnchecked(ctx, in, keep)
	if err != nil {
		return blob, err
	}
	return blob, a.checkTaken(ctx, in, blob)
}

// TakeUnchecked is [Area.Take] without the search for the signing key. It is for the input of a published release,
// and for an archive whose files the caller searches.
func (a *Area) TakeUnchecked(ctx context.Context, in source.Input, keep bool) (catalog.Blob, error) {
	if in.Known != "" && a.find(in.Known).kept {
		return in.CopyTo(ctx, io.Discard)
	}
	if in.Path != "" && (!keep || a.dryRun) {
		blob, err := in.CopyTo(ctx, io.Discard)
		if err == nil {
			a.hold(blob.SHA256, heldFile{path: in.Path})
		}
		return blob, err
	}
	return a.create(func(to io.Writer) (catalog.Blob, error) { return in.CopyTo(ctx, to) })
}

// Make keeps what write produces from content that has been checked, or is published.
func (a *Area) Make(ctx context.Context, name string, write func(io.Writer) error) (catalog.Blob, error) {
	return a.create(func(to io.Writer) (catalog.Blob, error) {
		hasher := hashing.NewHasher(ctx, to)
		err := write(hasher)
		return hasher.Blob(name), err
	})
}

// Keep is Make for content in memory. It refuses content that holds the signing key.
func (a *Area) Keep(ctx context.Context, name string, content []byte) (catalog.Blob, error) {
	if err := a.checkDocument(ctx, name, content); err != nil {
		return catalog.Blob{}, err
	}
	return a.keep(ctx, name, content)
}

func (a *Area) keep(ctx context.Context, name string, content []byte) (catalog.Blob, error) {
	return a.Make(ctx, name, func(to io.Writer) error {
		_, err := to.Write(content)
		return err
	})
}

func (a *Area) create(fill func(io.Writer) (catalog.Blob, error)) (catalog.Blob, error) {
	f, err := a.scratch.Create()
	if err != nil {
		return catalog.Blob{}, err
	}
	blob, err := fill(f)
	err = errors.Join(err, f.Close())
	if err == nil {
		a.hold(blob.SHA256, heldFile{path: f.Name(), kept: true})
	}
	return blob, err
}

// Open reads what was taken or made. For a kept file that is the copy, so that what is checked is what is published.
func (a *Area) Open(b catalog.Blob) (*os.File, error) {
	f := a.find(b.SHA256)
	if f.path == "" {
		return nil, fmt.Errorf("%s: %w", b.Name, fs.ErrNotExist)
	}
	file, err := os.OpenFile(f.path, os.O_RDONLY|store.PlainFile, 0)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil {
		err = CheckSize(b, info.Size())
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// CheckSize guards the readers that go by a blob's size. No signature covers it, so a forged record could
// otherwise have a part of a trusted file signed or converted.
func CheckSize(b catalog.Blob, size int64) error {
	if size != b.Size {
		return fmt.Errorf("%s has %d bytes, and is recorded with %d: the file or its record was changed; "+
			"find out by whom, and restore it", b.Name, size, b.Size)
	}
	return nil
}

// Read returns a whole document.
func (a *Area) Read(b catalog.Blob) ([]byte, error) {
	f, err := a.Open(b)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return bounded.ReadDocument(f)
}

// Reserve is [Area.Path] for a write that may move the file away: a second call gets a second file.
func (a *Area) Reserve(digest catalog.Digest) (string, error) {
	path := a.Path(digest)
	if path == "" || a.dryRun {
		return path, nil
	}
	a.mu.Lock()
	first := !a.files[digest].claimed
	a.files[digest] = heldFile{path: path, kept: true, claimed: true}
	a.mu.Unlock()
	if first {
		return path, nil
	}
	name, err := a.scratch.Name()
	if err != nil || os.Link(path, name) == nil {
		return name, err
	}
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	return a.scratch.Copy(f)
}
