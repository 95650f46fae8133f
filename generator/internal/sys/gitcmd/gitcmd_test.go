package gitcmd

import (
	"errors"
	"slices"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestNewDropsTheVariablesOfAHook(t *testing.T) {
	git := New([]string{"GIT_DIR=.git", "GIT_SSH_COMMAND=ssh", "GIT_INDEX_FILE=index", "LC_ALL=de_DE"})
	if want := []string{"GIT_SSH_COMMAND=ssh", "LC_ALL=de_DE", "LC_ALL=C"}; !slices.Equal(git.env, want) {
		t.Errorf("git gets %q", git.env)
	}
}

func TestInLeavesTheOriginalAlone(t *testing.T) {
	base := New(nil, slices.Grow([]string{"--bare"}, 8)...)
	first := base.In("a")
	base.In("b")
	if !slices.Equal(first.options, []string{"--bare", "-C", "a"}) || len(base.options) != 1 {
		t.Errorf("the options are %q and %q", first.options, base.options)
	}
}

func TestAMissingGitIsNamed(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	_, err := New(nil).Output(t.Context(), "version")
	kit.Fails(t, err, "git is not on PATH")
}

func TestRetryDownload(t *testing.T) {
	for message, want := range map[string]int{
		"fatal: early EOF":                      4,
		"The requested URL returned error: 502": 4,
		"The requested URL returned error: 403": 1,
		"fatal: couldn't find remote ref v9":    1,
	} {
		attempts := 0
		err := RetryDownload(t.Context(), func() error {
			attempts++
			return errors.New(message)
		})
		kit.Fails(t, err, message)
		if attempts != want {
			t.Errorf("%q: %d attempts; want %d", message, attempts, want)
		}
	}
}

func TestAnErrorHasGitsMessage(t *testing.T) {
	repository := kit.NewRepository(t)
	_, err := New(repository.Env).In(repository.Dir).Output(t.Context(), "cat-file", "blob", "nothing")
	kit.Fails(t, err, "git cat-file: fatal:", "nothing", "exit status")
}

func TestObjects(t *testing.T) {
	repository := kit.NewRepository(t)
	git := New(repository.Env)
	const content = "two\nlines\x00"
	var printed strings.Builder
	in := strings.NewReader(content)
	kit.Must(t, git.In(repository.Dir).Stream(t.Context(), in, &printed, "hash-object", "-w", "--stdin"))
	id := strings.TrimSpace(printed.String())

	var repositories Repositories
	defer repositories.Close()
	objects := repositories.At(git, repository.Dir)
	if repositories.At(git, repository.Dir) != objects {
		t.Error("one repository has two readers")
	}
	// Neither bad name may leave a reply behind for the next read.
	for _, name := range []string{"no such name", id + "\n" + id} {
		if _, err := objects.Read(t.Context(), name); !errors.Is(err, ErrNoObject) {
			t.Errorf("%q: %v", name, err)
		}
	}
	for _, name := range []string{id[:10], id} {
		object, err := objects.Read(t.Context(), name)
		if err != nil || object.ID != id || string(object.Content) != content {
			t.Errorf("%s is %q: %v", name, object, err)
		}
	}
}
