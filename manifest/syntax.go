package manifest

import (
	"iter"
	"strconv"
	"strings"
	"unicode/utf8"
)

var (
	syntaxLine    = lazyPattern(`^yaml: (?:line (\d+): )?`)
	unknownAnchor = lazyPattern(`unknown anchor '(.*)' referenced`)
	// pasted finds what is copied along with YAML from a web page or a chat: no-break spaces and code fences.
	pasted      = lazyPattern("(?m)^[ -]*(\u00a0)|^[^#\n\"']*:(\u00a0)|^(```)")
	leadingTabs = lazyPattern(`(?m)^[ -]*\t[ \t]*`)
)

// syntaxProblem places a parser error. The parser gives no column, so it points at the line's text.
func syntaxProblem(file, text string, err error) Problem {
	message := err.Error()
	line := 1
	if m := syntaxLine().FindStringSubmatch(message); m != nil {
		message = message[len(m[0]):]
		if n, err := strconv.Atoi(m[1]); err == nil {
			line = n
		}
	}
	advice := "check the indentation and the quotes from this line on"
	switch m := unknownAnchor().FindStringSubmatch(message); {
	case m != nil:
		before, _, _ := strings.Cut(text, "*"+m[1])
		line = strings.Count(before, "\n") + 1
		advice = "define the anchor first, or quote a glob that starts with *"
	case strings.Contains(message, "alphabetic or numeric"):
		advice = "quote a glob that starts with *"
	case strings.Contains(message, "escape"), strings.Contains(message, "hexdecimal"):
		advice = "write paths with / or in single quotes"
	case strings.Contains(message, "mapping values are not allowed"):
		advice = `check the indentation, and quote text that contains ": "`
	}
	column := 1
	for number, written := range numberedLines(text) {
		if number == line {
			column += len(written) - len(strings.TrimLeft(written, " "))
		}
	}
	return Problem{Position{file, line, column}, "not valid YAML: " + message + "; " + advice}
}

// numberedLines gives the lines without their ends, from 1.
func numberedLines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.SplitSeq(text, "\n") {
			number++
			if !yield(number, line) {
				return
			}
		}
	}
}

func tabProblems(file, text string) Problems {
	var problems Problems
	for number, line := range numberedLines(text) {
		if !strings.Contains(line, "\t") || len(problems) == maxProblems {
			continue
		}
		if indent := leadingTabs().FindString(line); indent != "" && indent != line {
			at := Position{file, number, strings.IndexByte(indent, '\t') + 1}
			problems = append(problems, Problem{at, "a tab indents this line; YAML needs spaces"})
		}
	}
	return problems
}

// maxSizeForAdvice bounds the manifests that are read several times for better advice. Nobody types a larger one.
const maxSizeForAdvice = 1 << 20

// problemsHiddenByTabs parses the text with spaces for its tabs, at the tab width that leaves the fewest problems.
func problemsHiddenByTabs(file, text string) Problems {
	if len(text) > maxSizeForAdvice {
		return nil
	}
	var fewest Problems
	found := false
	for _, width := range []int{2, 4, 8} {
		spaced := leadingTabs().ReplaceAllStringFunc(text, func(indent string) string {
			return strings.ReplaceAll(indent, "\t", strings.Repeat(" ", width))
		})
		if m, problems := parseText(file, spaced); m != nil && (!found || len(problems) < len(fewest)) {
			fewest = problems
			found = true
		}
	}
	return fewest
}

// pasteProblems finds no-break spaces where YAML needs plain ones, and code fences.
func pasteProblems(file, text string) Problems {
	var problems Problems
	for _, m := range pasted().FindAllStringSubmatchIndex(text[:min(len(text), maxSizeForAdvice)], maxProblems) {
		at := max(m[2], m[4])
		message := "a no-break space stands where YAML needs a plain one; type it again"
		if at < 0 {
			at = m[6]
			message = "this is a Markdown code fence; remove the line"
		}
		problems = append(problems, Problem{positionOf(file, text, at), message})
	}
	return problems
}

func positionOf(file, text string, offset int) Position {
	before := text[:offset]
	startOfLine := before[strings.LastIndexByte(before, '\n')+1:]
	return Position{file, strings.Count(before, "\n") + 1, utf8.RuneCountInString(startOfLine) + 1}
}
