package module

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// loadResult is the outcome of loading one folder, and every module that it calls, as a client would.
type loadResult struct {
	// cause and err are the first reason why loading fails. If refusesModule is set, the failure refuses the whole
	// module even when it is in a submodule.
	cause         string
	err           error
	refusesModule bool
	oldSyntax     error
}

func (l *loadResult) add(other loadResult) {
	if l.err == nil || other.refusesModule && !l.refusesModule {
		l.cause = other.cause
		l.err = other.err
		l.refusesModule = other.refusesModule
	}
	l.oldSyntax = cmp.Or(l.oldSyntax, other.oldSyntax)
}

// notCallable matches the folders of a module that its users are not meant to call.
var notCallable = regexp.MustCompile(`^(examples?|tests?|fixtures|samples?|templates?|docs?|[._].*)$`)

// isSubmodule reports whether a folder lies directly under modules/. If the root has no module, the top-level folders
// count too.
func (in *inspection) isSubmodule(folder string) bool {
	standsAlone := in.folders["."] == nil && path.Dir(folder) == "." && !notCallable.MatchString(folder)
	return path.Dir(folder) == "modules" || standsAlone
}

// checkLoading loads the module and each of its submodules, as a client would.
func (in *inspection) checkLoading() {
	loaded := map[string]loadResult{}
	root := in.load(".", loaded)
	in.report.OldSyntax = root.oldSyntax
	if root.err != nil {
		in.fail(root.cause, root.err)
	}
	for _, folder := range slices.Sorted(maps.Keys(in.folders)) {
		if !in.isSubmodule(folder) {
			continue
		}
		switch sub := in.load(folder, loaded); {
		case sub.refusesModule:
			in.fail(sub.cause, sub.err)
		case sub.err != nil:
			in.report.Broken = append(in.report.Broken, folder)
		}
	}
}

func (in *inspection) load(folder string, loaded map[string]loadResult) loadResult {
	if result, done := loaded[folder]; done {
		return result
	}
	loaded[folder] = loadResult{} // A module may call itself.
	var result loadResult
	for _, link := range in.packed.Dangling {
		if IsConfiguration(link) && path.Dir(link) == folder {
			err := fmt.Errorf("the link %s leads to no file of the project; "+
				"replace it with a copy, or add it to .terraformignore", link)
			result.add(loadResult{cause: "a link leads to no file", err: err})
		}
	}
	calls := map[string]Call{}
	for _, file := range in.folders[folder] {
		c := in.reader.parse(file)
		result.add(in.checkFile(file.name, c))
		for name, call := range c.calls {
			if _, taken := calls[name]; !taken || strings.Contains(path.Base(file.name), "override.t") {
				calls[name] = Call{File: file.name, Name: name, Source: call.Source, Version: call.Version}
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(calls)) {
		result.add(in.checkCall(calls[name], loaded))
	}
	loaded[folder] = result
	return result
}

func (in *inspection) checkFile(name string, c *configuration) loadResult {
	for _, read := range c.reads {
		file := path.Join(path.Dir(name), read)
		if inside("..", file) || slices.Contains(in.packed.LeftOut, file) {
			in.report.Lacking = append(in.report.Lacking, file)
		}
	}
	switch {
	case c.unread:
		in.report.Unread = append(in.report.Unread, name)
	case c.limit != nil:
		return loadResult{cause: "a file is past the limits on HCL", err: c.limit, refusesModule: true}
	case c.oldSyntax:
		return loadResult{oldSyntax: c.syntax}
	case c.syntax != nil:
		return loadResult{cause: "a .tf file has a syntax error", err: SyntaxError(c.syntax)}
	}
	return loadResult{}
}

// SyntaxError adds the advice to a parser's error.
func SyntaxError(err error) error {
	return fmt.Errorf("%w, so clients cannot load it; `terraform validate` shows more, and the file must be UTF-8", err)
}

var absolute = regexp.MustCompile(`^(/|[A-Za-z]:/|file://)`)

func (in *inspection) checkCall(call Call, loaded map[string]loadResult) loadResult {
	source := strings.ReplaceAll(call.Source, `\`, "/")
	target := path.Join(path.Dir(call.File), source)
	isLocal := strings.HasPrefix(source, "./") || strings.HasPrefix(source, "../")
	switch {
	case absolute.MatchString(source):
		err := fmt.Errorf("module %q in %s has the source %q, which only its author's machine has; "+
			"write a relative path or an address", call.Name, call.File, call.Source)
		return loadResult{cause: "a module's source is an absolute path", err: err}
	case !isLocal:
		remote := catalog.Requirement{Source: call.Source, Version: call.Version}
		if source != "" && !slices.Contains(in.report.Remote, remote) {
			in.report.Remote = append(in.report.Remote, remote)
		}
		return loadResult{}
	case inside("..", target):
		in.report.Escape = cmp.Or(in.report.Escape, &call)
		err := fmt.Errorf("module %q in %s has the source %q, which is outside the module, "+
			"so `terraform init` would fail", call.Name, call.File, call.Source)
		return loadResult{cause: "a module outside its folder is called", err: err, refusesModule: true}
	case in.folders[target] == nil && !in.hasFolder(target):
		err := fmt.Errorf("module %q in %s has the source %q, and no such folder is packed; "+
			"correct the path and its case, or .terraformignore and export-ignore", call.Name, call.File, call.Source)
		return loadResult{cause: "a module that is called is missing", err: err}
	}
	return in.load(target, loaded)
}

// hasFolder finds a folder without configuration, which clients load as an empty module.
func (in *inspection) hasFolder(folder string) bool {
	for name := range in.packed.Files {
		if inside(folder, name) && name != folder {
			return true
		}
	}
	return false
}
