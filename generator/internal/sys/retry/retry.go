// Package retry repeats an operation that failed. It has regen's only retry loop: each caller describes in a [Policy]
// which errors to retry, how often, and how long to wait in between.
//
// The operation always runs at least once. No wait follows the last attempt, and a wait ends as soon as the context is
// cancelled.
package retry

import (
	"context"
	"math/rand/v2"
	"time"
)

// Policy says when and how often an operation is repeated.
type Policy struct {
	// Attempts is the most times that the operation runs, including the first.
	Attempts int
	// Retryable reports whether another attempt may succeed after this error.
	Retryable func(err error) bool
	// Wait returns the delay after a failed attempt. Attempts count from 1. If Wait is nil, there is no delay.
	Wait func(attempt int, err error) time.Duration
}

// Do runs operation until it succeeds, fails with an error that is not retryable, or has used up its attempts.
// It returns the last attempt's error unchanged, or the context's cause if the context ends during a wait.
func (p Policy) Do(ctx context.Context, operation func() error) error {
	for attempt := 1; ; attempt++ {
		err := operation()
		if err == nil || attempt >= p.Attempts || !p.Retryable(err) {
			return err
		}
		if p.Wait == nil {
			continue
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(p.Wait(attempt, err)):
		}
	}
}

// Doubling returns a [Policy.Wait] for exponential backoff: first, then twice as long after each further attempt.
func Doubling(first time.Duration) func(attempt int, err error) time.Duration {
	return func(attempt int, _ error) time.Duration { return first << (attempt - 1) }
}

// Jitter returns a random delay below limit, which must be positive. It keeps competing runs from retrying in step.
func Jitter(limit time.Duration) time.Duration {
	return rand.N(limit) //nolint:gosec // The delay need not be unpredictable.
}
