package upstream

import (
	"context"
	"io"
)

// maxStreams is the most archives that are downloaded at once.
const maxStreams = 4

// stream opens an archive once fewer than maxStreams are open. Closing the archive frees its slot.
func (c *Client) stream(ctx context.Context, open func(context.Context) (io.ReadCloser, error)) (io.ReadCloser, error) {
	c.mu.Lock()
	if c.streams == nil {
		c.streams = make(chan struct{}, maxStreams)
	}
	c.mu.Unlock()
	select {
	case c.streams <- struct{}{}:
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	body, err := open(ctx)
	if err != nil {
		<-c.streams
		return nil, Unavailable(err)
	}
	return &stream{body: body, client: c}, nil
}

// stream is an open archive. It reports progress, and marks read errors as [Unavailable].
type stream struct {
	body   io.ReadCloser
	client *Client
}

func (s *stream) Read(p []byte) (int, error) {
	n, err := s.body.Read(p)
	s.client.Received(n)
	if err == io.EOF {
		return n, err
	}
	return n, Unavailable(err)
}

func (s *stream) Close() error {
	<-s.client.streams
	return s.body.Close()
}
