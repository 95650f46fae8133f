package staging

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestATextKeepsItsPublishedName(t *testing.T) {
	scratch := store.TempScratch()
	t.Cleanup(func() { testkit.Must(t, scratch.Close()) })
	area := New(scratch, false)
	old := catalog.Text{File: catalog.Revised(1, []byte("old"), ".txt")}
	texts := area.Texts(2, []catalog.Text{old}, false)
	for content, revision := range map[string]int{"old": 1, "new": 2} {
		text, err := texts.Keep(t.Context(), "README.md", []byte(content))
		testkit.Must(t, err)
		if want := catalog.Revised(revision, []byte(content), ".txt"); text.File != want {
			t.Errorf("%s: got %v; want %v", content, text.File, want)
		}
		if staged := area.Has(text.File.SHA256); staged != (content == "new") {
			t.Errorf("%s: staged is %t", content, staged)
		}
	}
}

func TestOnlyTheSigningKeyIsRefused(t *testing.T) {
	check := KeyCheck(func(fingerprint string) bool { return fingerprint == "OURS" })
	testkit.Must(t, check.Found("a.asc", []string{"OTHER"}))
	testkit.Fails(t, check.Found("a.asc", []string{"OTHER", "OURS"}), "a.asc holds a private key that signs")
}
