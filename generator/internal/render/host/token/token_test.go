package token_test

import (
	"crypto/md5"
	"encoding/base64"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/host/token"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// newFile makes a tokens file with the token "ci", and returns its path, its one line and the token.
func newFile(t *testing.T) (file, line, secret string) {
	t.Helper()
	file = filepath.Join(t.TempDir(), "tokens.txt")
	secret, err := token.Add(file, "ci")
	kit.Must(t, err)
	text, err := os.ReadFile(file)
	kit.Must(t, err)
	return file, string(text), secret
}

func TestTheFileAcceptsItsTokensWithoutHoldingThem(t *testing.T) {
	file, line, first := newFile(t)
	if strings.Contains(line, strings.TrimPrefix(first, "regen_ci_")) {
		t.Errorf("the file holds the secret: %s", line)
	}
	// An editor has added a comment, and dropped the last line break.
	kit.Must(t, os.WriteFile(file, []byte("# Ours.\r\n\r\n"+strings.TrimSpace(line)+" # The pipeline."), 0o600))
	second, err := token.Add(file, "alice")
	kit.Must(t, err)
	set, err := token.Read(file)
	kit.Must(t, err)
	for given, want := range map[string]bool{first: true, second: true, first + "A": false, "": false, line: false} {
		if set.Has(given) != want {
			t.Errorf("Has(%q) is not %v", given, want)
		}
	}
}

func TestReadNamesABadLineWithoutQuotingIt(t *testing.T) {
	file, line, secret := newFile(t)
	for added, reason := range map[string]string{
		secret: "tokens.txt:2: the line is not one that `regen token` wrote",
		line:   "tokens.txt:2: an earlier line has the same name",
	} {
		kit.Must(t, os.WriteFile(file, []byte(line+added), 0o600))
		_, err := token.Read(file)
		kit.Fails(t, err, reason)
		if strings.Contains(err.Error(), secret) {
			t.Errorf("the error shows the token: %v", err)
		}
	}
}

func TestAddRefuses(t *testing.T) {
	file, _, _ := newFile(t)
	registry := t.TempDir()
	index := filepath.Join(registry, catalog.IndexPath)
	kit.Must(t, os.MkdirAll(filepath.Dir(index), 0o700))
	kit.Must(t, os.WriteFile(index, []byte("{}"), 0o600))
	for _, c := range []struct{ file, name, reason string }{
		{file, "ci", "has a token named ci"},
		{file, "two words", "up to 32 letters"},
		{file, strings.Repeat("a", 33), "up to 32 letters"},
		{filepath.Join(registry, "new", "tokens.txt"), "ci", "is inside the registry"},
	} {
		_, err := token.Add(c.file, c.name)
		kit.Fails(t, err, c.reason)
	}
}

// nginxAccepts does what nginx does with the spellings: match a pattern, and compare the MD5 of its group.
func nginxAccepts(e token.Entry, authorization string) bool {
	return slices.ContainsFunc(e.Spellings(), func(s token.Spelling) bool {
		m := regexp.MustCompile(s.Pattern).FindStringSubmatch(authorization)
		if s.InKeyHeader || m == nil {
			return false
		}
		sum := md5.Sum([]byte(m[1]))
		return base64.RawURLEncoding.EncodeToString(sum[:]) == s.MD5
	})
}

func TestEverySpellingOfATokenIsRecognised(t *testing.T) {
	file, _, secret := newFile(t)
	set, err := token.Read(file)
	kit.Must(t, err)
	for given, want := range map[string]bool{secret: true, secret[:len(secret)-1] + "0": false} {
		headers := []string{"Bearer " + given, "bearer  " + given, "Basic " + given}
		for _, user := range []string{"", "a", "ab", "abc", "a-longer-name"} {
			headers = append(headers, "Basic "+base64.StdEncoding.EncodeToString([]byte(user+":"+given)))
		}
		for _, header := range headers {
			r := &http.Request{Header: http.Header{"Authorization": {header}}}
			if slices.ContainsFunc(token.Given(r, "X-Api-Key"), set.Has) != want {
				t.Errorf("%s: accepted by regen is not %v", header, want)
			}
			if nginxAccepts(set[0], header) != want {
				t.Errorf("%s: accepted by nginx is not %v", header, want)
			}
		}
	}
}
