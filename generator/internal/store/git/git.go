// Package git stores a registry on a branch of a git repository, through the user's git.
//
// It works in a bare repository of its own in the scratch folder. It fetches the branch's last commit without
// file contents, where the server allows that, and then only the files that are read. Writes gather in memory
// until Commit pushes them as one commit, so readers see all of a run or none of it.
package git

import (
	"context"
	"crypto/sha1" //nolint:gosec // Git names objects by SHA-1.
	"encoding/hex"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
)

// Store is a branch.
type Store struct {
	git     gitcmd.Git
	remote  remote
	scratch *store.Scratch
	stall   time.Duration

	mu         sync.Mutex
	tip        string // Empty while the branch does not exist.
	files      map[string]file
	folders    map[string]int // How many files are below each folder.
	pending    []store.Write
	fetches    int
	fetchedAll bool
}

// file is either an object of the last commit, with its mode, or a pending write whose content is at source.
type file struct{ mode, object, source string }

// The modes that git gives to entries that are not regular files.
const (
	linkMode      = "120000"
	submoduleMode = "160000"
)

// Open fetches git+URL#branch. git runs with the environment env.
func Open(ctx context.Context, address string, env []string, stall time.Duration) (*Store, error) {
	r, err := parseRemote(address)
	if err != nil {
		return nil, err
	}
	s := &Store{remote: r, scratch: store.TempScratch(), stall: stall}
	if err := s.clone(ctx, env); err != nil {
		_ = s.Close() // The first error is the one to report.
		return nil, err
	}
	return s, nil
}

func (s *Store) clone(ctx context.Context, env []string) error {
	repository, err := s.scratch.Name()
	if err != nil {
		return err
	}
	options, env := s.remote.credentials(env)
	s.git = gitcmd.New(env, append(options, "--git-dir", repository,
		"-c", "gc.auto=0", "-c", "maintenance.auto=false", "-c", "core.ignoreCase=false",
		// Archives do not shrink, and looking for deltas between them is slow.
		"-c", "core.compression=1", "-c", "core.bigFileThreshold=1m")...)
	if _, err := s.git.Output(ctx, "check-ref-format", s.remote.ref()); err != nil {
		return fmt.Errorf("cannot use the branch name %q: %w", s.remote.branch, err)
	}
	if _, err := s.git.Output(ctx, "init", "--quiet", "--bare", "--template="); err != nil {
		return err
	}
	if _, err := s.git.Output(ctx, "config", "remote.origin.url", s.remote.url); err != nil {
		return err
	}
	return s.refresh(ctx)
}

// remoteTip is the branch's commit on the server, or "" if there is no such branch.
func (s *Store) remoteTip(ctx context.Context) (string, error) {
	out, err := s.readRemote(ctx, "ls-remote", "origin", s.remote.ref())
	if isStall(err) {
		return "", fmt.Errorf("%s: %w", s.remote, err)
	} else if err != nil {
		return "", fmt.Errorf("%w; check the address, "+
			"and that `git ls-remote` reaches it with your credentials or GITHUB_TOKEN", err)
	}
	for line := range strings.Lines(out) {
		if commit, ref, _ := strings.Cut(strings.TrimSpace(line), "\t"); ref == s.remote.ref() {
			return commit, nil
		}
	}
	return "", nil
}

// refresh forgets pending writes and reads the branch as it is now.
func (s *Store) refresh(ctx context.Context) (err error) {
	s.files = map[string]file{}
	s.folders = map[string]int{}
	s.pending = nil
	s.tip, err = s.remoteTip(ctx)
	if err != nil || s.tip == "" {
		return err
	}
	refspec := "+" + s.remote.ref() + ":refs/regen/tip"
	args := []string{"fetch", "--progress", "--no-tags", "--depth=1", "--filter=blob:none", "origin", refspec}
	if _, err := s.readRemote(ctx, args...); err != nil {
		return err
	}
	if s.tip, err = s.git.Output(ctx, "rev-parse", "refs/regen/tip"); err != nil {
		return err
	}
	listing, err := s.git.Output(ctx, "ls-tree", "-r", "-z", s.tip)
	for entry := range strings.SplitSeq(listing, "\x00") {
		head, name, _ := strings.Cut(entry, "\t")
		if f := strings.Fields(head); len(f) == 3 {
			s.set(name, file{mode: f[0], object: f[2]})
		}
	}
	return err
}

// set records a file. The zero file records that the path was deleted.
func (s *Store) set(name string, f file) {
	before := len(s.files)
	s.files[name] = f
	if f == (file{}) {
		delete(s.files, name)
	}
	for d := path.Dir(name); d != "."; d = path.Dir(d) {
		s.folders[d] += len(s.files) - before
	}
}

