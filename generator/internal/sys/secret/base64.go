package secret

import (
	"encoding/base64"
	"iter"
	"strconv"
	"strings"
)

const (
	// minLine is the shortest line of base64 that is told from ordinary words.
	minLine = 16
	// minRun is less than the shortest secret key packet takes.
	minRun = 80
)

// base64Run is consecutive lines of base64 in a text.
type base64Run struct {
	// start and end are its place in the text.
	start, end int
	// digits are its lines joined, without what was between them: line ends, indentation, quotes or comment marks.
	digits []byte
}

func (r base64Run) decode(skipped int) []byte {
	digits := r.digits[skipped:]
	decoded, _ := base64.StdEncoding.AppendDecode(nil, digits[:len(digits)/4*4]) // They are all digits.
	return decoded
}

// isDigit has the digits of base64. inLine also has the zero bytes of UTF-16, and the backslash of an escape.
var (
	isDigit = byteSet(base64Digits)
	inLine  = byteSet(base64Digits + "\x00\\")
)

const base64Digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"

func byteSet(members string) (set [256]bool) {
	for _, c := range []byte(members) {
		set[c] = true
	}
	return set
}

// base64Runs finds the runs that are long enough to hold a key. Each is valid until the next is yielded.
func base64Runs(text []byte) iter.Seq[base64Run] {
	return func(yield func(base64Run) bool) {
		var run base64Run
		for at := nextLine(text, 0); at < len(text); at = nextLine(text, run.end) {
			run = readRun(text, at, run.digits[:0])
			if len(run.digits) >= minRun && !yield(run) {
				return
			}
		}
	}
}

// nextLine returns where the next word of minLine bytes starts, or the text's length. It tries each place from the
// word's end, and so passes over most bytes of other content.
func nextLine(text []byte, start int) int {
	for start+minLine <= len(text) {
		at := start + minLine - 1
		for at >= start && inLine[text[at]] {
			at--
		}
		if at < start {
			return start
		}
		start = at + 1
	}
	return len(text)
}

// readRun joins words, up to and including the first that is too short for a whole line.
func readRun(text []byte, start int, digits []byte) base64Run {
	run := base64Run{start: start, end: start, digits: digits}
	for at := start; at < len(text); {
		if !inLine[text[at]] {
			at++
			continue
		}
		had := len(run.digits)
		run.digits, at = appendWord(run.digits, text, at)
		added := len(run.digits) - had
		if added > 0 || had == 0 {
			run.end = at
		}
		if added < minLine && (added > 0 || had == 0) {
			break
		}
	}
	return run
}

// appendWord adds the digits of the word at a place, and returns where it ends. It undoes the escapes of JSON, YAML
// and shells, however often they were applied.
func appendWord(digits, text []byte, at int) (_ []byte, end int) {
	escaped := false
	for ; at < len(text) && inLine[text[at]]; at++ {
		c := text[at]
		if c == 0 {
			continue
		}
		if escaped {
			c, at = unescape(text, at)
		}
		escaped = c == '\\'
		if isDigit[c] {
			digits = append(digits, c)
		}
	}
	return digits, at
}

// unescape reads what follows a backslash, and returns the place of its last byte. White space becomes a blank.
func unescape(text []byte, at int) (c byte, last int) {
	const codeLength = len("u002b")
	if strings.IndexByte("nrt", text[at]) >= 0 {
		return ' ', at
	}
	if text[at] == 'u' && at+codeLength <= len(text) {
		if code, err := strconv.ParseUint(string(text[at+1:at+codeLength]), 16, 8); err == nil {
			return byte(code), at + codeLength - 1
		}
	}
	return text[at], at
}
