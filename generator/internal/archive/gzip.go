package archive

import (
	"cmp"
	"compress/gzip"
	"io"

	fastgzip "github.com/klauspost/compress/gzip"
)

// Compressor starts a gzip stream.
type Compressor func(io.Writer) io.WriteCloser

// Fast is the compressor of new archives.
func Fast(to io.Writer) io.WriteCloser { return fastgzip.NewWriter(to) }

func standard(to io.Writer) io.WriteCloser { return gzip.NewWriter(to) }

// Compressors are all that a published archive may have been made with, and so is made again with. Fast is first.
func Compressors() []Compressor { return []Compressor{Fast, standard} }

// WriteTarGz packs and compresses a tree, the same way each time. plain gets the tar as well.
func WriteTarGz(to, plain io.Writer, tree Tree, compress Compressor) error {
	compressed := compress(to)
	return cmp.Or(WriteTar(io.MultiWriter(compressed, plain), tree), compressed.Close())
}
