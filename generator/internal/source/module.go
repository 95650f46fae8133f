package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/regen-registry/regen/generator/internal/archive"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/gitcmd"
)

// module offers a folder, as it is now or at git tags.
func (f *finder) module(ctx context.Context) error {
	switch p := f.Package; {
	case p.GitTags != "":
		if err := f.gitTags(ctx); err != nil {
			return fmt.Errorf("%s: %s: %w", p.At, p.ID, err)
		}
	case p.Dir != "":
		dir := f.Manifest.Path(p.Dir)
		if info, err := os.Stat(dir); err != nil || !info.IsDir() {
			return fmt.Errorf("%s: %s is not a folder; correct dir, which counts from the manifest's folder", p.At, dir)
		}
		tree := archive.Folder(dir, f.LeaveOut)
		in := packed(dir, func(context.Context) archive.Tree { return tree })
		f.found = append(f.found, Candidate{Version: catalog.Version(p.Version), Inputs: []Input{in}})
	}
	return nil
}

// packed is a module's files as a plain tar. Its digest, unlike a compressed one's, depends on the files alone.
func packed(where string, tree func(context.Context) archive.Tree) Input {
	return Input{Where: where, Platforms: []catalog.Platform{{}}, Rooted: true, Fetch: func(ctx context.Context) (io.ReadCloser, error) {
		module, _, err := archive.Module(tree(ctx), false)
		if err != nil {
			return nil, err
		}
		return produce(func(w io.Writer) error { return archive.WriteTar(w, module) }), nil
	}}
}

// produce reads what a function writes. Closing the reader stops it.
func produce(write func(io.Writer) error) io.ReadCloser {
	r, w := io.Pipe()
	go func() { w.CloseWithError(write(w)) }()
	return r
}

func (f *finder) gitTags(ctx context.Context) error {
	env := f.Env.ForChild()
	where, err := gitcmd.New(env, "-C", f.Manifest.Path(".")).Output(ctx, "rev-parse", "--show-toplevel", "--show-prefix")
	if err != nil {
		return fmt.Errorf("git_tags needs the manifest to be in a git repository: %w", err)
	}
	top, prefix, _ := strings.Cut(where, "\n")
	// The user's line-end settings must not change what a tag packs to.
	git := gitcmd.New(env, "-C", top, "-c", "core.autocrlf=false", "-c", "core.eol=lf")
	tags, err := git.Output(ctx, "for-each-ref", "--format=%(refname:strip=2) %(creatordate:unix)", "refs/tags")
	if err != nil {
		return err
	}
	before := len(f.found)
	for line := range strings.Lines(tags) {
		tag, date, _ := strings.Cut(strings.TrimSpace(line), " ")
		if matches, _ := doublestar.Match(f.Package.GitTags, tag); !matches {
			continue
		}
		version, ok := f.tagVersion(tag)
		if !ok {
			continue
		}
		dir, err := f.taggedFolder(prefix, tag)
		if err != nil {
			return err
		}
		c := Candidate{Version: version, Inputs: []Input{packed("tag "+tag, func(ctx context.Context) archive.Tree { return gitTree(ctx, git, tag, dir) })}}
		if seconds, err := strconv.ParseInt(date, 10, 64); err == nil {
			c.Published = time.Unix(seconds, 0)
		}
		f.found = append(f.found, c)
	}
	if len(f.found) == before {
		f.foundNothing("no git tag matches " + f.Package.GitTags + "; fetch the tags (in GitHub Actions: fetch-depth: 0), or correct the pattern")
	}
	return nil
}

// tagVersion only warns of a tag that is no version, such as a moving v1, since old tags cannot be taken back.
func (f *finder) tagVersion(tag string) (catalog.Version, bool) {
	_, written := splitVersion(tag)
	version, err := f.parseVersion(written)
	if err != nil {
		f.Log.Warn(f.Package.ID+": {tag|tags} {} {is|are} skipped: a version is MAJOR.MINOR.PATCH; narrow git_tags or versions to leave {it|them} out", tag)
	}
	return version, err == nil
}

// taggedFolder is dir, or else the folder that the tag is named after, from the repository's root.
func (f *finder) taggedFolder(prefix, tag string) (string, error) {
	dir := path.Join(prefix, strings.ReplaceAll(f.Package.Dir, `\`, "/"))
	if f.Package.Dir == "" && strings.Contains(tag, "/") {
		dir = path.Dir(tag)
	}
	if dir == "" || dir == "." {
		return "", nil
	}
	if !filepath.IsLocal(dir) || filepath.IsAbs(f.Package.Dir) {
		return "", errors.New("dir is outside the git repository; give it relative to the manifest")
	}
	return dir, nil
}

func gitTree(ctx context.Context, git gitcmd.Git, tag, dir string) archive.Tree {
	return func(visit func(archive.Entry) error) error {
		object := "refs/tags/" + tag + ":" + dir
		if kind, _ := git.Output(ctx, "cat-file", "-t", object); kind != "tree" {
			return fmt.Errorf("it has no folder %q; set dir to the module's folder, or narrow git_tags to the tags that have it", dir)
		}
		tar := produce(func(w io.Writer) error { return git.Stream(ctx, nil, w, "archive", "--format=tar", object) })
		defer tar.Close()
		return archive.WalkTar(tar, visit)
	}
}
