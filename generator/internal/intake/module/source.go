// Package module chooses the files that a Terraform module ships, and checks that a client can load them.
//
// [Pack] goes from a [Source] to a tree, and [Reader.Inspect] from that tree to what there is to say of it.
package module

import (
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Source is a project that has a module in it: a checkout, a tag or an archive. Paths count from its root.
type Source struct {
	// Dir is the module's folder, or "." for the whole project.
	Dir string
	// Open gives the file or the folder at a path, or nothing if there is none. It follows no link.
	Open func(path string) archive.Tree
	// Submodule is asked about each empty folder, and returns nil for one that is no git submodule.
	Submodule func(path string) (archive.Tree, error)
	// Tracked and Ignored give git's view of a file.
	Tracked, Ignored func(path string) bool
	// Unwrapped is set where the project is not the whole of the archive that it came in.
	Unwrapped bool
}

// Always is the answer of a [Source] that treats all files alike.
func Always(string) bool { return true }

// Never is the opposite of [Always].
func Never(string) bool { return false }

// inside reports whether a path is a folder or lies in it.
func inside(folder, name string) bool {
	return folder == "." || name == folder || strings.HasPrefix(name, folder+"/")
}

// relative is a path inside a folder, as seen from there.
func relative(folder, name string) string { return strings.TrimPrefix(name, folder+"/") }

// FromArchive is an archive as a project, without a single top folder such as GitHub's archives have. The
// module is the first of some folders that it has, which may be patterns, or with none the whole. One that starts
// with a slash counts from the archive's very top. git knows nothing of its files.
func FromArchive(tree archive.Tree, folders []string) (Source, error) {
	var names []string
	gitmodules := ""
	err := tree(func(e archive.Entry) error {
		if (e.Mode.IsRegular() || e.IsLink()) && !firstNeverShipped(e.Name) {
			names = append(names, e.Name)
		}
		if path.Base(e.Name) != ".gitmodules" || strings.Count(e.Name, "/") > 1 {
			return nil
		}
		text, err := e.Read(1 << 20)
		gitmodules = string(text)
		return err
	})
	if err != nil {
		return Source{}, unreadable(err)
	}
	wrapper := wrapperOf(names)
	source := Source{Dir: ".", Tracked: Never, Ignored: Never, Unwrapped: wrapper != "."}
	source.Open = func(wanted string) archive.Tree {
		return tree.Rename(func(name string) (string, bool) {
			unwrapped := relative(wrapper, name)
			return unwrapped, name != wrapper && inside(wrapper, name) && inside(wanted, unwrapped)
		})
	}
	source.Submodule = func(folder string) (archive.Tree, error) {
		if listed, _ := regexp.MatchString(`(?m)^\s*path\s*=\s*`+regexp.QuoteMeta(folder)+`\s*$`, gitmodules); !listed {
			return nil, nil
		}
		return nil, report.Unusable("a git submodule's files are missing",
			fmt.Errorf("it lacks the files of the git submodule %s, as every archive by git or GitHub does; "+
				"publish from a clone with git_tags, after `git submodule update --init --recursive`", folder))
	}
	if len(folders) == 0 {
		return source, nil
	}
	if fromTop, ok := strings.CutPrefix(folders[0], "/"); ok {
		if folders = []string{withoutWrapper(fromTop, wrapper)}; folders[0] == "." {
			return source, nil
		}
	}
	source.Dir, err = findFolder(names, wrapper, folders)
	return source, err
}

func withoutWrapper(pattern, wrapper string) string {
	first, rest, _ := strings.Cut(pattern, "/")
	if matches, _ := path.Match(first, wrapper); matches && wrapper != "." {
		pattern = rest
	}
	return path.Clean(pattern)
}

// wrapperOf is the one top folder, or ".". A folder named modules is a module's own.
func wrapperOf(names []string) string {
	if len(names) == 0 {
		return "."
	}
	top, _, _ := strings.Cut(names[0], "/")
	if top == "modules" || slices.ContainsFunc(names, func(name string) bool { return !strings.HasPrefix(name, top+"/") }) {
		return "."
	}
	return top
}

func findFolder(names []string, wrapper string, patterns []string) (string, error) {
	for _, pattern := range patterns {
		var found []string
		for _, name := range names {
			parts := strings.Split(relative(wrapper, name), "/")
			folder := path.Join(parts[:min(strings.Count(pattern, "/")+1, len(parts)-1)]...)
			if matches, _ := path.Match(pattern, folder); matches && !slices.Contains(found, folder) {
				found = append(found, folder)
			}
		}
		if len(found) == 1 {
			return found[0], nil
		}
	}
	return "", report.Unusable("the module's folder is not there",
		errors.New("its tag is that of one module among several, and it has no folder "+patterns[0]+"; publish from a clone, with git_tags and dir"))
}
