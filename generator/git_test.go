package generator_test

import (
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestGitMakesOneCommitAndLeavesTheCheckoutAlone(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	repository := p.OnGit()
	p.Plugin("1.0.0")
	p.WriteManifest()
	p.Write("CNAME", "registry.example.com")
	p.Run("sh", "-ec", `git init -q; git config core.autocrlf true; git add CNAME; git commit -qm start; git push -q "$0" HEAD:refs/heads/pages HEAD:refs/heads/main`, repository.Dir)
	// A git hook has these set, and a pipeline may have no identity.
	p.Env = append(p.Env[:3:3], "GIT_DIR="+p.Path(".git"), "GIT_INDEX_FILE="+p.Path(".git/index"))
	checkout := p.Tree(".")

	p.Build()
	p.Build()
	if log := repository.Run("git", "log", "--format=%s", "pages"); log != "Add acme/aws 1.0.0\nstart\n" {
		t.Errorf("log: %q", log)
	}
	tree := p.Files()
	if _, ok := tree[".nojekyll"]; !ok || tree[".gitattributes"] != "* -text\n" || tree["CNAME"] != "registry.example.com" {
		t.Errorf("the branch has %q", tree.Paths())
	}
	if diff := p.Tree(".").Diff(checkout); len(diff) > 0 {
		t.Errorf("the checkout changed at %q", diff)
	}
	repository.Run("git", "fsck", "--strict")

	repository.Write("hooks/pre-receive", "#!/bin/sh\necho protected branch >&2; exit 1")
	kit.Must(t, os.Chmod(repository.Path("hooks/pre-receive"), 0o755))
	p.Plugin("1.1.0")
	p.Refused("protected branch", "contents: write")
	p.Dest = "git+" + repository.Dir
	p.Refused("needs a repository and a branch")
}

type countingWriter struct {
	http.ResponseWriter
	bytes *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.bytes.Add(int64(len(p)))
	return w.ResponseWriter.Write(p)
}

func TestGitOverHTTP(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	repository := p.OnGit()
	var sent atomic.Int64
	backend := repository.Handler()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password != "s3cret" {
			w.Header().Set("WWW-Authenticate", "Basic")
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		backend.ServeHTTP(countingWriter{w, &sent}, r)
	}))
	defer server.Close()
	p.Dest = "git+" + server.URL + "/" + filepath.Base(repository.Dir) + "#pages"
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	p.Write("dist/aws_1.0.0_linux_amd64.zip", project.PluginZip(string(noise)))

	// The token is for GitHub alone.
	p.Env = append(p.Env, "GIT_TERMINAL_PROMPT=0", "GITHUB_TOKEN=s3cret")
	p.Refused("GITHUB_TOKEN")
	p.Env = append(p.Env, "GITHUB_SERVER_URL="+server.URL)
	p.Build()

	p.Delete("dist")
	p.Plugin("1.1.0")
	p.Env = append(p.Env, "GITHUB_TOKEN=")
	p.Dest = strings.Replace(p.Dest, "://", "://user:s3cret@", 1)
	if result := p.Build(); strings.Contains(result.Destination, "s3cret") || sent.Load() > 200<<10 {
		t.Errorf("published to %s, and fetched %d bytes", result.Destination, sent.Load())
	}
	p.Lists("1.1.0", "1.0.0")

	// A run that reads many files, and a server that cannot leave any out, both work.
	p.Fill(40, 1)
	p.Registry = "title: Renamed"
	p.Build()
	repository.Run("git", "config", "uploadpack.allowFilter", "false")
	p.Plugin("1.2.0")
	p.Build()
	p.Whole()
}
