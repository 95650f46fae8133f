package markdown

import (
	"regexp"
	"strings"
)

var (
	frontMatter = regexp.MustCompile(`(?s)\A\s*---\n.*?\n---(\n|\z)`)
	// The front matter of many real pages is not valid YAML, and the public registries take it.
	frontField = regexp.MustCompile(`(?m)^(page_title|subcategory): *(?:[|>]-? *\n +)?(.*)$`)
)

func withoutFrontMatter(source []byte) []byte { return source[len(frontMatter.Find(source)):] }

// maxLabel bounds what goes into a record and a navigation.
const maxLabel = 200

// Front is what a docs page's front matter says of it.
func Front(source []byte) (title, category string) {
	fields := map[string]string{}
	for _, m := range frontField.FindAllSubmatch(frontMatter.Find(source), -1) {
		value := strings.Trim(string(m[2]), `"' `)
		fields[string(m[1])] = strings.ToValidUTF8(value[:min(len(value), maxLabel)], "")
	}
	return fields["page_title"], fields["subcategory"]
}
