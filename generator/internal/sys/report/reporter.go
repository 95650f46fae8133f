package report

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/regen-registry/regen/generator/internal/sys/secret"
)

// Reporter passes one run's progress, warnings and notes to the user. Each message is reported once, even if retries
// repeat it. The zero Reporter only collects messages. A Reporter is safe for concurrent use.
type Reporter struct {
	// OnProgress and OnWarning, if set, are called one at a time.
	OnProgress func(step string, done, total int)
	OnWarning  func(message string)
	// OnDownload is called in the same way, with all the bytes so far and the time since the first.
	OnDownload func(bytes int64, elapsed time.Duration)
	// Strict makes warnings refuse the run.
	Strict bool
	// Env has the secrets that no message may repeat.
	Env []string
	// Log gathers the lines that many files or tags may share, until they are flushed.
	Log Log

	mu              sync.Mutex
	said            map[string]bool
	warnings, notes []string
	received        int64
	firstReceived   time.Time
}

// Warn tells of a result that is wrong.
func (r *Reporter) Warn(message string) {
	message = secret.Redact(message, r.Env)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.add(&r.warnings, message) && r.OnWarning != nil {
		r.OnWarning(message)
	}
}

// Note adds what is only worth knowing.
func (r *Reporter) Note(message string) {
	message = secret.Redact(message, r.Env)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.add(&r.notes, message)
}

func (r *Reporter) add(list *[]string, message string) (isNew bool) {
	if r.said[message] {
		return false
	}
	if r.said == nil {
		r.said = map[string]bool{}
	}
	r.said[message] = true
	*list = append(*list, message)
	return true
}

// Flush passes on the lines that the log has gathered.
func (r *Reporter) Flush() {
	warnings, notes := r.Log.Take()
	for _, warning := range warnings {
		r.Warn(warning)
	}
	for _, note := range notes {
		r.Note(note)
	}
}

// Said returns all that has been said. Neither list is nil.
func (r *Reporter) Said() (warnings, notes []string) {
	r.Flush()
	r.mu.Lock()
	defer r.mu.Unlock()
	return append([]string{}, r.warnings...), append([]string{}, r.notes...)
}

// Refusal is the error that the warnings so far make under Strict, or nil.
func (r *Reporter) Refusal() error {
	warnings, _ := r.Said()
	if !r.Strict || len(warnings) == 0 {
		return nil
	}
	slices.Sort(warnings)
	return errors.New("refused, since --strict makes warnings errors; " +
		"correct these or drop the flag:\n  " + strings.Join(warnings, "\n  "))
}

// Step starts a step with total items, and returns the function to call as items are finished.
func (r *Reporter) Step(name string, total int) (advance func(n int)) {
	name = secret.Redact(name, r.Env)
	done := 0
	advance = func(n int) {
		r.mu.Lock()
		defer r.mu.Unlock()
		done += n
		if r.OnProgress != nil && total > 0 && (n > 0 || done == 0) {
			r.OnProgress(name, done, total)
		}
	}
	advance(0)
	return advance
}

// Waiting reports a step that has no items to count, such as waiting for a lock.
func (r *Reporter) Waiting(what string) {
	what = secret.Redact(what, r.Env)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.OnProgress != nil {
		r.OnProgress(what, 0, 0)
	}
}

// Received counts the bytes of a download.
func (r *Reporter) Received(n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.received == 0 {
		r.firstReceived = time.Now()
	}
	r.received += int64(n)
	if r.OnDownload != nil {
		r.OnDownload(r.received, time.Since(r.firstReceived))
	}
}
