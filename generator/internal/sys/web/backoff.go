package web

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/regen-registry/regen/generator/internal/sys/retry"
)

// maxWait is the longest that a request waits for a rate limit to lift.
const maxWait = 5 * time.Minute

// onTransientFailure retries a request after a broken connection, a server error or a rate limit.
var onTransientFailure = retry.Policy{Attempts: Attempts, Retryable: isTransient, Wait: backoff}

func isTransient(err error) bool {
	if limit, ok := errors.AsType[*rateLimitError](err); ok {
		return limit.wait <= maxWait
	}
	if status := Status(err); status != 0 {
		return status >= http.StatusInternalServerError || status == http.StatusTooManyRequests
	}
	return Broken(err)
}

func backoff(attempt int, err error) time.Duration {
	if limit, ok := errors.AsType[*rateLimitError](err); ok {
		return limit.wait
	}
	return 100 * time.Millisecond << attempt
}

// rateLimitError is a refusal that says how long to wait before the next request.
type rateLimitError struct {
	status *StatusError
	wait   time.Duration
}

func (e *rateLimitError) Error() string {
	if e.wait <= maxWait {
		return e.status.Error()
	}
	return fmt.Sprintf("%s: the rate limit lifts in %s; try again then, or use a token",
		e.status, e.wait.Round(time.Minute))
}

func (e *rateLimitError) Unwrap() error { return e.status }

// rateLimit reads from a refusal's headers whether it is a rate limit, and when the limit lifts.
func rateLimit(resp *http.Response) (wait time.Duration, limited bool) {
	if resp.StatusCode != http.StatusForbidden && resp.StatusCode != http.StatusTooManyRequests {
		return 0, false
	}
	if seconds, err := strconv.ParseInt(resp.Header.Get("Retry-After"), 10, 32); err == nil {
		return time.Duration(seconds) * time.Second, true
	}
	// GitHub sends the reset time with every answer, a plain refusal included.
	reset, err := strconv.ParseInt(resp.Header.Get("X-Ratelimit-Reset"), 10, 64)
	remaining := resp.Header.Get("X-Ratelimit-Remaining")
	return time.Until(time.Unix(reset+1, 0)), err == nil && (remaining == "0" || remaining == "")
}
