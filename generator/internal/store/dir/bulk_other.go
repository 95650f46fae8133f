//go:build !linux

package dir

import "errors"

func syncFileSystem(string) error { return errors.ErrUnsupported }

func exchange(_, _ string) error { return errors.ErrUnsupported }
