package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"gopkg.in/yaml.v3"
)

const (
	maxSize = 16 << 20
	// maxValues is checked before the text is parsed, since each value then takes hundreds of bytes.
	maxValues = 1_000_000
	maxList   = 50_000
	// maxExpanded bounds a manifest with its aliases written out, counting nodeCost for each value beside
	// its text. It admits every manifest of maxSize that a person or a script would write.
	maxExpanded = 4 * maxSize
	nodeCost    = 32
)

// Load reads and checks a manifest. For a file with mistakes the error is [Problems].
func Load(file string) (*Manifest, error) {
	f, err := os.Open(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; write one with `regen init`, or name another manifest with -f", err)
	}
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if err != nil {
		return nil, err
	}
	return Parse(file, data)
}

// Parse is [Load] for a manifest that is in memory. Paths in it are relative to file.
func Parse(file string, data []byte) (*Manifest, error) {
	if len(data) > maxSize {
		return nil, fmt.Errorf("%s is larger than the limit of 16 MiB; split it into several manifests", file)
	}
	text, problems := toUTF8(file, data)
	if problems != nil {
		return nil, problems
	}
	if countValues(text) > maxValues {
		return nil, fmt.Errorf("%s has more than the limit of 1,000,000 keys and entries; "+
			"split it into several manifests", file)
	}
	m, problems := parseText(file, text)
	if problems == nil {
		return m, nil
	}
	if marks := pasteProblems(file, text); marks != nil {
		problems = marks // The other problems are only consequences of these.
	} else if tabs := tabProblems(file, text); tabs != nil && m == nil {
		problems = slices.Concat(tabs, problemsHiddenByTabs(file, text))
	}
	slices.SortStableFunc(problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.Line, b.Line), cmp.Compare(a.Column, b.Column))
	})
	// A mistake under an anchor is met once for each alias.
	return nil, slices.Compact(problems)
}

// countValues counts the marks that can start a key or an entry, in quotes and comments too.
func countValues(text string) int {
	count := 0
	for _, mark := range []string{",", "[", "{", ":", "?", "- ", "-\t", "-\n"} {
		count += strings.Count(text, mark)
	}
	return count
}

// parseText returns a nil manifest when the text is not YAML at all.
func parseText(file, text string) (*Manifest, Problems) {
	start := Position{file, 1, 1}
	stream := yaml.NewDecoder(strings.NewReader(text))
	var doc, second yaml.Node
	if err := stream.Decode(&doc); errors.Is(err, io.EOF) {
		return nil, Problems{{start, "the manifest is empty; `regen init` writes a working one"}}
	} else if err != nil {
		return nil, Problems{syntaxProblem(file, text, err)}
	}
	if err := stream.Decode(&second); err != nil && !errors.Is(err, io.EOF) {
		return nil, Problems{syntaxProblem(file, text, err)}
	} else if err == nil && !isNull(second.Content[0]) {
		at := Position{file, second.Line, second.Column}
		return nil, Problems{{at, "a second YAML document starts here; remove the --- and merge the two"}}
	}
	if expandedSize(&doc, map[*yaml.Node]int{}) > maxExpanded {
		return nil, Problems{{start, "with its aliases written out the manifest is larger than the limit of 64 MiB; " +
			"use fewer nested aliases, and none inside its own anchor"}}
	}
	d := newDecoder(file)
	m := d.manifest(doc.Content[0])
	return m, d.problems
}

// toUTF8 decodes UTF-16, with a byte-order mark or without, and drops the mark.
func toUTF8(file string, data []byte) (string, Problems) {
	var unmarked transform.Transformer = transform.Nop
	if len(data) >= 2 && data[0] != 0 && data[1] == 0 {
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(data) >= 2 && data[0] == 0 && data[1] != 0 {
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	text, _, err := transform.String(unicode.BOMOverride(unmarked), string(data))
	if err != nil {
		return "", Problems{{Position{file, 1, 1}, "the file is not text; save it as UTF-8"}}
	}
	text = strings.TrimRight(text, "\x1a")
	text = strings.ReplaceAll(text, "\r\n", "\n")
	text = strings.ReplaceAll(text, "\r", "\n")
	if utf8.ValidString(text) {
		return text, nil
	}
	at := positionOf(file, text, strings.IndexRune(text, utf8.RuneError))
	return "", Problems{{at, "this character is not UTF-8; save the file as UTF-8"}}
}

// expandedSize measures a node with its aliases written out, without writing them out.
func expandedSize(n *yaml.Node, anchors map[*yaml.Node]int) int {
	if n.Kind == yaml.AliasNode {
		if size, done := anchors[n.Alias]; done {
			return size
		}
		return maxExpanded + 1 // The alias is inside its own anchor.
	}
	size := nodeCost + len(n.Value)
	for _, child := range n.Content {
		size = min(size+expandedSize(child, anchors), maxExpanded+1)
	}
	if n.Anchor != "" {
		anchors[n] = size
	}
	return size
}
