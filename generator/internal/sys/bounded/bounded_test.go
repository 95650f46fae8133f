package bounded

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestADocumentOverTheLimitIsRefused(t *testing.T) {
	_, err := ReadDocument(strings.NewReader(strings.Repeat(" ", MaxDocument+1)))
	if err == nil || !strings.Contains(err.Error(), "64 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestAFileMayReachTheLimitButNotExceedIt(t *testing.T) {
	file := filepath.Join(t.TempDir(), "text")
	if err := os.WriteFile(file, []byte("four"), 0o600); err != nil {
		t.Fatal(err)
	}
	if data, err := ReadFileUpTo(file, 4); err != nil || string(data) != "four" {
		t.Errorf("got %q, %v", data, err)
	}
	if _, err := ReadFileUpTo(file, 3); err == nil || !strings.Contains(err.Error(), "larger than the limit") {
		t.Errorf("got %v", err)
	}
}

func TestTextIsDecodedByItsByteOrderMark(t *testing.T) {
	for _, saved := range []string{"hi", "\xef\xbb\xbfhi", "\xff\xfeh\x00i\x00", "\xfe\xff\x00h\x00i"} {
		if got := string(DecodeText([]byte(saved))); got != "hi" {
			t.Errorf("%q is decoded as %q", saved, got)
		}
	}
}
