package archive

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"io"
	"sync"

	"github.com/klauspost/compress/flate"

	"github.com/regen-registry/regen/generator/internal/sys/lru"
)

// gzipHeader says deflate, with no name, time or system.
const gzipHeader = "\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"

func gzipTrailer(crc uint32, size uint64) []byte {
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(nil, crc), uint32(size&0xffffffff))
}

// Compressor packs a tree as a tar.gz, the same way each time. plain gets the tar as well.
type Compressor func(to, plain io.Writer, tree Tree) error

// AsOneStream is the [Compressor] that writes an ordinary gzip stream. Modules of catalog format 1 were packed this
// way.
func AsOneStream(to, plain io.Writer, tree Tree) error {
	compressed := gzip.NewWriter(to)
	if err := WriteTar(io.MultiWriter(compressed, plain), tree); err != nil {
		return err
	}
	return compressed.Close()
}

// A piece ends with the first file that brings it to minPiece, or else at maxPiece.
const (
	minPiece = 32 << 10
	maxPiece = 1 << 20
)

// Pieces compresses a few files at a time, each piece by itself, so that the files which releases share are
// compressed once. Any gzip reader takes the result for one stream. The zero value is ready, and it is safe for
// concurrent use.
type Pieces struct {
	deflated lru.Cache[[sha256.Size]byte, []byte]
}

// Compress is a [Compressor].
func (p *Pieces) Compress(to, plain io.Writer, tree Tree) error {
	w, _ := pieceWriters.Get().(*pieceWriter)
	defer pieceWriters.Put(w)
	*w = pieceWriter{cache: p, to: to, deflater: w.deflater, piece: w.piece[:0]}
	if _, err := io.WriteString(to, gzipHeader); err != nil {
		return err
	}
	err := writeTar(io.MultiWriter(w, plain), tree, func() error { return w.endAt(minPiece) })
	if err != nil {
		return err
	}
	if err := w.endAt(1); err != nil {
		return err
	}
	const lastBlock = "\x03\x00" // It is empty.
	_, err = to.Write(append([]byte(lastBlock), gzipTrailer(w.crc, w.size)...))
	return err
}

type pieceWriter struct {
	cache    *Pieces
	to       io.Writer
	deflater *flate.Writer
	piece    []byte
	crc      uint32
	size     uint64
}

var pieceWriters = sync.Pool{New: func() any {
	deflater, _ := flate.NewWriter(nil, flate.DefaultCompression) // The level is valid.
	return &pieceWriter{deflater: deflater}
}}

func (w *pieceWriter) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), maxPiece-len(w.piece))
		w.piece = append(w.piece, rest[:n]...)
		rest = rest[n:]
		if err := w.endAt(maxPiece); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

// endAt writes the current piece if it has at least size bytes. A flush ends the piece on a byte boundary, so that any
// other piece can follow it.
func (w *pieceWriter) endAt(size int) error {
	if len(w.piece) < size {
		return nil
	}
	key := sha256.Sum256(w.piece)
	deflated, known := w.cache.deflated.Get(key)
	if !known {
		var out bytes.Buffer
		w.deflater.Reset(&out)
		_, _ = w.deflater.Write(w.piece) // Memory does not fail.
		_ = w.deflater.Flush()
		deflated = out.Bytes()
		w.cache.deflated.Put(key, deflated, cap(deflated))
	}
	w.crc = crc32.Update(w.crc, crc32.IEEETable, w.piece)
	w.size += uint64(len(w.piece))
	w.piece = w.piece[:0]
	_, err := w.to.Write(deflated)
	return err
}
