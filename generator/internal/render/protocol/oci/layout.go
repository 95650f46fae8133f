package oci

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/source"
)

// layout opens the files of an OCI image layout by their slash-separated names.
type layout func(name string) (io.ReadCloser, error)

// openLayout returns nil for a folder that is no layout, which a glob also finds.
func openLayout(ctx context.Context, job *admission.Job, in source.Input) (layout, error) {
	if !in.IsFolder() {
		return openTar(ctx, job, in)
	}
	if _, err := os.Stat(filepath.Join(in.Path, "oci-layout")); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return func(name string) (io.ReadCloser, error) { return os.Open(filepath.Join(in.Path, name)) }, nil
}

func openTar(ctx context.Context, job *admission.Job, in source.Input) (layout, error) {
	open := func() (*os.File, error) { return os.Open(in.Path) }
	file, err := open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	whole := io.NewSectionReader(file, 0, archive.MaxSize)
	if info, err := file.Stat(); err == nil && info.Size() > archive.MaxSize {
		return nil, archive.ErrTooLarge
	}
	if len(in.Stated) > 0 {
		if _, err := in.Digest(ctx); err != nil {
			return nil, err
		}
	}
	// Blobs are read in any order, which needs an uncompressed tar.
	if format, _ := archive.Sniff(whole); format != archive.Tar {
		plain, err := job.Staging.Make(ctx, "", func(w io.Writer) error {
			r, err := archive.DecompressImage(whole)
			if err == nil {
				_, err = io.Copy(w, r)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		open = func() (*os.File, error) { return job.Staging.Open(plain) }
	}
	files, err := indexTar(open)
	switch {
	case err != nil:
		return nil, err
	case files.has("oci-layout"):
		return files, nil
	case files.has(savedManifest):
		return fromDockerSave(ctx, files)
	}
	return nil, errors.New("it is a tar without an oci-layout file or a manifest.json; " +
		"write it with `docker save`, `docker buildx build --output type=oci` or `skopeo copy SOURCE oci-archive:FILE`")
}

func indexTar(open func() (*os.File, error)) (layout, error) {
	file, err := open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	spans, err := archive.IndexTar(io.NewSectionReader(file, 0, archive.MaxSize))
	if err != nil {
		return nil, err
	}
	return func(name string) (io.ReadCloser, error) {
		span, ok := spans[name]
		if !ok {
			return nil, fmt.Errorf("%s: %w", name, fs.ErrNotExist)
		}
		file, err := open()
		if err != nil {
			return nil, err
		}
		return struct {
			*io.SectionReader
			io.Closer
		}{io.NewSectionReader(file, span.Offset, span.Size), file}, nil
	}, nil
}

// input is one file of the layout.
func (l layout) input(where, name string) source.Input {
	return source.Input{Where: where, Fetch: func(context.Context) (io.ReadCloser, error) {
		r, err := l(name)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, errors.New("it is missing; export the image again, " +
				"with all its platforms (skopeo copy --all) or as one (docker save --platform)")
		}
		return r, err
	}}
}

func (l layout) has(name string) bool {
	r, err := l(name)
	return err == nil && r.Close() == nil
}
