// Package hashing computes the digest of content while it is copied, so that no file has to be read twice.
package hashing

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"io"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
)

// chunk fits a core's cache, so that what was read is still there when it is hashed and written.
type chunk [256 << 10]byte

var chunks = sync.Pool{New: func() any { return new(chunk) }}

// Hasher hashes what passes through it to a writer, within the limit on an archive.
type Hasher struct {
	stopped func() error
	to      io.Writer
	hash    hash.Hash
	size    int64
}

// NewHasher returns a Hasher whose writes fail once ctx is done.
func NewHasher(ctx context.Context, to io.Writer) *Hasher {
	return &Hasher{stopped: ctx.Err, to: to, hash: sha256.New()}
}

func (h *Hasher) Write(p []byte) (int, error) {
	h.size += int64(len(p))
	if h.size > archive.MaxSize {
		return 0, archive.ErrTooLarge
	}
	if err := h.stopped(); err != nil {
		return 0, err
	}
	h.hash.Write(p)
	return h.to.Write(p)
}

// Blob describes what has been written.
func (h *Hasher) Blob(name string) catalog.Blob {
	return catalog.Blob{Name: name, SHA256: catalog.Digest(hex.EncodeToString(h.hash.Sum(nil))), Size: h.size}
}

// Drain writes all that r has.
func (h *Hasher) Drain(r io.Reader) error {
	buffer, _ := chunks.Get().(*chunk)
	defer chunks.Put(buffer)
	// The wrapper hides a file's WriteTo, which would bring a small buffer of its own.
	_, err := io.CopyBuffer(h, struct{ io.Reader }{r}, buffer[:])
	return err
}
