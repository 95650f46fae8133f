package project

import (
	"os"
	"regexp"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// Block is a fenced block of a doc.
type Block struct{ Language, Text string }

// ReadDoc reads a file of regen's manual.
func ReadDoc(t testing.TB, doc string) string {
	text, err := os.ReadFile(kit.InRepository(doc))
	kit.Must(t, err)
	return string(text)
}

// Blocks lists the fenced blocks of a doc.
func Blocks(t testing.TB, doc string) (all []Block) {
	for _, m := range regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```").FindAllStringSubmatch(ReadDoc(t, doc), -1) {
		all = append(all, Block{Language: m[1], Text: m[2]})
	}
	return all
}

// Documented returns the one fenced block of a language in a doc that has some text.
func Documented(t testing.TB, doc, language, part string) string {
	t.Helper()
	var found []string
	for _, block := range Blocks(t, doc) {
		if block.Language == language && strings.Contains(block.Text, part) {
			found = append(found, block.Text)
		}
	}
	if len(found) != 1 {
		t.Fatalf("%s has %d %s blocks with %q", doc, len(found), language, part)
	}
	return found[0]
}
