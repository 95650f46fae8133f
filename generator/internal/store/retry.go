package store

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

// maxAttempts is far more than a race needs: each lost attempt means that another run got on.
const maxAttempts = 100

// Retry makes attempts until one ends otherwise than with [ErrConflict].
func Retry(ctx context.Context, attempt func() error) error {
	for n := 1; ; n++ {
		err := attempt()
		if !errors.Is(err, ErrConflict) {
			return err
		}
		if n == maxAttempts {
			return fmt.Errorf("gave up after %d attempts, since other runs keep changing the destination; run again when fewer do", n)
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(rand.N(time.Duration(min(n, 20)) * 25 * time.Millisecond)): //nolint:gosec // It only spreads the racers out.
		}
	}
}
