package store_test

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/regen-registry/regen/generator/internal/store"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestRetryRepeatsOnlyConflicts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		attempts := 0
		err := store.Retry(t.Context(), func() error {
			attempts++
			if attempts < 3 {
				return fmt.Errorf("index.json: %w", store.ErrConflict)
			}
			return errors.New("the disk is full")
		})
		kit.Fails(t, err, "the disk is full")
		if attempts != 3 {
			t.Errorf("%d attempts", attempts)
		}
	})
}

func TestRetryGivesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		attempts := 0
		err := store.Retry(t.Context(), func() error {
			attempts++
			return store.ErrConflict
		})
		kit.Fails(t, err, "gave up after 100 attempts")
		if attempts != 100 || errors.Is(err, store.ErrConflict) {
			t.Errorf("%d attempts ended with %v, which an outer Retry must not repeat", attempts, err)
		}
	})
}
