package web

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestResumed(t *testing.T) {
	download := func(tries ...string) (string, error) {
		open := func() (io.ReadCloser, error) {
			text, whole := strings.CutSuffix(tries[0], ".")
			tries = tries[1:]
			if whole {
				return io.NopCloser(strings.NewReader(text)), nil
			}
			return io.NopCloser(io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrUnexpectedEOF))), nil
		}
		first, _ := open()
		content, err := io.ReadAll(Resumed("it", first, open))
		return string(content), err
	}
	if got, err := download("abc", "a", "abcde", "abcdef."); got != "abcdef" || err != nil {
		t.Errorf("%q, %v", got, err)
	}
	_, err := download("abc", "xyzdef.")
	kit.Fails(t, err, "has changed")
	_, err = download("a", "a", "a", "a")
	kit.Fails(t, err, "the download of it broke off")
}
