package markdown

import (
	"bytes"
	"errors"
	"regexp"
	"unicode"

	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/text"
)

// goldmark 1.8 takes quadratic time on several shapes of text, and cannot be interrupted. So the work that a
// text would cause is counted as it is read. The weights follow measurements: a step is a few nanoseconds.
const (
	maxNesting  = 100
	maxElements = 500_000
	maxSteps    = 400_000_000
	maxLinkText = 32 << 20
)

var (
	errNesting  = errors.New("its quotes or lists nest deeper than the limit of 100 levels; flatten them")
	errElements = errors.New("it has more than the limit of 500,000 lines, table cells and marks; split it")
	errSteps    = errors.New("it passes the limit on marks such as * _ [ and ` in one paragraph; " +
		"split its longest paragraphs with blank lines, or put them in code blocks")
	errLinkText = errors.New("its links' addresses come to more than the limit of 32 MiB; shorten them")
)

// workMeter counts the work of one text. It is an inline parser that goes before the others.
type workMeter struct {
	elements, steps, linkText int
	// block is the one being read, with its size and its emphasis marks so far.
	block                 ast.Node
	blockSize, emphasised int
}

func (m *workMeter) err() error {
	switch {
	case m.elements > maxElements:
		return errElements
	case m.steps > maxSteps:
		return errSteps
	case m.linkText > maxLinkText:
		return errLinkText
	}
	return nil
}

var (
	// containers is the start of a line up to its last quote or list marker.
	containers = regexp.MustCompile(`^(?:[ \t]*(?:>|(?:[-+*]|\d{1,9}[.)])(?:[ \t]|$)))+`)
	tableRule  = regexp.MustCompile(`^[>|:\s]*-[-|:\s]*$`)
)

// readLines counts the work of finding the blocks, before that is begun.
func (m *workMeter) readLines(source []byte) error {
	var depth, columns, definitions, escapedPipes int
	for line := range bytes.Lines(source) {
		if start := containers.Find(line[:min(len(line), 16*maxNesting)]); start != nil && !isRule(line) {
			depth = nesting(start)
		}
		if depth > maxNesting {
			return errNesting
		}
		switch {
		case len(bytes.TrimSpace(line)) == 0:
			columns = 0
			definitions = 0
		case tableRule.Match(line):
			columns = max(columns, bytes.Count(line, []byte("|"))+1)
		case bytes.Contains(line, []byte("]:")):
			definitions++
		}
		pipes := bytes.Count(line, []byte(`\|`))
		escapedPipes += pipes
		m.elements += 1 + columns + depth/4 // A short row is filled up with cells.
		m.steps += 200*depth + 4*definitions + 4*pipes*escapedPipes
		if err := m.err(); err != nil {
			return err
		}
	}
	return nil
}

// isRule reports whether a line is like "- - - -", which is no list.
func isRule(line []byte) bool {
	return len(bytes.Trim(line, "- \t\n")) == 0 || len(bytes.Trim(line, "* \t\n")) == 0
}

// nesting is the most levels that the start of a line can stand in: a quote takes one column, and a list two.
func nesting(start []byte) int {
	quotes := bytes.Count(start, []byte(">"))
	tabs := bytes.Count(start, []byte("\t"))
	return quotes + (len(start)-quotes+3*tabs)/2
}

func (*workMeter) Trigger() []byte { return []byte("*_~[]`<!") }

// Parse leaves each mark to the other parsers, until a limit is passed. From there on it takes all as text.
func (m *workMeter) Parse(parent ast.Node, block text.Reader, _ parser.Context) ast.Node {
	line, segment := block.PeekLine()
	lines := parent.Lines()
	if m.block != parent {
		m.block = parent
		m.emphasised = 0
		m.blockSize = lines.At(lines.Len()-1).Stop - lines.At(0).Start
	}
	m.elements++
	run := 1
	for run < len(line) && line[run] == line[0] {
		run++
	}
	m.steps += run
	switch {
	case line[0] == '<':
		m.steps += 8*lines.Len() + m.blockSize/32
	case bytes.IndexByte([]byte("*_~"), line[0]) < 0:
		m.steps += m.blockSize
	case line[0] != '_' || !insideWord(block.PrecendingCharacter(), line[run:]):
		m.emphasised += run
		m.steps += 8 * run * m.emphasised
	}
	if m.err() == nil {
		return nil
	}
	block.Advance(len(line))
	return ast.NewTextSegment(segment)
}

// insideWord reports whether an underscore is one of snake_case, which marks nothing.
func insideWord(before rune, after []byte) bool {
	inWord := func(r rune) bool { return r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r)) }
	return inWord(before) && len(after) > 0 && inWord(rune(after[0]))
}

// readLinks counts the addresses, since one definition may serve any number of links.
func (m *workMeter) readLinks(doc ast.Node) error {
	return ast.Walk(doc, func(n ast.Node, entering bool) (ast.WalkStatus, error) {
		if link, ok := n.(*ast.Link); ok && entering {
			m.linkText += len(link.Destination)
		} else if image, ok := n.(*ast.Image); ok && entering {
			m.linkText += len(image.Destination)
		}
		return ast.WalkContinue, m.err()
	})
}
