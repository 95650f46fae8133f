// Package archive reads, packs and converts zip and tar archives.
//
// It never unpacks an archive to disk. Reading an archive refuses names that lead outside it, and enforces the limits
// in limits.go. Packing is reproducible: the same entries always give the same bytes.
package archive

import (
	"archive/tar"
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// Format is what a file's first bytes say that it is.
type Format int

// The formats. The compressed ones are expected to hold a tar.
const (
	Zip Format = iota + 1
	Tar
	Gzip
	Bzip2
	Xz
)

// Sniff detects a file's format. For a file that is no archive, the error says what the file is.
func Sniff(file *io.SectionReader) (Format, error) {
	head := make([]byte, 512)
	n, err := file.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	return sniff(head[:n])
}

func sniff(head []byte) (Format, error) {
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	text := bytes.TrimLeft(head, "\ufeff \t\r\n")
	switch {
	case len(head) > 262 && string(head[257:262]) == "ustar":
		return Tar, nil
	case starts("PK"):
		return Zip, nil
	case starts("\x1f\x8b"):
		return Gzip, nil
	case starts("BZh"):
		return Bzip2, nil
	case starts("\xfd7zXZ\x00"):
		return Xz, nil
	case starts(zstdMagic):
		return 0, errors.New("it is compressed with zstd, which regen takes for OCI images only; use gzip or a zip")
	case len(head) == 0:
		return 0, errors.New("it is empty; build or download it again")
	case IsLFSPointer(head):
		return 0, errors.New("it is a Git LFS pointer, not the archive; run `git lfs pull`")
	case bytes.HasPrefix(text, []byte("<")):
		return 0, errors.New("it is an HTML or XML page, probably a download's error message; " +
			"download it again with `curl --fail --location`")
	case bytes.HasPrefix(text, []byte("{")), starts("Not Found"):
		return 0, errors.New("it is JSON or text, probably a download's error message; " +
			"download it again with `curl --fail --location`")
	case len(Executable(head)) > 0:
		return 0, errors.New("it is an executable, not an archive; put it in a zip")
	}
	return 0, errors.New("it is neither a zip nor a tar; build it again")
}

// Entry is a file, a folder or a link in an archive or a folder.
type Entry struct {
	// Name is clean, relative and slash-separated.
	Name string
	Mode fs.FileMode
	Size int64
	// Link is what a link points to, from the link's folder.
	Link string
	// Open reads a file, during the visit only.
	Open func() (io.ReadCloser, error)
	// Head reads a file's first bytes, enough for [Executable], more cheaply than Open where it can.
	Head func() ([]byte, error)
	// ID, if set, is the same only for files with the same content.
	ID string

	// content is set for a file that is held in memory.
	content []byte
}

// Holding returns a copy of the entry that reads its content from memory. The caller must not change the content.
func (e Entry) Holding(content []byte) Entry {
	e.Size = int64(len(content))
	e.content = content
	e.Open = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(content)), nil }
	e.Head = func() ([]byte, error) { return content[:min(len(content), headSize)], nil }
	return e
}

// IsLink reports whether the entry is a symbolic or a hard link.
func (e Entry) IsLink() bool { return e.Mode&fs.ModeSymlink != 0 }

// ReadHead returns a file's content, or as much of its start as a limit allows.
func (e Entry) ReadHead(limit int64) ([]byte, error) {
	if e.content != nil {
		return e.content[:min(e.Size, limit)], nil
	}
	r, err := e.Open()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	content := bytes.NewBuffer(make([]byte, 0, min(max(e.Size, 0), limit)+bytes.MinRead))
	_, err = content.ReadFrom(io.LimitReader(r, limit))
	return content.Bytes(), asDamaged(err)
}

// Read returns a file's content, which must fit a limit.
func (e Entry) Read(limit int64) ([]byte, error) {
	if e.Size > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", e.Name, limit>>20)
	}
	var content bytes.Buffer
	err := e.copyTo(&content)
	return content.Bytes(), err
}

func (e Entry) copyTo(w io.Writer) error {
	if e.content != nil {
		_, err := w.Write(e.content)
		return err
	}
	r, err := e.Open()
	if err != nil {
		return asDamaged(err)
	}
	defer r.Close()
	_, err = io.Copy(w, r)
	return err
}

// Target returns the path that a link leads to, from the archive's root. It fails if the link leaves the archive.
func (e Entry) Target() (string, error) {
	target := path.Join(path.Dir(e.Name), e.Link)
	if _, err := cleanName(target); err != nil || path.IsAbs(e.Link) {
		return "", fmt.Errorf("the link %s leads outside, to %s; replace it with a copy", e.Name, e.Link)
	}
	return target, nil
}

