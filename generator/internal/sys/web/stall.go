package web

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"time"
)

// Stalled is the error for a transfer in which nothing has moved for some time.
type Stalled struct{ For time.Duration }

func (s Stalled) Error() string {
	return fmt.Sprintf("the server stalled: nothing moved for %s; "+
		"check the network and run again, or wait longer with REGEN_STALL_TIMEOUT", s.For)
}

// Watched is a transport that cancels a transfer once it has made no progress for Limit. A slow transfer may take any
// time.
type Watched struct {
	Next  http.RoundTripper
	Limit time.Duration
}

// RoundTrip implements [http.RoundTripper].
func (w Watched) RoundTrip(req *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(req.Context())
	timer := time.AfterFunc(w.Limit, func() { cancel(Stalled{For: w.Limit}) })
	stop := func() {
		timer.Stop()
		cancel(nil)
	}
	req = req.WithContext(ctx)
	if req.Body != nil && req.Body != http.NoBody {
		req.Body = watchedUpload{ReadCloser: req.Body, moved: func() { timer.Reset(w.Limit) }}
	}
	resp, err := w.Next.RoundTrip(req)
	if err != nil {
		defer stop()
		return nil, causeOf(ctx, err)
	}
	timer.Stop() // Time that the caller spends between reads does not count.
	resp.Body = &watchedDownload{ReadCloser: resp.Body, ctx: ctx, timer: timer, limit: w.Limit, stop: stop}
	return resp, nil
}

// causeOf replaces the error of a cancelled transfer with the reason for cancelling it, such as [Stalled].
func causeOf(ctx context.Context, err error) error {
	if err != nil && err != io.EOF && ctx.Err() != nil { //nolint:errorlint // A reader returns it bare.
		return context.Cause(ctx)
	}
	return err
}

type watchedUpload struct {
	io.ReadCloser
	moved func()
}

func (u watchedUpload) Read(p []byte) (int, error) {
	defer u.moved()
	return u.ReadCloser.Read(p)
}

type watchedDownload struct {
	io.ReadCloser
	ctx   context.Context
	timer *time.Timer
	limit time.Duration
	stop  func()
}

func (d *watchedDownload) Read(p []byte) (int, error) {
	d.timer.Reset(d.limit)
	defer d.timer.Stop()
	n, err := d.ReadCloser.Read(p)
	return n, causeOf(d.ctx, err)
}

func (d *watchedDownload) Close() error {
	defer d.stop()
	return d.ReadCloser.Close()
}
