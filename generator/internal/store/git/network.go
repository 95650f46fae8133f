package git

import (
	"context"
	"errors"
	"io"
	"strings"

	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// talk runs a command that may reach the server, once.
func (s *Store) talk(ctx context.Context, in io.Reader, out io.Writer, args ...string) error {
	return s.git.Talk(ctx, s.stall, s.remote.origin != "", in, out, args...)
}

func isStall(err error) bool {
	_, stalled := errors.AsType[web.Stalled](err)
	return stalled
}

// ask runs a command that only reads from the server, and returns what it printed.
func (s *Store) ask(ctx context.Context, args ...string) (string, error) {
	var out strings.Builder
	err := gitcmd.RetryDownload(ctx, func() error {
		out.Reset()
		return s.talk(ctx, nil, &out, args...)
	})
	return out.String(), err
}
