package source

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"slices"
	"sync"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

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

// CopyTo reads the input into w, and checks it against its claims.
func (in Input) CopyTo(ctx context.Context, w io.Writer) (catalog.Blob, error) {
	r, err := in.Open(ctx)
	if err != nil {
		return catalog.Blob{}, err
	}
	defer r.Close()
	if f, ok := r.(*os.File); ok {
		if info, err := f.Stat(); err == nil && info.Size() > archive.MaxSize {
			return catalog.Blob{}, archive.ErrTooLarge
		}
	}
	hasher := NewHasher(ctx, w)
	if err := hasher.Drain(r); err != nil {
		return catalog.Blob{}, err
	}
	blob := hasher.Blob(in.Name)
	return blob, in.check(blob.SHA256)
}

// Mismatch is the error for an input that does not have a digest that is claimed for it.
type Mismatch struct {
	Got, Want catalog.Digest
	By        string
}

func (m *Mismatch) Error() string {
	return fmt.Sprintf("its SHA-256 is %s, but %s says %s; build or download them again together", m.Got, m.By, m.Want)
}

func (in Input) check(digest catalog.Digest) error {
	for _, claim := range in.Claims {
		if !slices.Contains(claim.Digests, digest) {
			return &Mismatch{digest, claim.Digests[0], claim.By}
		}
	}
	if in.Known != "" && in.Known != digest {
		return fmt.Errorf("its SHA-256 is %s, not %s: it is damaged, or changed while it was read; build it again", digest, in.Known)
	}
	return nil
}

// Digest hashes the input, unless that has been done.
func (in Input) Digest(ctx context.Context) (catalog.Digest, error) {
	if in.Known != "" {
		return in.Known, nil
	}
	blob, err := in.CopyTo(ctx, io.Discard)
	return blob.SHA256, err
}

// ReadAll reads an input that is a document, and checks its claims.
func (in Input) ReadAll(ctx context.Context) ([]byte, error) {
	r, err := in.Open(ctx)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	data, err := catalog.ReadDocument(r)
	if err != nil {
		return nil, err
	}
	return data, in.check(catalog.Sum(data))
}

// maxItems bounds the entries of a JSON file, each of which takes many times its size once it is decoded.
const maxItems = 100_000

// ReadDescriptor reads a JSON file that describes a release, such as an image's manifest.
func (in Input) ReadDescriptor(ctx context.Context) ([]byte, error) {
	data, err := in.ReadAll(ctx)
	if len(data) > maxText || bytes.Count(data, []byte(",")) > maxItems {
		return nil, errors.New("it is larger than the limit of 4 MiB and 100,000 values; write it again with the tool that made it")
	}
	return data, err
}

// maxText bounds a readme, a docs page, a template or a metadata file.
const maxText = 4 << 20

// ReadText reads a local text file as UTF-8, whether it was saved as that or as UTF-16.
func ReadText(path string) ([]byte, error) {
	data, err := ReadSmall(path)
	return decodeText(data), err
}

// ReadSmall reads a file within the limit on a readme.
func ReadSmall(path string) ([]byte, error) { return readUpTo(path, maxText) }

func readUpTo(path string, limit int) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if len(data) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB; shorten or split it", path, limit>>20)
	}
	return data, err
}

func decodeText(data []byte) []byte {
	if decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data); err == nil {
		return decoded
	}
	return data
}
