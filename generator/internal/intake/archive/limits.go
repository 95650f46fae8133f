package archive

import (
	"errors"
	"io"

	"github.com/mikelolasagasti/xz"
)

// The limits on an archive.
const (
	MaxSize     = 4 << 30
	maxEntries  = 100_000
	maxUnpacked = 16 << 30
	// maxPath is Linux's own, for a name and for what a link points to.
	maxPath  = 4096
	maxNames = 32 << 20
	// maxHeaders bounds the bytes of a tar that are not file content. Go's reader consumes any number of extended
	// headers in one call.
	maxHeaders = 256 << 20
	// maxDictionary is twice what xz -9 uses. A file of a few bytes can ask for 4 GiB.
	maxDictionary = 128 << 20
)

// Limit is the error for an archive that is past one of the limits.
type Limit string

func (l Limit) Error() string { return string(l) }

// The limits' errors.
const (
	ErrTooLarge   Limit = "it is larger than the limit of 4 GiB; split it, or leave out what users do not need"
	errTooMany    Limit = "it has more than the limit of 100,000 entries; leave out what users do not need"
	errUnpacked   Limit = "it unpacks to more than the limit of 16 GiB; leave out what users do not need"
	errLongNames  Limit = "its names pass the limit of 4,096 bytes for one, or 32 MiB for all; shorten them"
	errHeaders    Limit = "its tar headers pass the limit of 256 MiB; pack it again without extended attributes"
	errDictionary Limit = "its xz dictionary is larger than the limit of 128 MiB; compress it with xz -9 or less"
	errWindow     Limit = "its zstd window is larger than the limit of 128 MiB; compress it without --long"
)

// Tally counts a tree's entries, bytes and names, and fails when a count passes its limit.
type Tally struct{ entries, bytes, names uint64 }

// Add counts an entry.
func (t *Tally) Add(name, link string, size uint64) error {
	t.entries++
	t.bytes += min(size, maxUnpacked+1)
	t.names += uint64(len(name)) + uint64(len(link))
	switch {
	case t.entries > maxEntries:
		return errTooMany
	case t.bytes > maxUnpacked:
		return errUnpacked
	case t.names > maxNames, len(name) > maxPath, len(link) > maxPath:
		return errLongNames
	}
	return nil
}

// boundedStream reads a tar, and fails once it has read more than the tar's files and maxHeaders can account for.
type boundedStream struct {
	stream io.Reader
	left   int64
}

func (a *boundedStream) Read(p []byte) (int, error) {
	if a.left <= 0 {
		return 0, errHeaders
	}
	n, err := a.stream.Read(p)
	a.left -= int64(n)
	return n, err
}

// xzStream translates the decoder's memory error, which any block can cause, into errDictionary.
type xzStream struct{ blocks *xz.Reader }

func openXz(r io.Reader) (io.Reader, error) {
	blocks, err := xz.NewReader(r, maxDictionary)
	return xzStream{blocks}, nameXzLimit(err)
}

func (s xzStream) Read(p []byte) (int, error) {
	n, err := s.blocks.Read(p)
	return n, nameXzLimit(err)
}

func nameXzLimit(err error) error {
	if errors.Is(err, xz.ErrMemlimit) {
		return errDictionary
	}
	return err
}
