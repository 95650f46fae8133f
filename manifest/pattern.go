package manifest

import (
	"regexp"
	"sync"
)

// lazyPattern compiles a regular expression at its first use, so that importing the package costs no start-up time.
func lazyPattern(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

// lazyFullPattern is [lazyPattern] for an expression that must match a text from its start to its end.
func lazyFullPattern(pattern string) func() *regexp.Regexp {
	return lazyPattern(`^(?:` + pattern + `)$`)
}
