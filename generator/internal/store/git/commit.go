package git

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/retry"
)

// Apply implements [store.Store].
func (s *Store) Apply(_ context.Context, writes []store.Write) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, w := range writes {
		if err := s.record(w); err != nil {
			return err
		}
	}
	return nil
}

// record checks a write's condition, and adds the write to the pending commit.
func (s *Store) record(w store.Write) error {
	current, err := s.find(w.Path)
	tag := current.info().Tag
	var obstacle *store.Obstacle
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.As(err, &obstacle) && (w.Displace || w.Deletes()):
		tag = store.Absent
	case err != nil:
		return err
	}
	next := file{source: w.Source}
	switch {
	case w.CopyOf == w.Path, w.Deletes() && tag == store.Absent:
		return nil
	case !w.Deletes() && w.If != store.Always && w.If != tag:
		return fmt.Errorf("%s: %w", w.Path, store.ErrConflict)
	case w.CopyOf != "":
		if next, err = s.find(w.CopyOf); err != nil {
			return fmt.Errorf("%s: %w", w.CopyOf, err)
		}
	}
	if obstacle != nil {
		if s.folders[obstacle.Path] > 1 {
			return fmt.Errorf("the folder %s has files that regen did not write; move them away", obstacle.Path)
		}
		s.set(obstacle.Path, file{})
		s.pending = append(s.pending, store.Write{Path: obstacle.Path})
	}
	s.set(w.Path, next)
	s.pending = append(s.pending, w)
	return nil
}

// Commit implements [store.Store].
func (s *Store) Commit(ctx context.Context, message string) error {
	if len(s.pending) == 0 {
		return nil
	}
	// Without .nojekyll, GitHub Pages leaves out .well-known. Without the attribute, a checkout with autocrlf
	// changes signed files.
	for name, content := range map[string]string{".nojekyll": "", ".gitattributes": "* -text\n"} {
		if _, exists := s.files[name]; exists {
			continue
		}
		source, err := s.scratch.Copy(strings.NewReader(content))
		if err == nil {
			err = s.record(store.Write{Path: name, Source: source})
		}
		if err != nil {
			return err
		}
	}
	commit, err := s.makeCommit(ctx, message)
	if err != nil {
		return err
	}
	return s.push(ctx, commit)
}

// makeCommit uses fast-import, which needs no index and no content of the files that stay.
func (s *Store) makeCommit(ctx context.Context, message string) (string, error) {
	committer, err := s.git.Output(ctx, "var", "GIT_COMMITTER_IDENT")
	if err != nil { // A pipeline often has no identity set.
		committer = fmt.Sprintf("regen <regen@localhost> %d +0000", time.Now().Unix())
	}
	in, out := io.Pipe()
	defer in.Close()
	go func() { out.CloseWithError(s.writeImport(out, committer, message)) }()
	if err := s.git.Stream(ctx, in, nil, "fast-import", "--quiet", "--force", "--done"); err != nil {
		return "", err
	}
	return s.git.Output(ctx, "rev-parse", "refs/regen/next")
}

func (s *Store) writeImport(to io.Writer, committer, message string) error {
	out := bufio.NewWriter(to) // It keeps the first error for Flush.
	fmt.Fprintf(out, "commit refs/regen/next\ncommitter %s\ndata %d\n%s\n", committer, len(message), message)
	if s.tip != "" {
		fmt.Fprintf(out, "from %s\n", s.tip)
	}
	for _, w := range s.pending {
		switch {
		case w.Deletes():
			fmt.Fprintf(out, "D %s\n", w.Path)
		case w.CopyOf != "":
			fmt.Fprintf(out, "C %s %s\n", w.CopyOf, w.Path)
		default:
			if err := importFile(out, w); err != nil {
				return err
			}
		}
	}
	fmt.Fprint(out, "\ndone\n")
	return out.Flush()
}

func importFile(out io.Writer, w store.Write) error {
	f, err := os.Open(w.Source)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "M 100644 inline %s\ndata %d\n", w.Path, info.Size())
	_, err = io.Copy(out, f)
	return err
}

// transientError is a push that failed because another push holds the branch, or because a fetch was cut off.
type transientError struct{ error }

func (e transientError) Unwrap() error { return e.error }

// pushRetries waits for about 1.5 seconds in all.
var pushRetries = retry.Policy{
	Attempts:  6,
	Retryable: func(err error) bool { return errors.As(err, new(transientError)) },
	Wait:      retry.Doubling(50 * time.Millisecond),
}

// push moves the branch to a commit, without force. It returns [store.ErrConflict] if another run moved it first.
func (s *Store) push(ctx context.Context, commit string) error {
	return pushRetries.Do(ctx, func() error { return s.pushOnce(ctx, commit) })
}

// pushOnce looks at the remote branch after a failed push, to tell a lost race from a refusal.
func (s *Store) pushOnce(ctx context.Context, commit string) error {
	// A thin pack would make git fetch old files to compute deltas against.
	err := s.runRemote(ctx, nil, nil, "push", "--progress", "--no-thin", "origin", commit+":"+s.remote.ref())
	tip := commit
	if err != nil {
		var tipErr error
		if tip, tipErr = s.remoteTip(ctx); tipErr != nil {
			return err
		}
	}
	switch {
	case tip == commit:
		s.tip = commit
		s.pending = nil
		return nil
	case tip != s.tip:
		if err := s.refresh(ctx); err != nil {
			return err
		}
		return store.ErrConflict
	case strings.Contains(err.Error(), "from promisor remote"): // git fetches an object that it lacks while it pushes.
		return transientError{fmt.Errorf("pushing to %s: %w", s.remote, err)}
	case isStall(err):
		return fmt.Errorf("pushing to %s: %w", s.remote, err)
	}
	refusal := fmt.Errorf("%w; check that the credentials may push to %s "+
		"(in GitHub Actions: permissions, contents: write)", err, s.remote.branch)
	if strings.Contains(err.Error(), "cannot lock ref") {
		return transientError{refusal}
	}
	return refusal
}
