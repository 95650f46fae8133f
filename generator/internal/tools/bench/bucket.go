//go:build unix

package main

import (
	"bytes"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// countRequests loads a tree into an S3 server in this process, and counts the requests of one publish to it.
// The other packages' archives and release documents are left out, to fit it in memory: a publish that asked
// for one would still be counted.
func countRequests(tree string, publish func(destination string, env []string) error) (int64, error) {
	backend := s3mem.New()
	if err := backend.CreateBucket("bench"); err != nil {
		return 0, err
	}
	files := os.DirFS(tree)
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		bulk := strings.HasPrefix(name, "downloads/") || strings.Contains(name, "/package/") || strings.Contains(name, "/releases/")
		if err != nil || entry.IsDir() || bulk && !strings.Contains(name, "/p0/") {
			return err
		}
		content, err := fs.ReadFile(files, name)
		if err == nil {
			_, err = backend.PutObject("bench", name, map[string]string{}, bytes.NewReader(content), int64(len(content)), nil)
		}
		return err
	})
	if err != nil {
		return 0, err
	}
	var requests atomic.Int64
	s3 := gofakes3.New(backend).Server()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		s3.ServeHTTP(w, r)
	}))
	defer server.Close()
	err = publish("s3://bench", []string{"AWS_ENDPOINT_URL=" + server.URL, "AWS_ACCESS_KEY_ID=bench",
		"AWS_SECRET_ACCESS_KEY=bench", "AWS_EC2_METADATA_DISABLED=true"})
	return requests.Load(), err
}
