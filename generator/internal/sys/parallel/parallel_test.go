package parallel_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

func TestEachRunsEveryStepOnce(t *testing.T) {
	for _, workers := range []int{0, 1, 3, 100} {
		runs := make([]int, 10)
		err := parallel.Each(t.Context(), workers, len(runs), func(_ context.Context, i int) error {
			runs[i]++
			return nil
		})
		if err != nil || !slices.Equal(runs, slices.Repeat([]int{1}, 10)) {
			t.Errorf("%d workers ran %v: %v", workers, runs, err)
		}
	}
}

func TestEachLimitsItsWorkers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var started atomic.Int32
		release := make(chan struct{})
		done := make(chan error)
		go func() {
			done <- parallel.Each(t.Context(), 3, 10, func(context.Context, int) error {
				started.Add(1)
				<-release
				return nil
			})
		}()
		synctest.Wait()
		if started.Load() != 3 {
			t.Errorf("%d steps run at once", started.Load())
		}
		close(release)
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
}

func TestEachCancelsTheOtherStepsAtAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		failure := errors.New("step 1 failed")
		var started atomic.Int32
		err := parallel.Each(t.Context(), 2, 10, func(ctx context.Context, i int) error {
			started.Add(1)
			if i == 1 {
				return failure
			}
			<-ctx.Done()
			return nil
		})
		if !errors.Is(err, failure) || started.Load() > 2 {
			t.Errorf("got %v after %d steps", err, started.Load())
		}
	})
}

func TestAllReturnsEveryErrorInOrder(t *testing.T) {
	err := parallel.All(t.Context(), 3, 6, func(_ context.Context, i int) error {
		if i%2 == 0 {
			return nil
		}
		return fmt.Errorf("step %d", i)
	})
	if err == nil || err.Error() != "step 1\nstep 3\nstep 5" {
		t.Errorf("got %v", err)
	}
}

func TestACancelledLoopReturnsTheCause(t *testing.T) {
	interrupted := errors.New("interrupted")
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(interrupted)
	err := parallel.All(ctx, 2, 5, func(context.Context, int) error { return errors.New("a step ran") })
	if !errors.Is(err, interrupted) {
		t.Errorf("got %v", err)
	}
}
