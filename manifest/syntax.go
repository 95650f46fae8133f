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
	// pasted is what comes along from a web page or a chat, and does not show in an editor or looks harmless.
	pasted      = lazyPattern("(?m)^[ -]*(\u00a0)|^[^#\n\"']*:(\u00a0)|^(```)")
	leadingTabs = lazyPattern(`(?m)^[ -]*\t[ \t]*`)
)

// syntaxProblem places a parser error. The parser gives no column, so it points at the line's text.
func syntaxProblem(file, text string, err error) Problem {
	message, line := err.Error(), 1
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
		line, advice = strings.Count(before, "\n")+1, "define the anchor first, or quote a glob that starts with *"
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

func indentTabs(file, text string) Problems {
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

// maxGuessed bounds the manifests that are read several times for better advice. A larger one was not typed.
const maxGuessed = 1 << 20

// behindTabs finds the mistakes that tabs hide from the parser, at the tab width that explains the file best.
func behindTabs(file, text string) Problems {
	if len(text) > maxGuessed {
		return nil
	}
	var fewest Problems
	found := false
	for _, width := range []int{2, 4, 8} {
		spaced := leadingTabs().ReplaceAllStringFunc(text, func(indent string) string {
			return strings.ReplaceAll(indent, "\t", strings.Repeat(" ", width))
		})
		if m, problems := parseText(file, spaced); m != nil && (!found || len(problems) < len(fewest)) {
			fewest, found = problems, true
		}
	}
	return fewest
}

// pasteMarks finds no-break spaces where YAML needs plain ones, and code fences.
func pasteMarks(file, text string) Problems {
	var problems Problems
	for _, m := range pasted().FindAllStringSubmatchIndex(text[:min(len(text), maxGuessed)], maxProblems) {
		at, message := max(m[2], m[4]), "a no-break space stands where YAML needs a plain one; type it again"
		if at < 0 {
			at, message = m[6], "this is a Markdown code fence; remove the line"
		}
		problems = append(problems, Problem{positionOf(file, text, at), message})
	}
	return problems
}

func positionOf(file, text string, offset int) Position {
	before := text[:offset]
	return Position{file, strings.Count(before, "\n") + 1, utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:]) + 1}
}
