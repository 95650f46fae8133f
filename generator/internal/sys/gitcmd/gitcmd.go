// Package gitcmd runs the git on the user's PATH. Commands get only the environment that the caller passes, without
// the variables that would point them at another repository. An error includes git's own message.
package gitcmd

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Git runs commands with some options and an environment.
type Git struct {
	options, env []string
	// onOutput, if set, is called whenever a command prints something.
	onOutput func()
}

// New returns a Git that passes options before each command. It drops the variables with which a git hook
// would point it at the user's checkout.
func New(env []string, options ...string) Git {
	checkout := []string{"GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY", "GIT_COMMON_DIR",
		"GIT_ALTERNATE_OBJECT_DIRECTORIES", "GIT_NAMESPACE", "GIT_PREFIX", "GIT_QUARANTINE_PATH", "GIT_SHALLOW_FILE"}
	env = slices.DeleteFunc(slices.Clone(env), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return slices.Contains(checkout, name)
	})
	return Git{options: options, env: append(env, "LC_ALL=C")}
}

// In returns a Git that runs in a folder.
func (g Git) In(folder string) Git {
	g.options = slices.Concat(g.options, []string{"-C", folder})
	return g
}

// notifier is a writer that discards its input, and calls itself for each write.
type notifier func()

func (s notifier) Write(p []byte) (int, error) {
	s()
	return len(p), nil
}

// progress matches the lines that --progress adds to git's error output.
var progress = regexp.MustCompile(`(?m)^(remote: )?(\w+ (objects|deltas):|Total \d|Delta compression).*$`)

// Stream runs a command between a reader, which may be nil, and a writer.
func (g Git) Stream(ctx context.Context, in io.Reader, out io.Writer, args ...string) error {
	cmd := exec.CommandContext(ctx, "git", slices.Concat(g.options, args)...)
	var stderr bytes.Buffer
	cmd.Env = g.env
	cmd.Stdin = in
	cmd.Stdout = out
	cmd.Stderr = &stderr
	if g.onOutput != nil {
		cmd.Stdout = io.MultiWriter(cmp.Or(out, io.Discard), notifier(g.onOutput))
		cmd.Stderr = io.MultiWriter(&stderr, notifier(g.onOutput))
	}
	cmd.WaitDelay = 2 * time.Second // ssh's control process can outlive git and hold its pipes.
	switch err := cmd.Run(); {
	case err == nil, errors.Is(err, exec.ErrWaitDelay):
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case errors.Is(err, exec.ErrNotFound):
		return errors.New("git is not on PATH; install it")
	default:
		words := strings.Fields(progress.ReplaceAllString(stderr.String(), ""))
		return fmt.Errorf("git %s: %s (%w)", args[0], strings.Join(words, " "), err)
	}
}

// Output runs a command and returns what it printed, without the last line break.
func (g Git) Output(ctx context.Context, args ...string) (string, error) {
	var out strings.Builder
	err := g.Stream(ctx, nil, &out, args...)
	return strings.TrimSuffix(out.String(), "\n"), err
}
