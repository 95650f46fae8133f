package probe

import "testing"

func TestOnlyADamagedOriginalSignatureNeedsSigningAgain(t *testing.T) {
	for path, want := range map[string]string{
		"downloads/a/x_SHA256SUMS.96031652.sig": Resign,
		"downloads/a/x.aci.96031652.asc":        Resign,
		"downloads/a/key.96031652.asc":          Repair,
		"downloads/a/x.zip":                     Repair,
		"unlisted/a/x_SHA256SUMS.96031652.sig":  Repair,
	} {
		if got := fixForDamaged("https://registry.example.com/" + path); got != want {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}