// Open returns the entries of a zip or a tar. Walking it checks the entries' names and the limits.
func Open(file *io.SectionReader) (Tree, Format, error) {
	format, err := Sniff(file)
	if err != nil {
		return nil, 0, err
	}
	if format == Zip {
		z, err := openZip(file)
		return zipTree(z), format, err
	}
	return func(visit func(Entry) error) error {
		return WalkTar(io.NewSectionReader(file, 0, file.Size()), visit)
	}, format, nil
}

// Decompress undoes gzip, bzip2 or xz, and passes a plain tar through.
func Decompress(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(r, 64<<10)
	head, _ := buffered.Peek(512) // A short file is told apart below.
	format, err := sniff(head)
	switch format {
	case Zip:
		return nil, errors.New("it is a zip, where a tar is needed")
	case Gzip:
		r, err = gzip.NewReader(buffered)
	case Bzip2:
		r = bzip2.NewReader(buffered)
	case Xz:
		r, err = openXz(buffered)
	case Tar:
		r = buffered
	default:
		return nil, err
	}
	return r, asDamaged(err)
}

// WalkTar visits the entries of a tar, plain or compressed.
func WalkTar(r io.Reader, visit func(Entry) error) error {
	r, err := Decompress(r)
	if err != nil {
		return err
	}
	stream := &boundedStream{stream: r, left: maxHeaders}
	err = WalkPlainTar(stream, func(e Entry) error {
		stream.left += e.Size
		return visit(e)
	})
	if err == nil {
		// The compressor's own checksum comes after the tar's end.
		_, err = io.Copy(io.Discard, io.LimitReader(r, 1<<20))
		err = asDamaged(err)
	}
	return err
}

// WalkPlainTar visits the entries of a tar that is not compressed, and may have none.
func WalkPlainTar(r io.Reader, visit func(Entry) error) error {
	var total Tally
	for t := tar.NewReader(r); ; {
		h, err := t.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return asDamaged(err)
		}
		if err := total.Add(h.Name, h.Linkname, uint64(max(h.Size, 0))); err != nil {
			return err
		}
		name, err := cleanName(h.Name)
		if h.Typeflag == tar.TypeXGlobalHeader || name == "." {
			continue
		} else if err != nil {
			return err
		}
		e := Entry{Name: name, Mode: h.FileInfo().Mode(), Size: h.Size, Link: h.Linkname}
		if h.Typeflag == tar.TypeLink { // A hard link's target counts from the root.
			e.Mode = fs.ModeSymlink
			e.Link = strings.Repeat("../", strings.Count(name, "/")) + h.Linkname
		}
		e.Open = func() (io.ReadCloser, error) { return io.NopCloser(t), nil }
		e.Head = func() ([]byte, error) { return io.ReadAll(io.LimitReader(t, headSize)) }
		if err := visit(e); err != nil {
			return err
		}
	}
}

// IndexTar finds the files of a plain tar, for reading in any order.
func IndexTar(file *io.SectionReader) (map[string]Span, error) {
	r := io.NewSectionReader(file, 0, file.Size())
	spans := map[string]Span{}
	links := map[string]string{}
	err := WalkPlainTar(r, func(e Entry) error {
		offset, err := r.Seek(0, io.SeekCurrent)
		if e.Mode.IsRegular() {
			spans[e.Name] = Span{offset, e.Size}
		} else if e.IsLink() {
			links[e.Name] = path.Join(path.Dir(e.Name), e.Link)
		}
		return err
	})
	for name, target := range links { // docker save links a layer that it has twice.
		if span, ok := spans[target]; ok && links[target] == "" {
			spans[name] = span
		}
	}
	return spans, err
}

// Span is where a file lies in a tar.
type Span struct{ Offset, Size int64 }

// cleanName normalises an entry's name, and refuses a name that leaves the archive. It treats a backslash as a
// separator, as Windows does when it unpacks.
func cleanName(written string) (string, error) {
	name := strings.ReplaceAll(written, `\`, "/")
	drive := len(name) > 1 && name[1] == ':'
	climbs := slices.Contains(strings.Split(name, "/"), "..")
	if path.IsAbs(name) || drive || climbs || strings.ContainsRune(name, 0) {
		return "", fmt.Errorf("its entry %q leads outside the folder that it is unpacked in; "+
			"pack it again with relative paths", written)
	}
	return path.Clean(name), nil
}

func asDamaged(err error) error {
	if _, pastLimit := errors.AsType[Limit](err); err == nil || pastLimit {
		return err
	}
	return fmt.Errorf("it is cut off or damaged (%w); build or download it again", err)
}
