package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"strings"

	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// revision is one commit of the user's repository, or of a git submodule in it.
type revision struct {
	git gitcmd.Git
	// top is the repository's folder, and checkout the path from there to the submodule, or ".".
	top, checkout string
	commit        string
	// objects returns a fast reader of the repository, or nil if the files must come from `git archive`.
	objects func() *gitcmd.Objects
}

// taggedSource gives access to the repository's files at a tag, for the module in dir.
func taggedSource(ctx context.Context, tag revision, dir string) module.Source {
	revisions := []revision{tag}
	opened := map[string]archive.Tree{} // A module is packed more than once where it may be an old release.
	source := module.Source{Dir: dir, Tracked: module.Always, Ignored: module.Never}
	source.Open = func(name string) archive.Tree {
		if opened[name] == nil && name == dir {
			opened[name] = tag.folder(ctx, dir).Cached()
		} else if opened[name] == nil {
			opened[name] = tag.pathTree(ctx, name).Cached()
		}
		return opened[name]
	}
	source.Submodule = func(folder string) (archive.Tree, error) {
		parent := tag
		for _, r := range revisions {
			if strings.HasPrefix(folder, r.checkout+"/") && len(r.checkout) >= len(parent.checkout) {
				parent = r
			}
		}
		sub, err := parent.submodule(ctx, folder)
		if sub == nil || err != nil {
			return nil, err
		}
		revisions = append(revisions, *sub)
		return sub.folder(ctx, ".").Cached(), nil
	}
	return source
}

// run returns a Git that runs in the revision's checkout.
func (r revision) run() gitcmd.Git { return r.git.In(filepath.Join(r.top, r.checkout)) }

// entry returns the type and the object of a path in the revision, or nothing if it is not there.
func (r revision) entry(ctx context.Context, name string) (kind, object string, err error) {
	line, err := r.run().Output(ctx, "ls-tree", "--full-tree", r.commit, "--", name)
	if fields := strings.Fields(line); len(fields) >= 3 {
		return fields[1], fields[2], err
	}
	return "", "", err
}

// folder returns the files of a folder. Only the folder's own .gitattributes apply, as for any tree that git archives.
func (r revision) folder(ctx context.Context, dir string) archive.Tree {
	name := r.commit + ":" + strings.TrimPrefix(path.Clean("/"+dir), "/")
	tree := r.tree(ctx, name).Rename(func(file string) (string, bool) {
		return path.Join(r.checkout, dir, file), true
	})
	return func(visit func(archive.Entry) error) error {
		err := tree(visit)
		if err == nil || dir == "." {
			return err
		}
		if kind, _, listErr := r.entry(ctx, dir); listErr == nil && kind != "tree" {
			return report.Unusable("no folder "+dir, fmt.Errorf("it has no folder %q; "+
				"set dir to the module's folder, or versions to those that have it", dir))
		}
		return err
	}
}

// pathTree returns whatever is at a path: a file, a link or a folder. The tree is empty if the path does not exist.
func (r revision) pathTree(ctx context.Context, name string) archive.Tree {
	return func(visit func(archive.Entry) error) error {
		if kind, _, err := r.entry(ctx, name); kind == "" || err != nil {
			return err
		}
		return r.archive(ctx, r.commit+":", "--", name)(visit)
	}
}

// tree returns a git tree's files. It reads the objects directly if it can, and falls back on `git archive`.
func (r revision) tree(ctx context.Context, name string) archive.Tree {
	return func(visit func(archive.Entry) error) error {
		if objects := r.objects(); objects != nil {
			if entries, err := readTree(ctx, objects, name); err == nil {
				return archive.Listed(entries)(visit)
			}
		}
		return r.archive(ctx, name)(visit)
	}
}

// archive returns the files that `git archive` writes for some arguments.
func (r revision) archive(ctx context.Context, what ...string) archive.Tree {
	return func(visit func(archive.Entry) error) error {
		tar, w := io.Pipe()
		failed := make(chan error, 1)
		go func() {
			err := r.run().Stream(ctx, nil, w, append([]string{"archive", "--format=tar"}, what...)...)
			failed <- err
			w.CloseWithError(err)
		}()
		defer tar.Close()
		err := archive.WalkPlainTar(tar, visit)
		if err == nil { // A stream that ends between two entries looks whole.
			_, err = io.Copy(io.Discard, tar)
		}
		select {
		case gitErr := <-failed:
			return cmp.Or(gitErr, err) // git's own message says more than a truncated tar does.
		default:
			return err
		}
	}
}

// submodule returns the revision of the git submodule at folder, or nil if folder is not a submodule. The submodule
// must be checked out: otherwise git would answer from the parent repository.
func (r revision) submodule(ctx context.Context, folder string) (*revision, error) {
	kind, commit, err := r.entry(ctx, strings.TrimPrefix(folder, r.checkout+"/"))
	if kind != "commit" || err != nil {
		return nil, err
	}
	noObjects := func() *gitcmd.Objects { return nil }
	sub := &revision{git: r.git, top: r.top, checkout: folder, commit: commit, objects: noObjects}
	if below, err := sub.run().Output(ctx, "rev-parse", "--show-prefix"); err == nil && below == "" {
		if _, err := sub.run().Output(ctx, "cat-file", "-e", commit); err == nil {
			return sub, nil
		}
	}
	const fetch = "`git submodule update --init --recursive`"
	return nil, report.Unusable("a git submodule's commit is missing, which "+fetch+" at that tag fetches",
		errors.New("its git submodule "+folder+" is not here at the commit "+commit+
			"; check out the tag, and run "+fetch))
}
