package retry_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/regen-registry/regen/generator/internal/sys/retry"
)

var (
	errBusy  = errors.New("busy")
	errFatal = errors.New("fatal")
)

func isBusy(err error) bool { return errors.Is(err, errBusy) }

func TestDo(t *testing.T) {
	doubling := retry.Policy{Attempts: 4, Retryable: isBusy, Wait: retry.Doubling(time.Second)}
	for name, test := range map[string]struct {
		policy retry.Policy
		// results has one entry for each attempt that is expected, and starts has the second at which it begins.
		results []error
		starts  []int
	}{
		"success at once":     {doubling, []error{nil}, []int{0}},
		"success later":       {doubling, []error{errBusy, errBusy, nil}, []int{0, 1, 3}},
		"not retryable":       {doubling, []error{errBusy, errFatal}, []int{0, 1}},
		"attempts used up":    {doubling, []error{errBusy, errBusy, errBusy, errBusy}, []int{0, 1, 3, 7}},
		"no wait":             {retry.Policy{Attempts: 2, Retryable: isBusy}, []error{errBusy, errBusy}, []int{0, 0}},
		"the zero policy too": {retry.Policy{}, []error{errBusy}, []int{0}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				began := time.Now()
				elapsed := func() int { return int(time.Since(began).Seconds()) }
				var starts []int
				err := test.policy.Do(t.Context(), func() error {
					starts = append(starts, elapsed())
					return test.results[len(starts)-1]
				})
				last := len(test.results) - 1
				if !errors.Is(err, test.results[last]) || !slices.Equal(starts, test.starts) {
					t.Errorf("got %v after attempts at the seconds %v", err, starts)
				}
				if elapsed() != test.starts[last] {
					t.Errorf("Do waited after the last attempt, until second %d", elapsed())
				}
			})
		})
	}
}

func TestCancellingEndsTheWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		interrupted := errors.New("interrupted")
		ctx, cancel := context.WithTimeoutCause(t.Context(), time.Second, interrupted)
		defer cancel()
		began := time.Now()
		policy := retry.Policy{Attempts: 9, Retryable: isBusy, Wait: retry.Doubling(time.Hour)}
		err := policy.Do(ctx, func() error { return errBusy })
		if !errors.Is(err, interrupted) || time.Since(began) != time.Second {
			t.Errorf("got %v after %s", err, time.Since(began))
		}
	})
}