// find looks a path up, with the errors of [store.Store.Stat].
func (s *Store) find(name string) (file, error) {
	if err := s.Check(name); err != nil {
		return file{}, err
	}
	for p := name; p != "."; p = path.Dir(p) {
		switch f, ok := s.files[p]; {
		case !ok:
		case f.mode == linkMode:
			return file{}, store.Symlink(p)
		case p != name || f.mode == submoduleMode:
			return file{}, &store.Obstacle{Path: p}
		default:
			return f, nil
		}
	}
	if s.folders[name] > 0 {
		return file{}, &store.Obstacle{Path: name}
	}
	return file{}, fs.ErrNotExist
}

func (f file) info() store.Info {
	if f.source != "" {
		return store.Info{Tag: store.Tag(f.source), Size: -1}
	}
	return store.Info{Tag: store.Tag(f.object), Size: -1, Holds: func(content []byte) bool {
		object := append([]byte("blob "+strconv.Itoa(len(content))+"\x00"), content...)
		sum := sha1.Sum(object) //nolint:gosec // Git names objects by SHA-1.
		return hex.EncodeToString(sum[:]) == f.object
	}}
}

// Stat implements [store.Store].
func (s *Store) Stat(_ context.Context, name string) (store.Info, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f, err := s.find(name)
	return f.info(), err
}

// Open implements [store.Store].
func (s *Store) Open(ctx context.Context, name string) (io.ReadCloser, store.Info, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f, err := s.find(name)
	source := f.source
	if err == nil && source == "" {
		source, err = s.extract(ctx, name, f)
	}
	if err != nil {
		return nil, store.Info{}, err
	}
	content, err := os.Open(source)
	if err != nil {
		return nil, store.Info{}, err
	}
	return content, f.info(), nil
}

// List implements [store.Store].
func (s *Store) List(_ context.Context, folder string) ([]store.Listed, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var files []store.Listed
	for name, f := range s.files {
		if strings.HasPrefix(name, store.Prefix(folder)) {
			// A submodule leads elsewhere, as a link does.
			files = append(files, store.Listed{Path: name, IsLink: f.mode == linkMode || f.mode == submoduleMode})
		}
	}
	return store.SortListed(files), nil
}

// fetchOneByOne is how many files a run fetches individually. After that many, it fetches all similar files at once:
// those with the same top folder and extension.
const fetchOneByOne = 32

// extract copies a file to the scratch folder. git fetches it first if it has to.
func (s *Store) extract(ctx context.Context, name string, f file) (string, error) {
	s.fetches++
	if s.fetches%fetchOneByOne == 0 && !s.fetchedAll {
		top, _, _ := strings.Cut(name, "/")
		s.fetchTogether(ctx, func(other string) bool {
			return strings.HasPrefix(other, top+"/") && path.Ext(other) == path.Ext(name)
		})
	}
	var extracted string
	err := gitcmd.RetryDownload(ctx, func() error {
		out, err := s.scratch.Create()
		if err != nil {
			return err
		}
		extracted = out.Name()
		if err := s.runRemote(ctx, nil, out, "cat-file", "blob", f.object); err != nil {
			_ = out.Close() // The first error is the one to report.
			return err
		}
		return out.Close()
	})
	return extracted, err
}

// fetchTogether fetches many files in one round trip. It ignores errors, since a missing file is fetched when read.
func (s *Store) fetchTogether(ctx context.Context, wanted func(name string) bool) {
	var objects strings.Builder
	for name, f := range s.files {
		if f.source == "" && f.mode != submoduleMode && wanted(name) {
			objects.WriteString(f.object + "\n")
		}
	}
	_ = s.runRemote(ctx, strings.NewReader(objects.String()), nil,
		"-c", "fetch.negotiationAlgorithm=noop",
		"fetch", "--progress", "--no-tags", "--filter=blob:none", "--stdin", "origin")
}

// Prefetch implements [store.Prefetcher].
func (s *Store) Prefetch(ctx context.Context) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.files) > 0 {
		s.fetchTogether(ctx, func(string) bool { return true })
		s.fetchedAll = true
	}
}

// Describe implements [store.Store].
func (s *Store) Describe() store.Traits {
	return store.Traits{Name: s.remote.String(), Exclusive: true, CostlyReads: true}
}

// Check implements [store.Store].
func (s *Store) Check(name string) error { return store.CheckPath(name) }

// Scratch implements [store.Store].
func (s *Store) Scratch() *store.Scratch { return s.scratch }

// Close implements [store.Store].
func (s *Store) Close() error { return s.scratch.Close() }
