package upstream

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
)

// checkoutFolder is the one top folder in the tar of a checkout.
const checkoutFolder = "module"

// checkOut clones a repository as Terraform would, and returns its files as a tar. `git archive` would not do, since
// it leaves out submodules and files marked export-ignore.
func (c *Client) checkOut(ctx context.Context, at location) (io.ReadCloser, error) {
	dir, err := os.MkdirTemp("", "regen-module-")
	if err != nil {
		return nil, err
	}
	if err := c.clone(ctx, at, filepath.Join(dir, checkoutFolder)); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	r, w := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		isGitData := func(name string, _ fs.FileInfo) bool { return path.Base(name) == ".git" }
		w.CloseWithError(archive.WriteTar(w, archive.Folder(dir, checkoutFolder, isGitData)))
	}()
	return checkout{PipeReader: r, dir: dir, done: done}, nil
}

// checkout is the tar of a clone. Closing it deletes the clone.
type checkout struct {
	*io.PipeReader
	dir  string
	done chan struct{}
}

func (c checkout) Close() error {
	err := c.PipeReader.Close()
	<-c.done
	return errors.Join(err, os.RemoveAll(c.dir))
}

func (c *Client) clone(ctx context.Context, at location, dir string) error {
	scheme, _, _ := strings.Cut(at.link, ":")
	env := append(c.Env.ForChild(), "GIT_TERMINAL_PROMPT=0", "GIT_ALLOW_PROTOCOL=https:ssh:"+scheme)
	git := gitcmd.New(env, "-c", "core.autocrlf=false", "-c", "core.eol=lf", "-c", "core.hooksPath="+os.DevNull)
	if _, err := git.Output(ctx, "init", "--quiet", dir); err != nil {
		return err
	}
	git = git.In(dir)
	talk := func(args ...string) error {
		return gitcmd.RetryDownload(ctx, func() error {
			return git.StreamRemote(ctx, c.Web.Stall, strings.HasPrefix(scheme, "http"), nil, nil, args...)
		})
	}
	if _, err := git.Output(ctx, "remote", "add", "origin", at.link); err != nil {
		return err
	}
	ref := cmp.Or(at.ref, "HEAD")
	commit := "FETCH_HEAD"
	err := talk("fetch", "--progress", "--depth=1", "--", "origin", ref)
	mayBeCommitID := strings.Trim(ref, "0123456789abcdef") == ""
	if err != nil && mayBeCommitID { // Only a full clone can resolve an abbreviated commit ID.
		commit = ref
		err = talk("fetch", "--progress", "--tags", "origin")
	}
	if err == nil {
		err = talk("checkout", "--quiet", "--detach", commit)
	}
	if _, missing := os.Stat(filepath.Join(dir, ".gitmodules")); err != nil || missing != nil {
		return err
	}
	return talk("submodule", "update", "--init", "--recursive", "--progress")
}
