package manifest

import (
	"fmt"
	"strings"

	"github.com/agext/levenshtein"
)

// Position is a place in a manifest. Lines and columns count from 1.
type Position struct {
	File         string
	Line, Column int
}

func (p Position) String() string { return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column) }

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

// nearest returns the known word that a typed one most likely stands for, or "".
func nearest(typed string, known []string) string {
	fold := strings.NewReplacer("_", "", "-", "", " ", "")
	typed = fold.Replace(strings.ToLower(typed))
	if len(typed) > 64 {
		return ""
	}
	best, bestDistance := "", max(2, len(typed)/3)+1
	for _, word := range known {
		if d := levenshtein.Distance(typed, fold.Replace(word), nil); d < bestDistance {
			best, bestDistance = word, d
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
