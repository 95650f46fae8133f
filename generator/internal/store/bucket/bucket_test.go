package bucket

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/regen-registry/regen/generator/internal/store"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func put(t *testing.T, s *Store, path, content string, condition store.Tag) error {
	source, err := s.Scratch().Copy(strings.NewReader(content))
	kit.Must(t, err)
	return s.Apply(t.Context(), []store.Write{{Path: path, Source: source, If: condition}})
}

func TestParseAddress(t *testing.T) {
	for written, prefix := range map[string]string{"s3://b": "", "s3://b/": "", "s3://b/x/y/?sse=AES256": "x/y/"} {
		a, err := ParseAddress(written, "sse")
		if err != nil || a.Scheme != "s3" || a.Bucket != "b" || a.Prefix != prefix {
			t.Errorf("%s is %+v: %v", written, a, err)
		}
	}
	for _, written := range []string{"s3://", "s3://user:secret@b", "s3://b/x/../y", "s3://b?sse=%"} {
		_, err := ParseAddress(written, "sse")
		kit.Fails(t, err, "not a bucket's address")
	}
	_, err := ParseAddress("s3://b?region=x", "sse")
	kit.Fails(t, err, `unknown option "region"`, "takes sse")
}

func TestRetries(t *testing.T) {
	busy := func(n int) []Outcome { return slices.Repeat([]Outcome{Busy}, n) }
	transient := func(n int) []Outcome { return slices.Repeat([]Outcome{Transient}, n) }
	for name, test := range map[string]struct {
		refusals []Outcome
		requests int
		succeeds bool
	}{
		"refused":             {[]Outcome{Refused}, 1, false},
		"refused after busy":  {[]Outcome{Busy, Refused}, 2, false},
		"always busy":         {busy(99), 40, false},
		"always failing":      {transient(99), 4, false},
		"limits are separate": {slices.Concat(transient(3), busy(39)), 43, true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				service := &fakeService{objects: map[string]string{"pre/a": "x"}, refusals: test.refusals}
				_, err := service.open(t, nil).Stat(t.Context(), "a")
				if test.succeeds {
					kit.Must(t, err)
				} else {
					kit.Fails(t, err, "reading fake://b/pre/a: refused by the fake")
				}
				if service.requests != test.requests {
					t.Errorf("%d requests; want %d", service.requests, test.requests)
				}
			})
		})
	}
}

func TestALostReplyIsNoConflict(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := (&fakeService{losesReply: true}).open(t, nil)
		kit.Must(t, put(t, s, "a", "mine", store.Absent))
		if err := put(t, s, "a", "another", store.Absent); !errors.Is(err, store.ErrConflict) {
			t.Errorf("a write of other content gave %v", err)
		}
	})
}

func TestTheProbeWarnsOnceIfConditionsAreIgnored(t *testing.T) {
	for ignores, want := range map[bool]int{false: 0, true: 1} {
		service := &fakeService{ignoresConditions: ignores}
		warnings := 0
		s := service.open(t, func(message string) error {
			kit.Contains(t, message, "does not honour conditional writes")
			warnings++
			return nil
		})
		kit.Must(t, put(t, s, "a", "1", store.Always))
		kit.Must(t, put(t, s, "b", "2", store.Always))
		if warnings != want || !maps.Equal(service.objects, map[string]string{"pre/a": "1", "pre/b": "2"}) {
			t.Errorf("ignoring is %t: %d warnings, and the bucket has %q", ignores, warnings, service.objects)
		}
	}
}

func TestAnErrorFromTheWarningStopsTheRun(t *testing.T) {
	s := (&fakeService{ignoresConditions: true}).open(t, errors.New)
	kit.Fails(t, put(t, s, "a", "1", store.Always), "does not honour conditional writes")
}

func TestACopyFallsBackOnAnUpload(t *testing.T) {
	service := &fakeService{objects: map[string]string{"pre/a": "x"}}
	kit.Must(t, service.open(t, nil).Apply(t.Context(), []store.Write{{Path: "b", CopyOf: "a"}}))
	if service.objects["pre/b"] != "x" {
		t.Errorf("the bucket has %q", service.objects)
	}
}

// largeBucket has the files d/0000, d/0002 and so on up to d/2998, and one file outside the store's prefix.
func largeBucket() *fakeService {
	objects := map[string]string{"other/d/0001": "x"}
	for i := 0; i < 3000; i += 2 {
		objects[fmt.Sprintf("pre/d/%04d", i)] = "x"
	}
	return &fakeService{objects: objects}
}

func TestListReadsEveryPage(t *testing.T) {
	files, err := largeBucket().open(t, nil).List(t.Context(), "d")
	if err != nil || len(files) != 1500 || files[1499].Path != "d/2998" {
		t.Errorf("%d files: %v", len(files), err)
	}
}

func TestSurveyListsOnlyAroundItsPaths(t *testing.T) {
	service := largeBucket()
	var paths []string
	for i := 2000; i < 2100; i++ {
		paths = append(paths, fmt.Sprintf("d/%04d", i))
	}
	found := service.open(t, nil).Survey(t.Context(), paths)
	for _, path := range paths {
		if want := service.info("pre/" + path).Tag; found[path].Tag != want {
			t.Errorf("%s has the tag %q; want %q", path, found[path].Tag, want)
		}
	}
	if service.requests != 1 {
		t.Errorf("%d requests", service.requests)
	}
}

func TestSurveyAnswersNothingIfListingIsRefused(t *testing.T) {
	s := (&fakeService{refusals: []Outcome{Refused}}).open(t, nil)
	if found := s.Survey(t.Context(), []string{"d/1", "d/2", "d/3", "d/4"}); len(found) > 0 {
		t.Errorf("found %v", found)
	}
}
