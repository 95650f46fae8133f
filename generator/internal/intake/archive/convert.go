package archive

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"
)

// tarHeader returns a header that is the same on every machine and in every run.
func tarHeader(e Entry) *tar.Header {
	// A time of zero makes GNU tar warn, and cannot go into a zip, as Terraform's archive_file would need.
	h := &tar.Header{Name: e.Name, Mode: 0o644, ModTime: time.Date(1980, 1, 2, 0, 0, 0, 0, time.UTC)}
	if e.Mode&0o111 != 0 || !e.Mode.IsRegular() {
		h.Mode = 0o755
	}
	switch {
	case e.Mode.IsDir():
		h.Typeflag = tar.TypeDir
		h.Name = e.Name + "/"
	case e.Mode&fs.ModeSymlink != 0:
		h.Typeflag = tar.TypeSymlink
		h.Linkname = e.Link
	default:
		h.Typeflag = tar.TypeReg
		h.Size = e.Size
	}
	return h
}

// ZipToTarGz converts without compressing again. gzip members may follow each other, and a deflated zip entry
// with its CRC and size is a member's body, so only the tar's headers and padding are new. Files for which
// executable returns true get that bit, which a zip made on Windows lacks.
func ZipToTarGz(to io.Writer, file *io.SectionReader, executable func(name string) bool) error {
	z, err := openZip(file)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(to, 64<<10) // It keeps the first error for Flush.
	plain, _ := gzip.NewWriterLevel(out, gzip.NoCompression)
	for _, f := range z.File {
		e, err := zipEntry(f)
		if err != nil {
			return err
		}
		if executable(e.Name) {
			e.Mode |= 0o111
		}
		if e.Name != "." {
			if err := convertEntry(out, plain, f, e); err != nil {
				return err
			}
		}
	}
	if _, err := plain.Write(make([]byte, 1024)); err != nil {
		return err
	}
	if err := plain.Close(); err != nil {
		return err
	}
	return out.Flush()
}

// convertEntry leaves the plain member open, for the next header.
func convertEntry(out io.Writer, plain *gzip.Writer, f *zip.File, e Entry) error {
	h := tarHeader(e)
	err := tar.NewWriter(plain).WriteHeader(h)
	switch {
	case err != nil, h.Size == 0:
		return err
	case f.Method == zip.Store:
		err = e.copyTo(plain)
	default:
		err = plain.Close()
		if err == nil {
			err = rawMember(out, f)
		}
		plain.Reset(out)
	}
	if err == nil {
		_, err = plain.Write(make([]byte, -h.Size&511))
	}
	return err
}

func rawMember(out io.Writer, f *zip.File) error {
	raw, err := f.OpenRaw()
	if err != nil {
		return asDamaged(err)
	}
	trailer := gzipTrailer(f.CRC32, f.UncompressedSize64)
	_, err = io.Copy(out, io.MultiReader(strings.NewReader(gzipHeader), raw, bytes.NewReader(trailer)))
	return err
}

// Rezip writes a zip or a tar as a zip, the same way each time. The entry named executable gets that bit.
func Rezip(to io.Writer, file *io.SectionReader, executable string) error {
	tree, format, err := Open(file)
	if err != nil {
		return err
	}
	if format == Zip {
		return copyZip(to, file, executable)
	}
	return WriteZip(to, func(visit func(Entry) error) error {
		return tree(func(e Entry) error {
			if e.Name == executable {
				e.Mode |= 0o111
			}
			return visit(e)
		})
	})
}

// WriteZip packs a tree, the same way each time.
func WriteZip(to io.Writer, tree Tree) error {
	z := zip.NewWriter(to)
	err := tree(func(e Entry) error {
		t := tarHeader(e)
		if t.Typeflag == tar.TypeDir {
			return nil
		}
		h := &zip.FileHeader{Name: e.Name, Method: zip.Deflate, Modified: t.ModTime}
		h.SetMode(t.FileInfo().Mode())
		w, err := z.CreateHeader(h)
		switch {
		case err != nil:
		case t.Typeflag == tar.TypeSymlink:
			_, err = io.WriteString(w, e.Link)
		default:
			err = e.copyTo(w)
		}
		return err
	})
	if err != nil {
		return err
	}
	return z.Close()
}

// copyZip copies a zip's entries without compressing them again, and marks one entry as executable.
func copyZip(to io.Writer, file *io.SectionReader, executable string) error {
	from, err := openZip(file)
	if err != nil {
		return err
	}
	z := zip.NewWriter(to)
	for _, f := range from.File {
		if name, _ := cleanName(f.Name); name == executable { // openZip has checked the names.
			f.SetMode(0o755)
		}
		if err := z.Copy(f); err != nil {
			return err
		}
	}
	return z.Close()
}

// WriteTar packs a tree, the same way each time.
func WriteTar(to io.Writer, tree Tree) error {
	return writeTar(to, tree, func() error { return nil })
}

// writeTar calls between when an entry and its padding are written.
func writeTar(to io.Writer, tree Tree, between func() error) error {
	t := tar.NewWriter(to)
	err := tree(func(e Entry) error {
		h := tarHeader(e)
		err := t.WriteHeader(h)
		if err == nil && h.Typeflag == tar.TypeReg {
			err = e.copyTo(t)
		}
		if err != nil {
			return fmt.Errorf("packing %s: %w", e.Name, err)
		}
		if err := t.Flush(); err != nil {
			return err
		}
		return between()
	})
	if err != nil {
		return err
	}
	return t.Close()
}
