// Package module chooses the files that a Terraform module ships, and checks that a client can load them.
//
// [Pack] turns a [Source] into a tree of regular files, without state files or untracked secrets. [Reader.Inspect]
// checks that tree and returns a [Report]. HCL is parsed within the limits in hcl_limits.go, and only literal values
// are read.
//
// A check of a single file belongs in inspection.visit, and a check of a folder's configuration in load.go. Each check
// records its finding in the Report.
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

// Always returns true for every path. It is for a [Source] that treats all files alike.
func Always(string) bool { return true }

// Never is the opposite of [Always].
func Never(string) bool { return false }

// inside reports whether a path is a folder or lies in it.
func inside(folder, name string) bool {
	return folder == "." || name == folder || strings.HasPrefix(name, folder+"/")
}

// relative is a path inside a folder, as seen from there.
func relative(folder, name string) string { return strings.TrimPrefix(name, folder+"/") }

// FromArchive treats an archive as a project. If all files lie in one top folder, as in GitHub's archives, that folder
// is stripped. The module is in the first of folders that the archive has, or is the whole project if folders is
// empty. A folder may be a pattern, and a leading slash makes it relative to the archive's root before stripping. No
// file counts as tracked or ignored by git.
func FromArchive(tree archive.Tree, folders []string) (Source, error) {
	var names []string
	gitmodules := ""
	err := tree(func(e archive.Entry) error {
		if (e.Mode.IsRegular() || e.IsLink()) && !neverShippedInFormat1(e.Name) {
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
		return Source{}, asUnusable(err)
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

// wrapperOf returns the single top folder that holds all the files, or ".". A top folder named modules is part of the
// module.
func wrapperOf(names []string) string {
	if len(names) == 0 {
		return "."
	}
	top, _, _ := strings.Cut(names[0], "/")
	isOutsideTop := func(name string) bool { return !strings.HasPrefix(name, top+"/") }
	if top == "modules" || slices.ContainsFunc(names, isOutsideTop) {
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
		errors.New("its tag is that of one module among several, and it has no folder "+patterns[0]+"; "+
			"publish from a clone, with git_tags and dir"))
}
