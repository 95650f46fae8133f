package token

import (
	"bytes"
	"regexp"
	"strings"
)

// HeadSize is how much of the start of a file [Recognize] looks at.
const HeadSize = 4 << 10

// gateComment is the first line of every gate. It may follow other lines, where a gate was pasted into a longer file.
var gateComment = regexp.MustCompile("^(#|//) The gate of a private registry, from `regen gate`")

// Recognize tells the two files that must stay outside a registry's tree by their start: the output of
// `regen gate` for any host, and a file that `regen token` wrote. what is "a gate file" or "a tokens file".
// The text may be UTF-8 or UTF-16, with any line ends.
func Recognize(head []byte) (what string, found bool) {
	// Both files are ASCII, so UTF-16 differs only in its byte order mark and its zero bytes.
	head = head[:min(len(head), HeadSize)]
	for _, mark := range []string{"\xef\xbb\xbf", "\xff\xfe", "\xfe\xff"} {
		head = bytes.TrimPrefix(head, []byte(mark))
	}
	for line := range strings.Lines(strings.ReplaceAll(string(head), "\x00", "")) {
		line = strings.TrimSpace(line)
		if gateComment.MatchString(line) {
			return "a gate file", true
		}
		if strings.Contains(line, "md5:") && lineForm.MatchString(line) {
			return "a tokens file", true
		}
	}
	return "", false
}
