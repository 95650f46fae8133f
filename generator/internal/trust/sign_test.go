package trust_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/signer"
)

// watchedSigner counts the calls to a signer. sign, if set, replaces the signer's own method.
type watchedSigner struct {
	signer.Signer
	calls int
	sign  func(context.Context, io.Reader, time.Time) ([]byte, error)
}

func (w *watchedSigner) Sign(ctx context.Context, message io.Reader, at time.Time) ([]byte, error) {
	w.calls++
	if w.sign != nil {
		return w.sign(ctx, message, at)
	}
	return w.Signer.Sign(ctx, message, at)
}

func failingKey(t *testing.T) signer.Signer {
	fail := func(context.Context, io.Reader, time.Time) ([]byte, error) { return nil, errors.New("no card") }
	return &watchedSigner{Signer: keyOf(t, "own"), sign: fail}
}

func draftWithNewRelease(t *testing.T, n *trust.Notary) *catalog.Draft {
	d := catalog.NewDraft(&catalog.State{})
	d.Open(&catalog.Package{Ref: aws}).Put(stageRelease(t, n, "original"))
	return d
}

func TestSignAsksTheKeyOnceAcrossAttempts(t *testing.T) {
	key := &watchedSigner{Signer: keyOf(t, "own")}
	n := (&registry{t: t}).notary(key)
	for range 2 {
		d := draftWithNewRelease(t, n)
		kit.Must(t, n.Sign(t.Context(), d))
		checkSignedBy(t, n, d.Edit(aws).Release(version), key)
		if d.Keys[key.Public().Fingerprint()].Armor != armored(t, key) {
			t.Error("the key is not published")
		}
	}
	if key.calls != 1 {
		t.Errorf("the key signed %d times", key.calls)
	}
}

func TestSignRefusesWithoutAGoodSignature(t *testing.T) {
	for want, key := range map[string]signer.Signer{
		"no signing key":                  nil,
		"no card":                         failingKey(t),
		"a new signature does not verify": &watchedSigner{Signer: keyOf(t, "own"), sign: keyOf(t, "other").Sign},
	} {
		n := (&registry{t: t}).notary(key)
		kit.Fails(t, n.Sign(t.Context(), draftWithNewRelease(t, n)), want)
	}
}

func TestSignEntryWithoutAWorkingKey(t *testing.T) {
	for name, test := range map[string]struct {
		key           signer.Signer
		afterSigned   bool
		warning, note string
	}{
		"no key":                        {},
		"no key, signed history":        {afterSigned: true, note: "since no key was given"},
		"a failing key":                 {key: failingKey(t), note: "not signed: no card"},
		"a failing key, signed history": {key: failingKey(t), afterSigned: true, warning: "vouch --accept 7"},
	} {
		t.Run(name, func(t *testing.T) {
			n := (&registry{t: t}).notary(test.key)
			entry := &catalog.HistoryEntry{Number: 7, AfterSigned: test.afterSigned}
			signature, err := n.SignEntry(t.Context(), entry)
			if err != nil || signature != nil || entry.Signer != (catalog.Signer{}) {
				t.Errorf("got %q by %v, and %v", signature, entry.Signer, err)
			}
			warnings, notes := n.Report.Said()
			if (len(warnings) == 0) != (test.warning == "") || (len(notes) == 0) != (test.note == "") {
				t.Errorf("warnings: %q, notes: %q", warnings, notes)
			}
			kit.Contains(t, strings.Join(slices.Concat(warnings, notes), "\n"), test.warning, test.note)
		})
	}
	n := (&registry{t: t}).notary(failingKey(t))
	n.MustSign = true
	_, err := n.SignEntry(t.Context(), &catalog.HistoryEntry{})
	kit.Fails(t, err, "no card")
}
