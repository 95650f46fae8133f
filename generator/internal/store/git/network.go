package git

import (
	"context"
	"errors"
	"io"
	"strings"

	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// runRemote runs a git command that may contact the server, without retries.
func (s *Store) runRemote(ctx context.Context, in io.Reader, out io.Writer, args ...string) error {
	return s.git.StreamRemote(ctx, s.stall, s.remote.origin != "", in, out, args...)
}

func isStall(err error) bool {
	_, stalled := errors.AsType[web.Stalled](err)
	return stalled
}

// readRemote runs a git command that only reads from the server, with retries, and returns its output.
func (s *Store) readRemote(ctx context.Context, args ...string) (string, error) {
	var out strings.Builder
	err := gitcmd.RetryDownload(ctx, func() error {
		out.Reset()
		return s.runRemote(ctx, nil, &out, args...)
	})
	return out.String(), err
}
