package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/regen-registry/regen/generator/internal/sys/retry"
)

// onConflict allows far more attempts than a race needs, since each conflict means that another run made progress.
var onConflict = retry.Policy{
	Attempts:  100,
	Retryable: func(err error) bool { return errors.Is(err, ErrConflict) },
	Wait: func(attempt int, _ error) time.Duration {
		return retry.Jitter(time.Duration(min(attempt, 20)) * 25 * time.Millisecond)
	},
}

// Retry repeats attempt for as long as it fails with [ErrConflict], up to a limit.
func Retry(ctx context.Context, attempt func() error) error {
	err := onConflict.Do(ctx, attempt)
	if errors.Is(err, ErrConflict) && ctx.Err() == nil {
		return fmt.Errorf("gave up after %d attempts, since other runs keep changing the destination; "+
			"run again when fewer do", onConflict.Attempts)
	}
	return err
}
