package web

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net"
	"strings"

	"github.com/regen-registry/regen/generator/internal/sys/retry"
)

// Attempts is the most times that a transfer is started, including the first.
const Attempts = 4

// Broken reports whether an error means that the connection was lost or stalled.
func Broken(err error) bool {
	if err == nil {
		return false
	}
	_, stalled := errors.AsType[Stalled](err)
	op, onNetwork := errors.AsType[*net.OpError](err)
	lost := onNetwork && (op.Op == "read" || op.Op == "write" || op.Timeout())
	// HTTP/2's errors have no exported types.
	streamReset := strings.Contains(err.Error(), "stream error") || strings.Contains(err.Error(), "http2: ")
	endedEarly := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	return stalled || lost || streamReset || endedEarly
}

// Resumed wraps a download so that it restarts when the connection breaks. After a restart, the bytes that were read
// already are skipped. If those bytes differ from the first time, the read fails.
func Resumed(name string, body io.ReadCloser, reopen func() (io.ReadCloser, error)) io.ReadCloser {
	return &resumed{ReadCloser: body, name: name, reopen: reopen, attempts: 1}
}

type resumed struct {
	io.ReadCloser
	name     string
	reopen   func() (io.ReadCloser, error)
	attempts int
	// size and sum are the length and the CRC-32 of the bytes that were read so far.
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
	if r.canRestart(err) {
		// The policy never waits, so there is nothing for a context to cancel.
		err = retry.Policy{Attempts: Attempts, Retryable: r.canRestart}.Do(context.Background(), r.restart)
	}
	if err != nil {
		return n, fmt.Errorf("the download of %s broke off: %w", r.name, err)
	}
	return n, nil
}

// canRestart counts attempts over the whole download, not for each Read.
func (r *resumed) canRestart(err error) bool { return Broken(err) && r.attempts < Attempts }

// restart opens the download again, and skips to where it broke off.
func (r *resumed) restart() error {
	r.attempts++
	_ = r.Close() // It has failed already.
	body, err := r.reopen()
	if err != nil {
		r.attempts = Attempts // reopen has made its own retries.
		return err
	}
	r.ReadCloser = body
	sum := crc32.NewIEEE()
	if _, err = io.CopyN(sum, body, r.size); err == nil && sum.Sum32() != r.sum {
		return errors.New("the file has changed meanwhile; run again")
	}
	return err
}
