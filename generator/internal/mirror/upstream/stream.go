package upstream

import (
	"context"
	"io"
)

// maxStreams bounds the archives that are read at once.
const maxStreams = 4

// stream waits for its turn, and opens an archive.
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
