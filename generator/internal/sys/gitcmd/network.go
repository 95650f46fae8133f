package gitcmd

import (
	"context"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/sys/retry"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// stallFactor gives git twice the stall timeout of other transfers, since a server may be silent during a large push.
const stallFactor = 2

// StreamRemote is [Git.Stream] for a command that may contact a server. It fails with [web.Stalled] if the transfer
// makes no progress. Over HTTP, git measures that itself. Over other protocols, git's output is the only sign.
func (g Git) StreamRemote(
	ctx context.Context, stall time.Duration, overHTTP bool, in io.Reader, out io.Writer, args ...string,
) error {
	stalled := web.Stalled{For: stallFactor * stall}
	seconds := strconv.Itoa(max(1, int(stalled.For.Seconds())))
	g.options = slices.Concat(g.options, []string{"-c", "http.lowSpeedLimit=1", "-c", "http.lowSpeedTime=" + seconds})
	if !overHTTP {
		var cancel context.CancelCauseFunc
		ctx, cancel = context.WithCancelCause(ctx)
		defer cancel(nil)
		timer := time.AfterFunc(stalled.For, func() { cancel(stalled) })
		defer timer.Stop()
		g.onOutput = func() { timer.Reset(stalled.For) }
	}
	err := g.Stream(ctx, in, out, args...)
	if err != nil && strings.Contains(err.Error(), "Operation too slow") {
		return stalled
	}
	return err
}

// cutOff matches git's messages for a dropped connection or a server error.
var cutOff = regexp.MustCompile(`(?i)connection reset|early EOF|RPC failed|empty reply|unexpected disconnect|` +
	`transfer closed|returned error: 5\d\d`)

// RetryDownload runs a git command that only reads from a server, and repeats it at once if it was cut off.
func RetryDownload(ctx context.Context, download func() error) error {
	wasCutOff := func(err error) bool { return cutOff.MatchString(err.Error()) }
	return retry.Policy{Attempts: web.Attempts, Retryable: wasCutOff}.Do(ctx, download)
}
