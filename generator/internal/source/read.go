package source

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/intake/hashing"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
)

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
	hasher := hashing.NewHasher(ctx, w)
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
	for _, claim := range in.Stated {
		if !slices.Contains(claim.Digests, digest) {
			return &Mismatch{digest, claim.Digests[0], claim.By}
		}
	}
	if in.Known != "" && in.Known != digest {
		return fmt.Errorf("its SHA-256 is %s, not %s: it is damaged, or changed while it was read; build it again",
			digest, in.Known)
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
	data, err := bounded.ReadDocument(r)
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
	if len(data) > bounded.MaxText || bytes.Count(data, []byte(",")) > maxItems {
		return nil, errors.New("it is larger than the limit of 4 MiB and 100,000 values; " +
			"write it again with the tool that made it")
	}
	return data, err
}
