// Package testkit makes the inputs and starts the clients and servers that tests need. Only tests import it.
package testkit

import (
	"encoding/base64"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
)

// Need skips a test whose real clients are missing. Under CI that fails it. A test with a real client is [Slow].
func Need(t testing.TB, clients ...string) {
	t.Helper()
	Slow(t)
	for _, client := range clients {
		if _, err := exec.LookPath(client); err == nil {
			continue
		} else if os.Getenv("CI") != "" {
			t.Fatalf("%s is not on PATH, and CI needs it", client)
		}
		t.Skipf("%s is not on PATH", client)
	}
}

// Must stops the test at an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Contains checks that a text has each of some parts.
func Contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// Fails checks that there is an error, and that it has each of some parts, of which there must be one or more.
func Fails(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one with %q", parts)
	}
	if len(parts) == 0 {
		t.Errorf("the test must name the reason that it expects; the error is:\n%v", err)
	}
	Contains(t, err.Error(), parts...)
}

// Env is an environment with nothing of the user's but PATH and TMPDIR, and with a home of its own.
func Env(t testing.TB) []string {
	return []string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir(), "TMPDIR=" + os.TempDir(), "GIT_CONFIG_NOSYSTEM=1",
		"GIT_AUTHOR_NAME=test", "GIT_AUTHOR_EMAIL=test@example.com", "GIT_COMMITTER_NAME=test", "GIT_COMMITTER_EMAIL=test@example.com",
	}
}

// Shell runs commands in a folder with an environment.
type Shell struct {
	T   testing.TB
	Dir string
	Env []string
}

// NewShell starts in a new folder.
func NewShell(t testing.TB, env ...string) Shell {
	return Shell{t, t.TempDir(), append(Env(t), env...)}
}

// Command prepares a command.
func (s Shell) Command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = s.Dir, s.Env
	return cmd
}

// Try runs a command and returns all that it printed.
func (s Shell) Try(name string, args ...string) (string, error) {
	out, err := s.Command(name, args...).CombinedOutput()
	return string(out), err
}

// Run runs a command that must succeed, and returns its standard output.
func (s Shell) Run(name string, args ...string) string {
	s.T.Helper()
	cmd := s.Command(name, args...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		s.T.Fatalf("%s %s: %v\n%s%s", name, strings.Join(args, " "), err, out, &stderr)
	}
	return string(out)
}

// Path is the whole path of a file in the shell's folder.
func (s Shell) Path(name string) string { return filepath.Join(s.Dir, name) }

// Write makes a file and its folders. It replaces a file and does not write into it, which would change its
// hard links too.
func (s Shell) Write(name, content string) {
	s.T.Helper()
	Must(s.T, os.MkdirAll(filepath.Dir(s.Path(name)), 0o755))
	_ = os.Remove(s.Path(name))
	Must(s.T, os.WriteFile(s.Path(name), []byte(content), 0o644))
}

// Read returns a file's content.
func (s Shell) Read(name string) string {
	s.T.Helper()
	content, err := os.ReadFile(s.Path(name))
	Must(s.T, err)
	return string(content)
}

// Delete removes a file or a folder.
func (s Shell) Delete(name string) {
	s.T.Helper()
	Must(s.T, os.RemoveAll(s.Path(name)))
}

// WithGPG returns the shell with an empty gpg home, whose agent is stopped after the test.
func (s Shell) WithGPG() Shell {
	s.T.Helper()
	Need(s.T, "gpg", "gpgconf")
	home, err := os.MkdirTemp("", "gpg") // A test's own folder has too long a name for the agent's socket.
	Must(s.T, err)
	s.Env = append(slices.Clone(s.Env), "GNUPGHOME="+home)
	s.T.Cleanup(func() {
		_, _ = s.Try("gpgconf", "--kill", "all")
		_ = os.RemoveAll(home)
	})
	return s
}

// Files are contents by slash-separated path.
type Files map[string]string

// Paths lists the paths in order.
func (f Files) Paths() []string { return slices.Sorted(maps.Keys(f)) }

// Fetch reads one of the files.
func (f Files) Fetch(path string) ([]byte, error) {
	content, ok := f[path]
	if !ok {
		return nil, fs.ErrNotExist
	}
	return []byte(content), nil
}

// Diff lists the paths at which two sets of files differ.
func (f Files) Diff(other Files) []string {
	var paths []string
	for name, content := range f {
		if theirs, inBoth := other[name]; !inBoth || theirs != content {
			paths = append(paths, name)
		}
	}
	for name := range other {
		if _, inBoth := f[name]; !inBoth {
			paths = append(paths, name)
		}
	}
	slices.Sort(paths)
	return paths
}

// Tree reads all the files below a folder of the shell's, which need not exist. An empty folder is listed with
// a slash at its end, and a link as what it points to.
func (s Shell) Tree(dir string) Files {
	s.T.Helper()
	files := Files{}
	if _, err := os.Stat(s.Path(dir)); err == nil {
		Must(s.T, files.read(s.Path(dir), "."))
	}
	return files
}

// read adds all that is in a folder, whose path in the tree is name.
func (f Files) read(dir, name string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	if len(entries) == 0 {
		f[name+"/"] = ""
	}
	for _, entry := range entries {
		onDisk := filepath.Join(dir, entry.Name())
		inTree := path.Join(name, entry.Name())
		switch {
		case entry.IsDir():
			err = f.read(onDisk, inTree)
		case entry.Type() == fs.ModeSymlink:
			f[inTree], err = os.Readlink(onDisk)
		default:
			f[inTree], err = readFile(onDisk)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// readFile makes less than half the system calls of [os.ReadFile]. Some tests read a whole tree after every step.
func readFile(name string) (string, error) {
	file, err := syscall.Open(name, syscall.O_RDONLY|syscall.O_CLOEXEC, 0)
	if err != nil {
		return "", &fs.PathError{Op: "open", Path: name, Err: err}
	}
	defer func() { _ = syscall.Close(file) }()
	var content strings.Builder
	var buffer [16 << 10]byte
	for {
		n, err := syscall.Read(file, buffer[:])
		if err != nil {
			return "", &fs.PathError{Op: "read", Path: name, Err: err}
		}
		if n == 0 {
			return content.String(), nil
		}
		if n == len(buffer) { // For a large file, allocating once matters more.
			whole, err := os.ReadFile(name)
			return string(whole), err
		}
		content.Write(buffer[:n])
	}
}

// WriteTree makes files below a folder of the shell's.
func (s Shell) WriteTree(dir string, files Files) {
	s.T.Helper()
	for name, content := range files {
		s.Write(filepath.Join(dir, name), content)
	}
}

// Slow skips a test that takes seconds, under -short.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("-short skips the slow tests")
	}
}

// InRepository is the whole path of one of regen's own files.
func InRepository(name string) string {
	_, self, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(self), "..", "..", "..", "..", name)
}

// Fixture reads one of the frozen trees in generator/testdata.
func Fixture(t testing.TB, name string) Files {
	archive, err := txtar.ParseFile(InRepository("generator/testdata/" + name))
	Must(t, err)
	files := Files{}
	for _, f := range archive.Files {
		name, encoded := strings.CutSuffix(f.Name, " (base64)")
		if encoded {
			f.Data, err = base64.StdEncoding.DecodeString(string(f.Data))
			Must(t, err)
		}
		files[name] = string(f.Data)
	}
	return files
}
