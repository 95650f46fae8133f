package source

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/sys/environ"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
)

// A module at a tag has the files that `git archive` would write. Unless a git attribute converts them, those are the
// tag's objects as they are stored. Reading the objects directly saves a process for each tag.

// convertingAttribute matches the attributes by which git leaves a file out of an archive or changes it.
var convertingAttribute = regexp.MustCompile(`export-|crlf|ident|filter|encoding`)

var errNeedsArchive = errors.New("only git archive can make this tree")

// hasOutsideAttributes reports whether the attributes of the repository, the user or the machine may convert files.
func hasOutsideAttributes(ctx context.Context, git gitcmd.Git, env environ.Env, top, ofRepository string) bool {
	ofUser, _ := git.In(top).Output(ctx, "config", "--path", "core.attributesFile") // It fails where that is not set.
	config := cmp.Or(env.Get("XDG_CONFIG_HOME"), filepath.Join(env.Get("HOME"), ".config"))
	files := []string{ofRepository, cmp.Or(ofUser, filepath.Join(config, "git", "attributes")), "/etc/gitattributes"}
	return slices.ContainsFunc(files, func(file string) bool {
		if !filepath.IsAbs(file) {
			file = filepath.Join(top, file)
		}
		text, _ := os.ReadFile(file) // git also ignores a file that it cannot read.
		return convertingAttribute.Match(text)
	})
}

// treeReader gathers the entries of a tree, in git's order.
type treeReader struct {
	objects *gitcmd.Objects
	entries []archive.Entry
	total   archive.Tally
	size    int
}

// readTree returns a tree's entries. It fails for any unusual tree, and the caller then falls back on `git archive`.
func readTree(ctx context.Context, objects *gitcmd.Objects, name string) ([]archive.Entry, error) {
	r := &treeReader{objects: objects}
	err := r.read(ctx, name, ".")
	return r.entries, err
}

func (r *treeReader) read(ctx context.Context, name, folder string) error {
	tree, err := r.objects.Read(ctx, name)
	if err != nil {
		return err
	}
	idSize := len(tree.ID) / 2
	for rest := tree.Content; len(rest) > 0; {
		head, tail, _ := bytes.Cut(rest, []byte{0})
		mode, base, _ := strings.Cut(string(head), " ")
		if len(tail) < idSize || !fs.ValidPath(base) || strings.ContainsAny(base, `/\:`) || base == "." {
			return errNeedsArchive
		}
		if err := r.add(ctx, mode, hex.EncodeToString(tail[:idSize]), path.Join(folder, base)); err != nil {
			return err
		}
		rest = tail[idSize:]
	}
	return nil
}

// The modes in a tree.
const (
	folderMode    = "40000"
	submoduleMode = "160000"
	linkMode      = "120000"
)

var fileModes = map[string]fs.FileMode{"100644": 0o644, "100755": 0o755}

func (r *treeReader) add(ctx context.Context, mode, id, name string) error {
	e := archive.Entry{Name: name, Mode: fs.ModeDir | 0o755}
	if mode != folderMode && mode != submoduleMode {
		blob, err := r.objects.Read(ctx, id)
		if err != nil {
			return err
		}
		r.size += len(blob.Content)
		switch {
		case r.size > archive.MaxCached, path.Base(name) == ".gitattributes" && convertingAttribute.Match(blob.Content):
			return errNeedsArchive
		case mode == linkMode:
			e.Mode = fs.ModeSymlink | 0o777
			e.Link = string(blob.Content)
		case fileModes[mode] == 0:
			return errNeedsArchive
		default:
			e.Mode = fileModes[mode]
			e.ID = id
			e = e.Holding(blob.Content)
		}
	}
	r.entries = append(r.entries, e)
	if err := r.total.Add(name, e.Link, 0); err != nil || mode != folderMode {
		return err
	}
	return r.read(ctx, id, name)
}
