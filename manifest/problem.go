package manifest

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/agext/levenshtein"
)

// Position is a place in a manifest. Lines and columns count from 1. For a value that was set in Go, Line is 0 and
// File names the value's key, such as packages[0].id.
type Position struct {
	File         string
	Line, Column int
}

func (p Position) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column)
}

// mention names the position inside a message about another place in the same manifest.
func (p Position) mention() string {
	if p.Line == 0 {
		return "at " + p.File
	}
	return fmt.Sprintf("on line %d", p.Line)
}

// keyPosition turns a decoder's path, such as .packages.0.id, into the position of a value that has no line.
func keyPosition(path string) Position {
	var key strings.Builder
	inVersion := false // The keys under yanked are versions, whose numbers are no indexes.
	for part := range strings.SplitSeq(strings.TrimPrefix(path, "."), ".") {
		if _, err := strconv.Atoi(part); err == nil && !inVersion {
			key.WriteString("[" + part + "]")
		} else {
			key.WriteString("." + part)
		}
		inVersion = inVersion || part == "yanked"
	}
	return Position{File: strings.TrimPrefix(key.String(), ".")}
}

// Problem is one mistake, with its cause and its fix.
type Problem struct {
	Position
	Message string
}

func (p Problem) String() string { return p.Position.String() + ": " + p.Message }

// Problems is the error that [Load] returns for a bad manifest: every mistake, in the file's order.
type Problems []Problem

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

// nearest returns the known word that a misspelt word most likely means, or "".
func nearest(typed string, known []string) string {
	fold := strings.NewReplacer("_", "", "-", "", " ", "")
	typed = fold.Replace(strings.ToLower(typed))
	if len(typed) > 64 {
		return ""
	}
	var best string
	bestDistance := max(2, len(typed)/3) + 1
	for _, word := range known {
		if d := levenshtein.Distance(typed, fold.Replace(word), nil); d < bestDistance {
			best = word
			bestDistance = d
		}
	}
	return best
}

// suggest is the advice for a word that is not among the known ones.
func suggest(typed string, known []string) string {
	if word := nearest(typed, known); word != "" {
		return fmt.Sprintf("did you mean %q?", word)
	}
	return "use one of " + strings.Join(known, ", ")
}
