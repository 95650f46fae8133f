package module

import (
	"errors"

	hcl1parser "github.com/hashicorp/hcl/hcl/parser"
	hcl1scanner "github.com/hashicorp/hcl/hcl/scanner"
	hcl1token "github.com/hashicorp/hcl/hcl/token"
	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
)

// The HCL parsers call themselves for each bracket and most operators, and take hundreds of bytes for a token.
const (
	maxTokens = 200_000
	maxLevels = 500
	// A level takes about ten times the stack of an operator.
	levelCost = 10
	maxDepth  = maxLevels * levelCost
	// maxDigits bounds a number, and maxEscapes the $ and % of one string. Both take quadratic time.
	maxDigits  = 1000
	maxEscapes = 10_000
)

var errComplex = errors.New("it passes the limit of 500 levels of nesting, 5,000 operators in one expression, " +
	"1,000 digits in a number or 10,000 $ and % in a string; simplify it")

// withinTokenLimit is as much of a text's start as has at most maxTokens words and signs.
func withinTokenLimit(text []byte) []byte {
	tokens := 0
	inWord := false
	for i, c := range text {
		isLetter := c == '_' || '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
		if c != ' ' && c != '\t' && (!isLetter || !inWord) {
			tokens++
		}
		if tokens > maxTokens {
			return text[:i]
		}
		inWord = isLetter
	}
	return text
}

// level is a bracket or a string that is open.
type level struct {
	closer hclsyntax.TokenType
	// byLine is set where a line break ends an expression.
	byLine             bool
	operators, escapes int
}

var closers = map[hclsyntax.TokenType]hclsyntax.TokenType{
	hclsyntax.TokenOBrace:          hclsyntax.TokenCBrace,
	hclsyntax.TokenOBrack:          hclsyntax.TokenCBrack,
	hclsyntax.TokenOParen:          hclsyntax.TokenCParen,
	hclsyntax.TokenOQuote:          hclsyntax.TokenCQuote,
	hclsyntax.TokenOHeredoc:        hclsyntax.TokenCHeredoc,
	hclsyntax.TokenTemplateInterp:  hclsyntax.TokenTemplateSeqEnd,
	hclsyntax.TokenTemplateControl: hclsyntax.TokenTemplateSeqEnd,
}

// nesting follows how deep the parser would be at each token.
type nesting struct {
	levels []level
	depth  int
}

// plainlySimple spares a short text the lexing: it would be within the limits even if all its brackets were open at
// once, and all its digits were one number's.
func plainlySimple(text []byte) bool {
	var depth, number int
	for _, c := range text {
		switch {
		case c == ' ', c == '\n', c == '_', 'a' <= c|0x20 && c|0x20 <= 'z':
		case '0' <= c && c <= '9':
			number += len("e+0")
		case c == '{':
			depth += 2 * levelCost // %{if} opens two.
		case c == '[', c == '(', c == '"', c == '<':
			depth += levelCost + 1
		case c == '.':
			depth++
			number++
		default:
			depth++
		}
	}
	return depth <= maxDepth && number <= maxDigits
}

func tooComplex(text []byte) bool { return !plainlySimple(text) && nestsTooDeep(text) }

func nestsTooDeep(text []byte) bool {
	tokens, _ := hclsyntax.LexConfig(text, "", hcl.InitialPos) // The parser reports the same.
	n := nesting{levels: []level{{closer: hclsyntax.TokenEOF, byLine: true}}}
	for _, token := range tokens[:max(0, len(tokens)-1)] {
		n.step(token)
		longNumber := token.Type == hclsyntax.TokenNumberLit && len(token.Bytes) > maxDigits
		if n.depth > maxDepth || n.levels[len(n.levels)-1].escapes > maxEscapes || longNumber {
			return true
		}
	}
	return false
}

func (n *nesting) step(token hclsyntax.Token) {
	top := &n.levels[len(n.levels)-1]
	if closer, opens := closers[token.Type]; opens {
		if token.Type == hclsyntax.TokenOBrack { // It may be one of a chain of indexes.
			n.count(top, 1)
		}
		n.levels = append(n.levels, level{closer: closer, byLine: token.Type == hclsyntax.TokenOBrace})
		n.depth += levelCost
		return
	}
	switch token.Type {
	case top.closer:
		n.depth -= levelCost + top.operators
		n.levels = n.levels[:len(n.levels)-1]
	case hclsyntax.TokenComma:
		n.count(top, -top.operators)
	case hclsyntax.TokenNewline, hclsyntax.TokenComment:
		if top.byLine && token.Bytes[len(token.Bytes)-1] == '\n' {
			n.count(top, -top.operators)
		}
	case hclsyntax.TokenIdent:
		n.keyword(string(token.Bytes))
	case hclsyntax.TokenQuotedLit, hclsyntax.TokenStringLit:
		if token.Bytes[0] == '$' || token.Bytes[0] == '%' {
			top.escapes++
		}
	case hclsyntax.TokenNumberLit:
	default:
		n.count(top, 1)
	}
}

func (n *nesting) count(l *level, operators int) {
	operators = max(operators, -l.operators)
	l.operators += operators
	n.depth += operators
}

// keyword follows the words that nest: a template's %{if} stays open beyond its own braces.
func (n *nesting) keyword(word string) {
	top := &n.levels[len(n.levels)-1]
	inTemplate := top.closer == hclsyntax.TokenTemplateSeqEnd
	switch {
	case inTemplate && (word == "if" || word == "for"):
		n.count(&n.levels[len(n.levels)-2], levelCost)
	case inTemplate && (word == "endif" || word == "endfor"):
		n.count(&n.levels[len(n.levels)-2], -levelCost)
	case word == "for" && len(n.levels) > 1:
		top.byLine = false
	}
}

func jsonTooComplex(text []byte) bool {
	var levels, digits int
	var inString, escaped bool
	for _, c := range text {
		digits++
		if inString || c < '0' || c > '9' {
			digits = 0
		}
		switch {
		case escaped:
			escaped = false
		case inString:
			inString = c != '"' && c >= ' '
			escaped = c == '\\'
		case c == '"':
			inString = true
		case c == '[' || c == '{':
			levels++
		case c == ']' || c == '}':
			levels = max(0, levels-1)
		}
		if levels > maxLevels || digits > maxDigits {
			return true
		}
	}
	return false
}

// parsesAsHCL1 reports whether Terraform 0.11 reads a text. Its strings end elsewhere, so its depth is its own.
func parsesAsHCL1(text []byte) bool {
	scanner := hcl1scanner.New(text)
	scanner.Error = func(hcl1token.Pos, string) {} // The default prints.
	for levels := 0; levels <= maxLevels && scanner.ErrorCount == 0; {
		switch scanner.Scan().Type {
		case hcl1token.LBRACE, hcl1token.LBRACK:
			levels++
		case hcl1token.RBRACE, hcl1token.RBRACK:
			levels = max(0, levels-1)
		case hcl1token.EOF:
			_, err := hcl1parser.Parse(text)
			return err == nil
		}
	}
	return false
}
