package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// maxLinked bounds a file that links point to, which is held in memory while its copies are written.
const maxLinked = 16 << 20

// Module is the files of a tree that a Terraform module ships: those that .terraformignore does not exclude,
// and never .git, .terraform or state. Links become copies, since Terraform unpacks a link as an empty file.
// With unwrap, a single top folder, as in GitHub's archives, is left off. The result says whether the module
// differs from the tree.
func Module(tree Tree, unwrap bool) (module Tree, differs bool, err error) {
	s := survey{links: map[string]Entry{}, ignores: map[string]string{}}
	if err := tree(s.visit); err != nil {
		return nil, false, err
	}
	wrapper := ""
	if unwrap {
		wrapper = s.wrapper()
	}
	rules := parseIgnore(s.ignores[wrapper+".terraformignore"])
	ships := func(name string) bool { return !rules.exclude(strings.TrimPrefix(name, wrapper)) }
	// names has, for each file, the names under which it ships.
	names := map[string][]string{}
	for _, name := range s.files {
		if ships(name) {
			names[name] = []string{name}
		}
	}
	differs = wrapper != "" || s.dropped || len(names) != len(s.files) || len(s.links) > 0
	for _, link := range slices.Sorted(maps.Keys(s.links)) {
		if ships(link) {
			if err := s.follow(link, names); err != nil {
				return nil, false, err
			}
		}
	}
	return func(visit func(Entry) error) error {
		return tree(func(e Entry) error { return visitCopies(e, names[e.Name], wrapper, visit) })
	}, differs, nil
}

func visitCopies(e Entry, names []string, wrapper string, visit func(Entry) error) error {
	if len(names) > 1 {
		content, err := e.Read(maxLinked)
		if err != nil {
			return err
		}
		e.Open = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(content)), nil }
	}
	for _, name := range names {
		e.Name = strings.TrimPrefix(name, wrapper)
		if err := visit(e); err != nil {
			return err
		}
	}
	return nil
}

// survey is what a first walk learns.
type survey struct {
	files   []string
	links   map[string]Entry
	ignores map[string]string
	dropped bool
}

func (s *survey) visit(e Entry) error {
	switch {
	case e.Mode.IsDir():
	case neverShipped(e.Name), !e.Mode.IsRegular() && e.Mode&fs.ModeSymlink == 0:
		s.dropped = true
	case !e.Mode.IsRegular():
		s.links[e.Name] = e
	default:
		s.files = append(s.files, e.Name)
		if path.Base(e.Name) == ".terraformignore" && strings.Count(e.Name, "/") <= 1 {
			text, err := e.Read(1 << 20)
			s.ignores[e.Name] = string(text)
			return err
		}
	}
	return nil
}

// wrapper is the one top folder with its slash, or "". A folder named modules is a module's own.
func (s *survey) wrapper() string {
	names := slices.AppendSeq(slices.Clone(s.files), maps.Keys(s.links))
	if len(names) == 0 {
		return ""
	}
	top, _, _ := strings.Cut(names[0], "/")
	if top == "modules" || slices.ContainsFunc(names, func(name string) bool { return !strings.HasPrefix(name, top+"/") }) {
		return ""
	}
	return top + "/"
}

// follow adds a link's name to the file that it leads to, or to each file in the folder.
func (s *survey) follow(link string, names map[string][]string) error {
	target := link
	for hops := 0; s.links[target].Name != ""; hops++ {
		var err error
		if target, err = s.links[target].Target(); err != nil {
			return err
		} else if hops > len(s.links) {
			return fmt.Errorf("the link %s leads in a circle; remove it", link)
		}
	}
	found := false
	for _, name := range s.files {
		if rest, ok := strings.CutPrefix(name, target); ok && (rest == "" || rest[0] == '/') {
			names[name], found = append(names[name], link+rest), true
		}
	}
	if !found {
		return errors.New("the link " + link + " leads to no file of the module; replace it with a copy, or add it to .terraformignore")
	}
	return nil
}

// neverShipped covers repositories, caches, state, which holds secrets, and what macOS adds to archives.
func neverShipped(name string) bool {
	return slices.ContainsFunc(strings.Split(name, "/"), func(part string) bool {
		return slices.Contains([]string{".git", ".terraform", ".DS_Store", "__MACOSX"}, part) || strings.HasPrefix(part, "._") ||
			strings.HasSuffix(part, ".tfstate") || strings.Contains(part, ".tfstate.")
	})
}

type ignoreRule struct {
	pattern string
	keep    bool
}

type ignoreRules []ignoreRule

// parseIgnore reads patterns in the form of .gitignore.
func parseIgnore(text string) ignoreRules {
	var rules ignoreRules
	for line := range strings.Lines(strings.TrimPrefix(text, "\ufeff")) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		line, keep := strings.CutPrefix(line, "!")
		line, folder := strings.CutSuffix(line, "/")
		if !strings.Contains(line, "/") {
			line = "**/" + line
		}
		line = strings.TrimPrefix(line, "/")
		rules = append(rules, ignoreRule{line + "/**/*", keep})
		if !folder {
			rules = append(rules, ignoreRule{line, keep})
		}
	}
	return rules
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
