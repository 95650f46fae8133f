package generator

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/environ"
	"github.com/regen-registry/regen/generator/internal/remark"
	"github.com/regen-registry/regen/generator/internal/web"
)

// invocation is one call's view of its options: the clock, the network and the reporting.
type invocation struct {
	Options
	env environ.Env
	web web.Client
	// now judges keys. stamp dates releases and signatures, and is SOURCE_DATE_EPOCH where that is set.
	now, stamp time.Time

	mu       sync.Mutex
	warnings []string
	warned   map[string]bool
	// log gathers the lines that many files or tags may share, until a step ends.
	log remark.Log
}

func newInvocation(opts Options) (*invocation, error) {
	s := &invocation{Options: opts, env: opts.Env, now: time.Now(), warnings: []string{}, warned: map[string]bool{}}
	if opts.Now != nil {
		s.now = opts.Now()
	}
	s.stamp = catalog.Timestamp(s.now)
	if epoch := strings.TrimSpace(s.env.Get("SOURCE_DATE_EPOCH")); epoch != "" {
		seconds, err := strconv.ParseUint(epoch, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("SOURCE_DATE_EPOCH is %q; set it to seconds since 1970, such as the output of `git log -1 --format=%%ct`", epoch)
		}
		s.stamp = catalog.Timestamp(time.Unix(int64(seconds), 0))
	}
	s.web = web.Client{Transport: opts.Transport, Waiting: func(wait time.Duration) {
		s.waiting("waiting " + wait.Round(time.Second).String() + " for a rate limit")
	}}
	return s, nil
}

// warn says a thing once, however many attempts or files meet it.
func (s *invocation) warn(message string) {
	message = Redact(message, s.env)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.warned[message] {
		return
	}
	s.warned[message], s.warnings = true, append(s.warnings, message)
	if s.Warn != nil {
		s.Warn(message)
	}
}

// strictness is the error that the warnings so far make under Strict.
func (s *invocation) strictness() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.Strict || len(s.warnings) == 0 {
		return nil
	}
	return errors.New("refused, since --strict makes warnings errors; correct these or drop the flag:\n  " + strings.Join(slices.Sorted(slices.Values(s.warnings)), "\n  "))
}

// step starts a step of some items, and returns the function that counts them.
func (s *invocation) step(name string, total int) (advance func(n int)) {
	done := 0
	advance = func(n int) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if done += n; s.Progress != nil && total > 0 && (n > 0 || done == 0) {
			s.Progress(name, done, total)
		}
	}
	advance(0)
	return advance
}

func (s *invocation) waiting(what string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Progress != nil {
		s.Progress(what, 0, 0)
	}
}
