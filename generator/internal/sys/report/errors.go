package report

import (
	"errors"
	"slices"
)

// located is an error about some files or tags.
type located struct {
	where []string
	err   error
}

func (l *located) Error() string { return List(l.where) + ": " + l.err.Error() }

func (l *located) Unwrap() error { return l.err }

// At says which file or tag an error is about, in a way that [Join] can merge. It returns nil for nil.
func At(where string, err error) error {
	if err == nil {
		return nil
	}
	return &located{where: []string{where}, err: err}
}

// Join is like [errors.Join], but drops duplicates, and merges the errors of [At] that differ only in their place.
func Join(errs ...error) error {
	var merged []error
	said := map[string]bool{}
	byText := map[string]*located{}
	for _, err := range flatten(errs) {
		if said[err.Error()] {
			continue
		}
		said[err.Error()] = true
		l, isLocated := err.(*located) //nolint:errorlint // Only an error that is nothing else can be merged.
		if !isLocated {
			merged = append(merged, err)
			continue
		}
		text := l.err.Error()
		if byText[text] == nil {
			byText[text] = &located{err: l.err}
			merged = append(merged, byText[text])
		}
		byText[text].where = append(byText[text].where, l.where...)
	}
	return errors.Join(merged...)
}

// Parts returns the individual errors of a joined error, at any depth.
func Parts(err error) []error { return flatten([]error{err}) }

func flatten(errs []error) []error {
	var flat []error
	for _, err := range errs {
		if joined, ok := err.(interface{ Unwrap() []error }); ok {
			flat = append(flat, flatten(joined.Unwrap())...)
		} else if err != nil {
			flat = append(flat, err)
		}
	}
	return flat
}

type unusable struct {
	cause string
	err   error
}

func (u *unusable) Error() string { return u.err.Error() }

func (u *unusable) Unwrap() error { return u.err }

// Unusable marks a fault in a release's own content, as opposed to one of the network or the disk. An old tag
// with such a fault is skipped. cause is the same few words for all that have it, and may have {one|many}.
func Unusable(cause string, err error) error {
	if err == nil {
		return nil
	}
	return &unusable{cause: cause, err: err}
}

// Cause returns the cause of an error that is [Unusable] in all its parts, or else "".
func Cause(err error) string {
	var causes []string
	for _, part := range Parts(err) {
		u, ok := errors.AsType[*unusable](part)
		if !ok {
			return ""
		}
		causes = append(causes, u.cause)
	}
	if len(causes) == 0 {
		return ""
	}
	return slices.Min(causes)
}
