package bucket

import (
	"context"
	"fmt"
	"time"

	"github.com/regen-registry/regen/generator/internal/sys/retry"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// busyAttempts is how often a request is sent to a busy service. R2 and Google accept one write a second for each
// object, and racing runs share that limit.
const busyAttempts = 40

// withRetries repeats a request while the service is busy or fails transiently. Each of the two has its own limit.
// The error starts with the action, such as "reading", and the object's address.
func (s *Store) withRetries(ctx context.Context, action, path string, request func() error) error {
	var failed failures
	policy := retry.Policy{
		Attempts:  busyAttempts + web.Attempts,
		Retryable: func(error) bool { return failed.canRetry() },
		Wait:      func(int, error) time.Duration { return failed.wait() },
	}
	return policy.Do(ctx, func() error {
		err := request()
		if err == nil {
			return nil
		}
		failed.add(outcome(err))
		address := s.config.Address
		return fmt.Errorf("%s %s://%s/%s: %w", action, address.Scheme, address.Bucket, s.key(path), err)
	})
}

// failures counts the failed attempts of one request.
type failures struct {
	last            Outcome
	busy, transient int
}

func (f *failures) add(o Outcome) {
	f.last = o
	switch o {
	case Busy:
		f.busy++
	case Transient:
		f.transient++
	default:
	}
}

func (f *failures) canRetry() bool {
	if f.last == Busy {
		return f.busy < busyAttempts
	}
	return f.last == Transient && f.transient < web.Attempts
}

// wait grows linearly for a busy service, and exponentially for transient failures.
func (f *failures) wait() time.Duration {
	wait := 100 * time.Millisecond << f.transient
	if f.last == Busy {
		wait = time.Duration(min(f.busy, 8)) * 250 * time.Millisecond
	}
	return wait + retry.Jitter(wait)
}
