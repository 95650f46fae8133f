package catalog

import "errors"

// The classes of error that callers of package generator tell apart with [errors.Is]. That package documents them.
var (
	ErrDifferentContent = errors.New("a published release has different content")
	ErrNoRegistry       = errors.New("there is no registry")
	ErrDamaged          = errors.New("the catalog is damaged")
)

// Classify returns an error that has the message of err, and that [errors.Is] also matches with class. It returns
// nil for nil.
func Classify(class, err error) error {
	if err == nil {
		return nil
	}
	return &classified{class: class, err: err}
}

type classified struct{ class, err error }

func (c *classified) Error() string { return c.err.Error() }

func (c *classified) Unwrap() error { return c.err }

func (c *classified) Is(target error) bool { return target == c.class }

// Is makes every Damage match [ErrDamaged].
func (*Damage) Is(target error) bool { return target == ErrDamaged }
