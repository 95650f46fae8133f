// Package parallel runs the steps of a loop on a limited number of goroutines. Each step runs at most once, and no
// step is still running when a function returns.
package parallel

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// Each calls step for 0 to n-1 on up to workers goroutines, and stops at the first error.
func Each(ctx context.Context, workers, n int, step func(ctx context.Context, i int) error) error {
	var next atomic.Int64
	work := func(ctx context.Context) error {
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			if err := step(ctx, i); err != nil {
				return err
			}
		}
		return nil
	}
	workers = min(workers, n)
	if workers <= 1 {
		return work(ctx)
	}
	group, ctx := errgroup.WithContext(ctx)
	for range workers {
		group.Go(func() error { return work(ctx) })
	}
	return group.Wait()
}

// All is [Each] for steps that check input: it goes on after an error, and returns all of them in order.
func All(ctx context.Context, workers, n int, step func(ctx context.Context, i int) error) error {
	errs := make([]error, n)
	err := Each(ctx, workers, n, func(ctx context.Context, i int) error {
		errs[i] = step(ctx, i)
		return nil
	})
	if err != nil {
		return err
	}
	return errors.Join(errs...)
}

// Cores is the number of workers for a step that computes.
func Cores() int { return runtime.GOMAXPROCS(0) }

// Requests is the number of workers for a step that may wait on a network.
func Requests() int { return max(Cores(), 8) }
