package report

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"testing"
)

func TestOneLineACause(t *testing.T) {
	var log Log
	for minor := 200; minor > 0; minor-- {
		log.Warn("{tag|tags} {} {is|are} skipped", fmt.Sprintf("v1.%d.0", minor))
	}
	log.Warn("the {filename} of {} {is|are} odd", "a", "a")
	log.Note("{} {is|are} left out", "b", "c", "a")
	log.Note("no subjects {}")
	warnings, notes := log.Take()
	want := []string{"the {filename} of a is odd", "tags v1.1.0, v1.2.0, ..., v1.200.0 (200 in all) are skipped"}
	if !slices.Equal(warnings, want) {
		t.Errorf("warnings: %q", warnings)
	}
	if !slices.Equal(notes, []string{"no subjects {}", "a, b and c are left out"}) {
		t.Errorf("notes: %q", notes)
	}
	if warnings, notes := log.Take(); len(warnings)+len(notes) > 0 {
		t.Errorf("taken twice: %q %q", warnings, notes)
	}
}

func TestJoinMergesPlaces(t *testing.T) {
	other := errors.New("other")
	err := Join(At("b", fs.ErrNotExist), nil, errors.Join(other, At("a", fs.ErrNotExist), At("c", other)), other)
	if err.Error() != "a and b: file does not exist\nother\nc: other" || !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%q", err)
	}
	if err := Join(nil, At("a", nil)); err != nil {
		t.Error(err)
	}
}

func TestOnlyFaultsOfContentHaveACause(t *testing.T) {
	broken := At("a", Unusable("broken", errors.New("in detail")))
	if cause := Cause(errors.Join(broken, broken)); cause != "broken" {
		t.Errorf("%q", cause)
	}
	if cause := Cause(errors.Join(broken, fs.ErrPermission)) + Cause(nil); cause != "" {
		t.Errorf("%q", cause)
	}
}
