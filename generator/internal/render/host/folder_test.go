package host_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/host/token"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// newFolder serves a small tree at https://registry.example.com/sub.
func newFolder(t *testing.T) host.Folder {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string]string{
		".well-known/terraform.json":           "{}",
		".git/config":                          "hidden",
		"downloads/a.zip":                      "a",
		"downloads/b.zip":                      "b",
		"v1/providers/aws/versions/index.json": `"/sub/downloads/a.zip"`,
	} {
		file := filepath.Join(dir, name)
		kit.Must(t, os.MkdirAll(filepath.Dir(file), 0o700))
		kit.Must(t, os.WriteFile(file, []byte(content), 0o600))
	}
	root, err := os.OpenRoot(dir)
	kit.Must(t, err)
	t.Cleanup(func() { _ = root.Close() })
	settings := &catalog.Settings{URL: "https://registry.example.com/sub"}
	return host.Folder{Root: root, Routes: routes, Settings: settings}
}

// get makes a request with a bearer token, if there is one, and checks the status.
func get(t *testing.T, folder host.Folder, target, bearer string, status int) *httptest.ResponseRecorder {
	t.Helper()
	r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, target, nil)
	if bearer != "" {
		r.Header.Set("Authorization", "Bearer "+bearer)
	}
	w := httptest.NewRecorder()
	folder.ServeHTTP(w, r)
	if w.Code != status {
		t.Errorf("%s: status %d, want %d", target, w.Code, status)
	}
	return w
}

func TestAFolderServesOnlyTheTreesFiles(t *testing.T) {
	folder := newFolder(t)
	kit.Contains(t, get(t, folder, "/sub/downloads/a.zip", "", 200).Header().Get("Cache-Control"), "public", "immutable")
	kit.Contains(t, get(t, folder, "/sub/v1/providers/aws/versions", "", 200).Header().Get("Content-Type"), "json")
	kit.Contains(t, get(t, folder, "/", "", 302).Header().Get("Location"), "/sub/")
	for _, target := range []string{"/downloads/a.zip", "/sub/downloads/", "/sub/.git/config", "/sub/downloads/c.zip"} {
		get(t, folder, target, "", 404)
	}
}

func TestASignedLinkOpensOneFileForAWhile(t *testing.T) {
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	tokens := token.Set{{Name: "ci", SHA256: catalog.Sum([]byte("right"))}}
	folder := newFolder(t)
	folder.Gate = host.NewGate(func() (token.Set, error) { return tokens, nil }, func() time.Time { return now })

	get(t, folder, "/sub/.well-known/terraform.json", "", 200)
	get(t, folder, "/sub/downloads/a.zip", "", 401)
	get(t, folder, "/sub/downloads/a.zip", "wrong", 401)
	link := strings.Trim(get(t, folder, "/sub/v1/providers/aws/versions", "right", 200).Body.String(), `"`)

	kit.Contains(t, get(t, folder, link, "", 200).Header().Get("Cache-Control"), "private")
	get(t, folder, strings.Replace(link, "a.zip", "b.zip", 1), "", 401)
	get(t, folder, strings.Replace(link, "expires=", "expires=9", 1), "", 401)
	now = now.Add(15 * time.Minute)
	get(t, folder, link, "", 401)
}

func TestAGateAcceptsNoTokenWhileItsFileIsUnreadable(t *testing.T) {
	tokens := token.Set{{Name: "ci", SHA256: catalog.Sum([]byte("right"))}}
	folder := newFolder(t)
	folder.Gate = host.NewGate(func() (token.Set, error) { return tokens, errors.New("damaged") }, time.Now)
	get(t, folder, "/sub/downloads/a.zip", "right", 401)
}
