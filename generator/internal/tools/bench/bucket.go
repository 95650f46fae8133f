//go:build unix

package main

import (
	"bytes"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// bucket is s3://bench, on a server in this process.
type bucket struct {
	*httptest.Server
	backend *s3mem.Backend
	// uploaded leaves out the version lists, whose form is the protocol's.
	requests, uploaded atomic.Int64
}

func newBucket(latency time.Duration) (*bucket, error) {
	k := &bucket{backend: s3mem.New()}
	if err := k.backend.CreateBucket("bench"); err != nil {
		return nil, err
	}
	s3 := gofakes3.New(k.backend).Server()
	k.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		k.requests.Add(1)
		if !strings.HasSuffix(r.URL.Path, "/versions") {
			k.uploaded.Add(r.ContentLength)
		}
		time.Sleep(latency)
		s3.ServeHTTP(w, r)
	}))
	return k, nil
}

// measure runs a command that talks to the bucket, and counts its requests.
func (k *bucket) measure(b *bench, dir string, command ...string) (sample, error) {
	env := []string{"AWS_ENDPOINT_URL=" + k.URL, "AWS_ACCESS_KEY_ID=bench", "AWS_SECRET_ACCESS_KEY=bench",
		"AWS_EC2_METADATA_DISABLED=true"}
	k.requests.Store(0)
	k.uploaded.Store(0)
	s, err := b.command(dir, "env", slices.Concat(env, command)...)
	s.requests, s.uploaded = k.requests.Load(), k.uploaded.Load()
	return s, err
}

// load stores a tree. The archives and release documents of all packages but the first are left out, to fit it in
// memory: a publish that asked for one would still be counted.
func (k *bucket) load(tree string) error {
	files := os.DirFS(tree)
	return fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		bulk := strings.HasPrefix(name, "downloads/") || strings.Contains(name, "/package/") ||
			strings.Contains(name, "/releases/")
		if err != nil || entry.IsDir() || bulk && !strings.Contains(name, "/p0/") {
			return err
		}
		content, err := fs.ReadFile(files, name)
		if err == nil {
			_, err = k.backend.PutObject("bench", name, map[string]string{}, bytes.NewReader(content),
				int64(len(content)), nil)
		}
		return err
	})
}

// publishBeside publishes a project to a bucket that has a tree.
func (b *bench) publishBeside(tree, project string) (sample, error) {
	k, err := newBucket(0)
	if err != nil {
		return sample{}, err
	}
	defer k.Close()
	if err := k.load(tree); err != nil {
		return sample{}, err
	}
	return k.measure(b, project, b.regen, "publish", "s3://bench")
}
