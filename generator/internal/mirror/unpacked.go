package mirror

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"golang.org/x/mod/sumdb/dirhash"

	"github.com/regen-registry/regen/generator/internal/intake/archive"
)

// contentHash returns the h1: hash of an unpacked provider, or "" if the folder cannot be read.
func (f File) contentHash() string {
	dir, _ := filepath.EvalSymlinks(f.Path)
	hash, _ := dirhash.HashDir(dir, "", dirhash.Hash1)
	return hash
}

// zip packs an unpacked provider. It restores the binary's execute bit, which file transfers often lose. The h1: hash
// does not cover file modes, so it stays the same.
func (f File) zip(context.Context) (io.ReadCloser, error) {
	dir, err := filepath.EvalSymlinks(f.Path)
	if err != nil {
		return nil, err
	}
	files := func(visit func(archive.Entry) error) error {
		return archive.Folder(dir, ".", nil)(func(e archive.Entry) error {
			if !e.Mode.IsDir() && !e.Mode.IsRegular() {
				return fmt.Errorf("%s in it is a link or a device; replace it with the file", e.Name)
			}
			if strings.HasPrefix(e.Name, "terraform-provider-") {
				e.Mode |= 0o111
			}
			return visit(e)
		})
	}
	r, w := io.Pipe()
	go func() { w.CloseWithError(archive.WriteZip(w, files)) }()
	return r, nil
}
