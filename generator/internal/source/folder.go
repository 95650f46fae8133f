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

// moduleFolder finds a module's folder as it is on disk now.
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
	git := gitcmd.New(f.Env.ForChild(), "--literal-pathspecs")
	leaveOut := f.LeaveOut
	in := Input{Where: dir, Platforms: []catalog.Platform{{}}, Module: func(ctx context.Context) module.Source {
		c := &checkout{root: project.Root, leaveOut: leaveOut, listings: map[string]*listing{}}
		c.list = func(folder string, args ...string) []string {
			// Outside a repository git fails, and no file is tracked.
			out, _ := git.In(folder).Output(ctx, append([]string{"ls-files", "-z"}, args...)...)
			return strings.FieldsFunc(out, func(r rune) bool { return r == 0 })
		}
		return module.Source{Dir: name, Open: c.open, Submodule: c.submodule, Tracked: c.tracked, Ignored: c.ignored}
	}}
	f.found = append(f.found, Candidate{
		Version:  catalog.Version(p.Version),
		Inputs:   []Input{in},
		Fault:    report.At(dir, f.Project.CheckLinks(dir, dir)),
		Location: &catalog.Location{Dir: name},
	})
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

// listing has the files below a path that git tracks or ignores, relative to the project's root. git runs only when
// one of the functions is first called.
type listing struct{ tracked, ignored func() map[string]bool }

func (c *checkout) open(name string) archive.Tree {
	folder := name
	pathspec := "."
	if info, err := os.Lstat(filepath.Join(c.root, name)); err != nil || !info.IsDir() {
		folder = path.Dir(name)
		pathspec = path.Base(name)
	}
	ask := func(args ...string) func() map[string]bool {
		return sync.OnceValue(func() map[string]bool {
			names := map[string]bool{}
			for _, file := range c.list(filepath.Join(c.root, folder), append(args, "--", pathspec)...) {
				names[path.Join(folder, file)] = true
			}
			return names
		})
	}
	c.listings[name] = &listing{
		tracked: ask("--recurse-submodules"),
		ignored: ask("--others", "--ignored", "--exclude-standard"),
	}
	return archive.Folder(c.root, name, func(entry string, info fs.FileInfo) bool {
		isOutput := slices.ContainsFunc(c.leaveOut, func(out fs.FileInfo) bool { return os.SameFile(out, info) })
		if entry == name { // What was asked for by name is left out only if it is a file such as the key.
			return isOutput && !info.IsDir()
		}
		return isOutput || module.IsClutter(path.Base(entry))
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

// submodule returns an error for a git submodule that is not checked out. git lists such a submodule as a tracked path.
func (c *checkout) submodule(folder string) (archive.Tree, error) {
	if !c.tracked(folder) {
		return nil, nil
	}
	return nil, fmt.Errorf("the git submodule %s is not checked out; run `git submodule update --init --recursive`",
		folder)
}
