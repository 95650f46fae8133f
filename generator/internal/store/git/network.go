package git

import (
	"context"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/web"
)

// A server may work in silence on a large push, so git gets twice the time of other transfers.
const patience = 2

// stallOptions have git itself watch HTTP, where it sees every byte.
func stallOptions(stall time.Duration) []string {
	seconds := max(1, int((patience * stall).Seconds()))
	return []string{"-c", "http.lowSpeedLimit=1", "-c", "http.lowSpeedTime=" + strconv.Itoa(seconds)}
}

var cutOff = regexp.MustCompile(`(?i)connection reset|early EOF|RPC failed|empty reply|unexpected disconnect|transfer closed|returned error: 5\d\d`)

// talk runs a command that may reach the server, once. Over other protocols than HTTP, what git prints is the
// only sign that it moves.
func (s *Store) talk(ctx context.Context, in io.Reader, out io.Writer, args ...string) error {
	stalled := web.Stalled{For: patience * s.stall}
	git := s.git
	if s.remote.origin == "" {
		var cancel context.CancelCauseFunc
		ctx, cancel = context.WithCancelCause(ctx)
		defer cancel(nil)
		timer := time.AfterFunc(stalled.For, func() { cancel(stalled) })
		defer timer.Stop()
		git = git.Telling(func() { timer.Reset(stalled.For) })
	}
	err := git.Stream(ctx, in, out, args...)
	if err != nil && strings.Contains(err.Error(), "Operation too slow") {
		return stalled
	}
	return err
}

func isStall(err error) bool {
	_, stalled := errors.AsType[web.Stalled](err)
	return stalled
}

// again repeats a download that was cut off.
func again(download func() error) error {
	for try := 1; ; try++ {
		err := download()
		if err == nil || try == web.Tries || !cutOff.MatchString(err.Error()) {
			return err
		}
	}
}

// ask runs a command that only reads from the server, and returns what it printed.
func (s *Store) ask(ctx context.Context, args ...string) (string, error) {
	var out strings.Builder
	err := again(func() error {
		out.Reset()
		return s.talk(ctx, nil, &out, args...)
	})
	return out.String(), err
}
