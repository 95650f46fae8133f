package archive

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"sync"

	fastflate "github.com/klauspost/compress/flate"
	"golang.org/x/mod/sumdb/dirhash"
)

// openZip reads and checks a zip's directory. It does not unpack the entries, which would take many times as
// long as all the rest of a build.
func openZip(file *io.SectionReader) (*zip.Reader, error) {
	guard := &directoryGuard{file: file, active: true}
	z, err := zip.NewReader(guard, file.Size())
	guard.active = false
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, asDamaged(err)
	}
	var total Tally
	room := uint64(max(file.Size(), 0))
	for _, f := range z.File {
		if f.Mode()&fs.ModeSymlink != 0 && f.UncompressedSize64 > maxPath {
			return nil, errLongNames
		}
		if err := total.Add(f.Name, "", f.UncompressedSize64); err != nil {
			return nil, err
		}
		if _, err := cleanName(f.Name); err != nil {
			return nil, err
		}
		if f.CompressedSize64 > room {
			return nil, errors.New("its entries overlap, as in a zip bomb; build it again")
		}
		room -= f.CompressedSize64
		if encrypted := f.Flags&1 != 0; encrypted || f.Method != zip.Store && f.Method != zip.Deflate {
			return nil, fmt.Errorf("its entry %s is encrypted, or compressed in a way that clients cannot read; "+
				"pack it with plain deflate", f.Name)
		}
	}
	if len(z.File) == 0 {
		return nil, errors.New("it is an empty zip; build it again")
	}
	return z, nil
}

// directoryGuard aborts the reading of an oversized zip directory. Go's reader loads the whole directory before its
// length can be checked.
type directoryGuard struct {
	file           io.ReaderAt
	active         bool
	entries, bytes int
}

func (g *directoryGuard) ReadAt(p []byte, offset int64) (int, error) {
	n, err := g.file.ReadAt(p, offset)
	if g.active {
		g.entries += bytes.Count(p[:n], []byte("PK\x01\x02"))
		// The slack is for the search for the directory's end, which reads the last entries too.
		g.bytes += n
		if g.entries > maxEntries+2000 || g.bytes > 64<<20 {
			return 0, errTooMany
		}
	}
	return n, err
}

func zipTree(z *zip.Reader) Tree {
	return func(visit func(Entry) error) error {
		for _, f := range z.File {
			e, err := zipEntry(f)
			if err == nil && e.Name != "." {
				err = visit(e)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
}

func zipEntry(f *zip.File) (Entry, error) {
	name, err := cleanName(f.Name)
	e := Entry{Name: name, Mode: f.Mode(), Size: f.FileInfo().Size(), Open: f.Open}
	e.Head = func() ([]byte, error) { return zipHead(f) }
	if len(f.Name) > 0 && f.Name[len(f.Name)-1] == '\\' {
		e.Mode |= fs.ModeDir
	}
	if err == nil && e.Mode&fs.ModeSymlink != 0 {
		var link []byte
		link, err = e.Read(1 << 20)
		e.Link = string(link)
	}
	return e, err
}

var inflaters = sync.Pool{New: func() any { return flate.NewReader(nil) }}

// zipHead gives the inflater only the first bytes, or it would fill its 32 KiB window before it returned any.
func zipHead(f *zip.File) ([]byte, error) {
	raw, err := f.OpenRaw()
	if err != nil {
		return nil, asDamaged(err)
	}
	head := make([]byte, headSize)
	n, _ := io.ReadFull(raw, head) // A shorter file is fine.
	if f.Method == zip.Store {
		return head[:n], nil
	}
	inflater, _ := inflaters.Get().(interface {
		io.Reader
		flate.Resetter
	})
	defer inflaters.Put(inflater)
	if err := inflater.Reset(bytes.NewReader(bytes.Clone(head[:n])), nil); err != nil {
		return nil, err
	}
	n, err = io.ReadFull(inflater, head)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil
	}
	return head[:n], asDamaged(err)
}

// ContentHashes returns the "h1:" hash of a zip's entries and, where that differs, of the files that it
// unpacks to. They differ when the zip has entries for folders.
func ContentHashes(file *io.SectionReader) ([]string, error) {
	z, err := openZip(file)
	if err != nil {
		return nil, err
	}
	z.RegisterDecompressor(zip.Deflate, fastflate.NewReader)
	packed := map[string]*zip.File{}
	unpacked := map[string]*zip.File{}
	for _, f := range z.File {
		packed[f.Name] = f
		if name, _ := cleanName(f.Name); !f.Mode().IsDir() { // openZip has checked the names.
			unpacked[name] = f
		}
	}
	var hashes []string
	for _, files := range []map[string]*zip.File{packed, unpacked} {
		if len(hashes) > 0 && maps.Equal(packed, unpacked) {
			break
		}
		hash, err := dirhash.Hash1(slices.Collect(maps.Keys(files)), func(name string) (io.ReadCloser, error) {
			return files[name].Open()
		})
		if err != nil {
			return nil, asDamaged(err)
		}
		hashes = append(hashes, hash)
	}
	return hashes, nil
}
