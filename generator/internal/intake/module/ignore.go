package module

import (
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/regen-registry/regen/generator/internal/intake/archive"
)

// Every rule is tried on every file, and each {a,b} in a rule multiplies the tries.
const (
	maxIgnoreRules  = 1000
	maxIgnoreLength = 1000
	maxIgnoreBraces = 4

	errIgnore archive.Limit = "its .terraformignore passes the limit of 1,000 patterns of 1,000 characters " +
		"and 4 braces each; shorten it"
)

type ignoreRule struct {
	pattern string
	keep    bool
}

type ignoreRules []ignoreRule

// readIgnore reads patterns in the form of .gitignore.
func readIgnore(file archive.Entry) (ignoreRules, error) {
	text, err := file.Read(1 << 20)
	if err != nil {
		return nil, err
	}
	var rules ignoreRules
	count := 0
	for line := range strings.Lines(strings.TrimPrefix(string(text), "\ufeff")) {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		count++
		if count > maxIgnoreRules || len(line) > maxIgnoreLength || strings.Count(line, "{") > maxIgnoreBraces {
			return nil, errIgnore
		}
		line, keep := strings.CutPrefix(line, "!")
		line, folder := strings.CutSuffix(line, "/")
		if !strings.Contains(line, "/") {
			line = "**/" + line
		}
		line = strings.TrimPrefix(line, "/")
		rules = append(rules, ignoreRule{pattern: line + "/**/*", keep: keep})
		if !folder {
			rules = append(rules, ignoreRule{pattern: line, keep: keep})
		}
	}
	return rules, nil
}

// exclude goes by the last rule that matches.
func (rules ignoreRules) exclude(name string) bool {
	for _, rule := range slices.Backward(rules) {
		if matches, _ := doublestar.Match(rule.pattern, name); matches { // A malformed pattern matches nothing.
			return !rule.keep
		}
	}
	return false
}
