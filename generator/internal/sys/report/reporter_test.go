package report

import (
	"slices"
	"testing"
)

func TestAllThatIsReportedIsMasked(t *testing.T) {
	const value = "a-token-of-some-length"
	var said []string
	r := &Reporter{
		Env:        []string{"REGEN_TOKEN=" + value},
		OnProgress: func(step string, _, _ int) { said = append(said, step) },
		OnWarning:  func(message string) { said = append(said, message) },
	}
	r.Step("step "+value, 1)
	r.Waiting("wait " + value)
	r.Warn("warning " + value)
	r.Note("note " + value)
	r.Log.Note("gathered {}", value)
	_, notes := r.Said()
	want := []string{"step ***", "wait ***", "warning ***", "note ***", "gathered ***"}
	if got := slices.Concat(said, notes); !slices.Equal(got, want) {
		t.Errorf("%q", got)
	}
}
