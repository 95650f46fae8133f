package testkit

import (
	"bytes"
	"encoding/pem"
	"io"
	"maps"
	"net/http"
	"net/http/cgi" //nolint:gosec // It runs git's own backend, for tests on loopback.
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// Certificate writes a test server's certificate to a file, for clients to trust.
func Certificate(t testing.TB, server *httptest.Server) string {
	s := NewShell(t)
	s.Write("ca.crt", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	return s.Path("ca.crt")
}

// S3 is an S3 server in this process. It is an [http.Handler].
type S3 struct {
	backend *s3mem.Backend
	handler http.Handler
	buckets sync.Map
	count   atomic.Int64
}

// NewS3 makes a server without buckets.
func NewS3() *S3 {
	backend := s3mem.New()
	return &S3{backend: backend, handler: gofakes3.New(backend).Server()}
}

// S3Env points the AWS SDK at an endpoint, and away from the user's files and the instance metadata service.
func S3Env(endpoint string) []string {
	return []string{
		"AWS_ENDPOINT_URL=" + endpoint, "AWS_ENDPOINT_URL_S3=" + endpoint, "AWS_ACCESS_KEY_ID=test", "AWS_SECRET_ACCESS_KEY=test-secret",
		"AWS_SESSION_TOKEN=", "AWS_PROFILE=", "AWS_REGION=us-east-1", "AWS_CA_BUNDLE=",
		"AWS_EC2_METADATA_DISABLED=true", "AWS_CONFIG_FILE=/nonexistent", "AWS_SHARED_CREDENTIALS_FILE=/nonexistent",
	}
}

// Bucket is one test's bucket, with a record of its requests.
type Bucket struct {
	t       testing.TB
	Name    string
	backend *s3mem.Backend

	mu        sync.Mutex
	requests  []string
	uploads   map[string]int64
	headers   map[string]http.Header
	intercept func(w http.ResponseWriter, r *http.Request, next http.Handler)
}

// Bucket makes a bucket.
func (s *S3) Bucket(t testing.TB) *Bucket {
	b := &Bucket{t: t, Name: "bucket" + strconv.FormatInt(s.count.Add(1), 10), backend: s.backend, headers: map[string]http.Header{}, uploads: map[string]int64{}}
	Must(t, s.backend.CreateBucket(b.Name))
	s.buckets.Store(b.Name, b)
	return b
}

func (s *S3) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name, key, _ := strings.Cut(r.URL.Path[1:], "/")
	found, _ := s.buckets.Load(name)
	if b, ok := found.(*Bucket); ok {
		b.mu.Lock()
		request := r.Method + " " + key
		if query := r.URL.Query(); query.Has("list-type") {
			request = "LIST " + query.Get("prefix")
		}
		b.requests = append(b.requests, request)
		if r.Method == http.MethodPut {
			b.headers[key] = r.Header.Clone()
			b.uploads[key] += r.ContentLength
		}
		intercept := b.intercept
		b.mu.Unlock()
		if intercept != nil {
			intercept(w, r, s.handler)
			return
		}
	}
	s.handler.ServeHTTP(w, r)
}

// Intercept puts a function in front of the bucket, or with nil takes it away.
func (b *Bucket) Intercept(f func(w http.ResponseWriter, r *http.Request, next http.Handler)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.intercept = f
}

// Requests returns "METHOD key" for each request since the last call.
func (b *Bucket) Requests() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	requests := b.requests
	b.requests = nil
	return requests
}

// Uploads returns the bytes that were sent for each key since the last call.
func (b *Bucket) Uploads() map[string]int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	uploads := b.uploads
	b.uploads = map[string]int64{}
	return uploads
}

// Header is that of the last PUT to a key. gofakes3 does not give Cache-Control back.
func (b *Bucket) Header(key string) http.Header {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.headers[key]
}

// Files reads all objects.
func (b *Bucket) Files() Files {
	list, err := b.backend.ListBucket(b.Name, nil, gofakes3.ListBucketPage{})
	Must(b.t, err)
	files := Files{}
	for _, entry := range list.Contents {
		object, err := b.backend.GetObject(b.Name, entry.Key, nil)
		if gofakes3.HasErrorCode(err, gofakes3.ErrNoSuchKey) {
			continue // A run has deleted it since the listing.
		}
		Must(b.t, err)
		content, err := io.ReadAll(object.Contents)
		Must(b.t, err)
		files[entry.Key] = string(content)
	}
	return files
}

// Put stores objects.
func (b *Bucket) Put(files Files) {
	for key, content := range files {
		_, err := b.backend.PutObject(b.Name, key, map[string]string{}, strings.NewReader(content), int64(len(content)), nil)
		Must(b.t, err)
	}
}

// Repository is a bare git repository.
type Repository struct {
	Shell
	// trees has the files of each commit that has been read.
	trees *sync.Map
}

// NewRepository makes an empty one that allows partial fetches, as GitHub does.
func NewRepository(t testing.TB) Repository {
	Need(t, "git")
	r := Repository{NewShell(t), new(sync.Map)}
	r.Run("git", "init", "--quiet", "--bare", "--template=")
	r.Write("config", r.Read("config")+`
[uploadpack]
	allowFilter = true
	allowAnySHA1InWant = true
[http]
	receivepack = true
[receive]
	autogc = false
`)
	return r
}

// Files reads a branch.
func (r Repository) Files(branch string) Files {
	commit := r.Run("git", "branch", "--list", "--format=%(objectname)", branch)
	if commit == "" {
		return Files{}
	}
	if files, isKnown := r.trees.Load(commit); isKnown {
		return maps.Clone(files.(Files))
	}
	out := NewShell(r.T)
	out.Run("git", "clone", "--quiet", "--shared", "--template=", "--branch", branch, r.Dir, "clone")
	commit = out.Run("git", "-C", "clone", "rev-parse", "HEAD") // The branch may have moved meanwhile.
	out.Delete("clone/.git")
	files := out.Tree("clone")
	r.trees.Store(commit, files)
	return maps.Clone(files)
}

// Handler serves the repository over HTTP, at any path that ends in its folder's name.
func (r Repository) Handler() http.Handler {
	git, err := exec.LookPath("git")
	Must(r.T, err)
	backend := &cgi.Handler{Path: git, Args: []string{"http-backend"},
		Env: append([]string{"GIT_PROJECT_ROOT=" + filepath.Dir(r.Dir), "GIT_HTTP_EXPORT_ALL=1"}, r.Env...)}
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body) // CGI cannot take a body in chunks.
		req.Body, req.ContentLength, req.TransferEncoding = io.NopCloser(bytes.NewReader(body)), int64(len(body)), nil
		backend.ServeHTTP(w, req)
	})
}
