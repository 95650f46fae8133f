package hashing

import (
	"bytes"
	"context"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestAHasherCopiesAndDescribes(t *testing.T) {
	content := strings.Repeat("x", len(chunk{})+1)
	var copied bytes.Buffer
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	h := NewHasher(ctx, &copied)
	testkit.Must(t, h.Drain(strings.NewReader(content)))
	want := catalog.Blob{Name: "a", SHA256: catalog.Digest(testkit.Sum(content)), Size: int64(len(content))}
	if got := h.Blob("a"); got != want || copied.String() != content {
		t.Errorf("got %v and %d bytes; want %v", got, copied.Len(), want)
	}
	cancel()
	testkit.Fails(t, h.Drain(strings.NewReader("more")), "context canceled")
}
