// Package report collects a run's progress, warnings, notes and errors, and formats them for the user. It prints one
// line for each cause, however many files or tags share the cause. A [Reporter] masks credentials in all it passes on.
//
// A line is a text in which {} stands for its subjects, and {one|many} for a word that follows their number:
//
//	log.Warn("{tag|tags} {} {is|are} skipped", "v1")
package report

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// Log gathers lines until they are taken. The zero Log is empty, and it is safe for concurrent use.
type Log struct {
	mu       sync.Mutex
	warnings lines
	notes    lines
}

// lines maps each text to its subjects.
type lines map[string][]string

// Warn adds a line about a result that is wrong. Under --strict it refuses the run.
func (l *Log) Warn(text string, subjects ...string) { l.add(&l.warnings, text, subjects) }

// Note adds a line that is only worth knowing.
func (l *Log) Note(text string, subjects ...string) { l.add(&l.notes, text, subjects) }

func (l *Log) add(to *lines, text string, subjects []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if *to == nil {
		*to = lines{}
	}
	(*to)[text] = append((*to)[text], subjects...)
}

// Absorb adds the lines of a log that is no longer written to, and reports whether it had any.
func (l *Log) Absorb(other *Log) bool {
	for text, subjects := range other.warnings {
		l.Warn(text, subjects...)
	}
	for text, subjects := range other.notes {
		l.Note(text, subjects...)
	}
	return len(other.warnings)+len(other.notes) > 0
}

// Take empties the log, and returns its lines in order.
func (l *Log) Take() (warnings, notes []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	warnings = l.warnings.format()
	notes = l.notes.format()
	l.warnings = nil
	l.notes = nil
	return warnings, notes
}

func (all lines) format() []string {
	var formatted []string
	for _, text := range slices.Sorted(maps.Keys(all)) {
		formatted = append(formatted, Line(text, all[text]...))
	}
	return formatted
}

var placeholder = regexp.MustCompile(`\{\}|\{([a-z ]*)\|([a-z ]*)\}`)

// Line fills in a text's placeholders for its subjects. Without subjects, it returns the text unchanged.
func Line(text string, subjects ...string) string {
	subjects = ordered(subjects)
	if len(subjects) == 0 {
		return text
	}
	return placeholder.ReplaceAllStringFunc(text, func(found string) string {
		one, many, isWord := strings.Cut(found[1:len(found)-1], "|")
		switch {
		case !isWord:
			return List(subjects)
		case len(subjects) == 1:
			return one
		}
		return many
	})
}

// A list names all its subjects while they fit these bounds.
const (
	maxNamed  = 12
	maxLength = 400
)

// List joins subjects as "a, b and c". A long list is shortened to the first two, the last and their number.
func List(subjects []string) string {
	subjects = ordered(subjects)
	last := len(subjects) - 1
	if last < 1 {
		return strings.Join(subjects, "")
	}
	all := strings.Join(subjects[:last], ", ") + " and " + subjects[last]
	if last < 4 || last < maxNamed && len(all) <= maxLength {
		return all
	}
	return fmt.Sprintf("%s, %s, ..., %s (%d in all)", subjects[0], subjects[1], subjects[last], len(subjects))
}

var digits = regexp.MustCompile(`\d+`)

// ordered drops repeats, and puts v2 before v10.
func ordered(subjects []string) []string {
	padded := map[string]string{}
	for _, s := range subjects {
		padded[s] = digits.ReplaceAllStringFunc(s, func(number string) string { return fmt.Sprintf("%020s", number) })
	}
	return slices.SortedFunc(maps.Keys(padded), func(a, b string) int {
		return cmp.Or(cmp.Compare(padded[a], padded[b]), cmp.Compare(a, b))
	})
}
