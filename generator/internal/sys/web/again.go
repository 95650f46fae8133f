package web

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net"
	"strings"
	"time"
)

// Tries is how often a transfer is begun.
const Tries = 4

// Broken reports whether an error is that of a connection which was lost or went silent.
func Broken(err error) bool {
	_, stalled := errors.AsType[Stalled](err)
	op, onNetwork := errors.AsType[*net.OpError](err)
	lost := onNetwork && (op.Op == "read" || op.Op == "write" || op.Timeout())
	// HTTP/2's errors have no exported types.
	ofStream := err != nil && (strings.Contains(err.Error(), "stream error") || strings.Contains(err.Error(), "http2: "))
	return stalled || lost || ofStream || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

// Pause waits, unless the run is stopped first.
func Pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}

// Resumed is a download that is begun again where it breaks off. What its reader has had already must come the
// same again, and is passed over.
func Resumed(name string, body io.ReadCloser, reopen func() (io.ReadCloser, error)) io.ReadCloser {
	return &resumed{ReadCloser: body, name: name, reopen: reopen, tries: 1}
}

type resumed struct {
	io.ReadCloser
	name   string
	reopen func() (io.ReadCloser, error)
	tries  int
	// size and sum are of what has been read.
	size int64
	sum  uint32
}

func (r *resumed) Read(p []byte) (int, error) {
	n, err := r.ReadCloser.Read(p)
	r.size += int64(n)
	r.sum = crc32.Update(r.sum, crc32.IEEETable, p[:n])
	if err == nil || err == io.EOF { //nolint:errorlint // A reader returns it bare.
		return n, err
	}
	for Broken(err) && r.tries < Tries {
		r.tries++
		if err = r.again(); err == nil {
			return n, nil
		}
	}
	return n, fmt.Errorf("the download of %s broke off: %w", r.name, err)
}

func (r *resumed) again() error {
	_ = r.Close() // It has failed already.
	body, err := r.reopen()
	if err != nil {
		r.tries = Tries // Opening has tries of its own.
		return err
	}
	r.ReadCloser = body
	sum := crc32.NewIEEE()
	if _, err = io.CopyN(sum, body, r.size); err == nil && sum.Sum32() != r.sum {
		return errors.New("the file has changed meanwhile; run again")
	}
	return err
}
