package archive

import (
	"bufio"
	"errors"
	"io"

	"github.com/klauspost/compress/zstd"
)

const zstdMagic = "\x28\xb5\x2f\xfd"

// DecompressImage is [Decompress] for the export of an image, which may have zstd too.
func DecompressImage(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(r, 64<<10)
	head, _ := buffered.Peek(4) // A short file is told apart below.
	// pzstd starts with a frame that is to be skipped.
	if string(head) != zstdMagic && string(head) != "\x50\x2a\x4d\x18" {
		return Decompress(buffered)
	}
	// With no concurrency the decoder starts no goroutine, and needs no closing.
	frames, err := zstd.NewReader(buffered, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxDictionary))
	return zstdStream{frames}, err
}

type zstdStream struct{ frames *zstd.Decoder }

func (s zstdStream) Read(p []byte) (int, error) {
	n, err := s.frames.Read(p)
	switch {
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return n, errWindow
	case errors.Is(err, io.EOF):
		return n, io.EOF
	}
	return n, asDamaged(err)
}
