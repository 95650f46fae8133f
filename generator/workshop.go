package generator

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/store"
)

// workshop holds a run's new content by digest, until a plan gives it paths. It implements protocol.Workshop.
type workshop struct {
	scratch *store.Scratch
	dryRun  bool

	mu    sync.Mutex
	files map[catalog.Digest]heldFile
}

// heldFile is in the scratch folder if it is kept, and else is the user's own.
type heldFile struct {
	path          string
	kept, claimed bool
}

func (w *workshop) find(digest catalog.Digest) heldFile {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.files[digest]
}

// hold remembers a file, unless as good a one is there already.
func (w *workshop) hold(digest catalog.Digest, f heldFile) {
	w.mu.Lock()
	have, exists := w.files[digest]
	if !exists || f.kept && !have.kept {
		w.files[digest] = f
	}
	w.mu.Unlock()
	if f.kept && have.kept {
		_ = os.Remove(f.path) // Closing the store would remove it too, but only after it was synced.
	}
}

// publishable returns the file that a write can take its content from, or "".
func (w *workshop) publishable(digest catalog.Digest) string {
	if f := w.find(digest); f.kept || w.dryRun {
		return f.path
	}
	return ""
}

func (w *workshop) Take(ctx context.Context, in source.Input, keep bool) (catalog.Blob, error) {
	if in.Known != "" && w.find(in.Known).kept {
		return in.CopyTo(ctx, io.Discard)
	}
	if in.Path != "" && (!keep || w.dryRun) {
		blob, err := in.CopyTo(ctx, io.Discard)
		if err == nil {
			w.hold(blob.SHA256, heldFile{path: in.Path})
		}
		return blob, err
	}
	return w.create(func(to io.Writer) (catalog.Blob, error) { return in.CopyTo(ctx, to) })
}

func (w *workshop) Make(ctx context.Context, name string, write func(io.Writer) error) (catalog.Blob, error) {
	return w.create(func(to io.Writer) (catalog.Blob, error) {
		hasher := source.NewHasher(ctx, to)
		err := write(hasher)
		return hasher.Blob(name), err
	})
}

func (w *workshop) Keep(ctx context.Context, name string, content []byte) (catalog.Blob, error) {
	return w.Make(ctx, name, func(to io.Writer) error {
		_, err := to.Write(content)
		return err
	})
}

func (w *workshop) create(fill func(io.Writer) (catalog.Blob, error)) (catalog.Blob, error) {
	f, err := w.scratch.Create()
	if err != nil {
		return catalog.Blob{}, err
	}
	blob, err := fill(f)
	if err = errors.Join(err, f.Close()); err == nil {
		w.hold(blob.SHA256, heldFile{path: f.Name(), kept: true})
	}
	return blob, err
}

func (w *workshop) Open(b catalog.Blob) (*os.File, error) {
	f := w.find(b.SHA256)
	if f.path == "" {
		return nil, fmt.Errorf("%s: %w", b.Name, fs.ErrNotExist)
	}
	file, err := os.OpenFile(f.path, os.O_RDONLY|store.PlainFile, 0)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil {
		err = checkSize(b, info.Size())
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// checkSize guards the readers that go by a blob's size. No signature covers it, so a forged record could
// otherwise have a part of a trusted file signed or converted.
func checkSize(b catalog.Blob, size int64) error {
	if size != b.Size {
		return fmt.Errorf("%s has %d bytes, and is recorded with %d: the file or its record was changed; find out by whom, and restore it", b.Name, size, b.Size)
	}
	return nil
}

func (w *workshop) read(b catalog.Blob) ([]byte, error) {
	f, err := w.Open(b)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return catalog.ReadDocument(f)
}

// claim is [workshop.publishable] for a write that may move the file away: a second claim gets a second file.
func (w *workshop) claim(digest catalog.Digest) (string, error) {
	path := w.publishable(digest)
	if path == "" || w.dryRun {
		return path, nil
	}
	w.mu.Lock()
	first := !w.files[digest].claimed
	w.files[digest] = heldFile{path, true, true}
	w.mu.Unlock()
	if first {
		return path, nil
	}
	name, err := w.scratch.Name()
	if err != nil || os.Link(path, name) == nil {
		return name, err
	}
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	return w.scratch.Copy(f)
}
