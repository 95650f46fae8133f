package source

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// moduleFolder offers a module's folder as it is now.
func (f *finder) moduleFolder(context.Context) error {
	p := f.Package
	if p.Dir == "" || len(p.TagPatterns()) > 0 {
		return nil
	}
	dir := f.Manifest.Path(p.Dir)
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return fmt.Errorf("%s: %s is not a folder; correct dir, which counts from the manifest's folder", p.At, dir)
	}
	project := f.Project
	if _, inside := within(project.Root, resolved(dir)); !inside {
		project = projectAround(dir)
	}
	name, _ := within(project.Root, resolved(dir))
	git, leaveOut := gitcmd.New(f.Env.ForChild(), "--literal-pathspecs"), f.LeaveOut
	in := Input{Where: dir, Platforms: []catalog.Platform{{}}, Module: func(ctx context.Context) module.Source {
		c := &checkout{root: project.Root, leaveOut: leaveOut, listings: map[string]*listing{}}
		c.list = func(folder string, args ...string) []string {
			out, _ := git.In(folder).Output(ctx, append([]string{"ls-files", "-z"}, args...)...) // Outside git nothing is tracked.
			return strings.FieldsFunc(out, func(r rune) bool { return r == 0 })
		}
		return module.Source{Dir: name, Open: c.open, Submodule: c.submodule, Tracked: c.tracked, Ignored: c.ignored}
	}}
	fault := report.At(dir, f.Project.CheckLinks(dir, dir))
	f.found = append(f.found, Candidate{Version: catalog.Version(p.Version), Inputs: []Input{in}, Fault: fault, Location: &catalog.Location{Dir: name}})
	return nil
}

// checkout is a project on disk, which may be in git.
type checkout struct {
	root     string
	leaveOut []fs.FileInfo
	// list runs git ls-files in a folder.
	list func(folder string, args ...string) []string
	// listings are for the paths that have been opened.
	listings map[string]*listing
}

// listing is git's view of a path, by names from the project's root. git is asked only if it matters.
type listing struct{ tracked, ignored func() map[string]bool }

func (c *checkout) open(name string) archive.Tree {
	folder, what := name, "."
	if info, err := os.Lstat(filepath.Join(c.root, name)); err != nil || !info.IsDir() {
		folder, what = path.Dir(name), path.Base(name)
	}
	ask := func(args ...string) func() map[string]bool {
		return sync.OnceValue(func() map[string]bool {
			names := map[string]bool{}
			for _, file := range c.list(filepath.Join(c.root, folder), append(args, "--", what)...) {
				names[path.Join(folder, file)] = true
			}
			return names
		})
	}
	c.listings[name] = &listing{tracked: ask("--recurse-submodules"), ignored: ask("--others", "--ignored", "--exclude-standard")}
	return archive.Folder(c.root, name, func(entry string, info fs.FileInfo) bool {
		isOutput := slices.ContainsFunc(c.leaveOut, func(out fs.FileInfo) bool { return os.SameFile(out, info) })
		return entry != name && module.IsClutter(path.Base(entry)) || isOutput && (entry != name || !info.IsDir())
	})
}

func (c *checkout) listingOf(file string) *listing {
	for c.listings[file] == nil {
		file = path.Dir(file)
	}
	return c.listings[file]
}

func (c *checkout) tracked(file string) bool { return c.listingOf(file).tracked()[file] }

func (c *checkout) ignored(file string) bool { return c.listingOf(file).ignored()[file] }

// submodule refuses one that is not checked out, which git lists as an entry of its own.
func (c *checkout) submodule(folder string) (archive.Tree, error) {
	if !c.tracked(folder) {
		return nil, nil
	}
	return nil, fmt.Errorf("the git submodule %s is not checked out; run `git submodule update --init --recursive`", folder)
}
