package trust_test

import (
	"slices"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/trust"
)

// vouch takes a registry through the steps of `regen vouch`. It returns what is vouched for of acme/aws 1.0.0.
func vouch(r *registry, n *trust.Notary, originals trust.Originals, accept ...int) (*trust.Vouching, catalog.Facts) {
	d := r.draft()
	v, err := n.Vouch(r.t.Context(), d)
	kit.Must(r.t, err)
	kit.Must(r.t, v.Approve(accept))
	v.Record(d, originals)
	for _, event := range d.Events {
		if event.Action == catalog.Vouched && event.Subject == aws.Subject(version) {
			return v, event.Facts
		}
	}
	return v, nil
}

func TestVouchCarriesOverWhatAPreviousKeySigned(t *testing.T) {
	r := &registry{t: t}
	r.publish(keyOf(t, "old"), aws)
	r.log(keyOf(t, "old"), additionOf(r.records[0])...)
	if _, facts := vouch(r, r.notary(keyOf(t, "new"), keyOf(t, "old")), nil); facts[field.Files] == "" {
		t.Errorf("the files are not among %v", facts)
	}
	if _, facts := vouch(r, r.notary(keyOf(t, "old")), nil); facts != nil {
		t.Errorf("the same key vouches again for %v", facts)
	}
}

func TestApprovingAnEntryNeverCoversItsFiles(t *testing.T) {
	r := &registry{t: t}
	r.log(keyOf(t, "own"))
	r.publish(keyOf(t, "stranger"), aws)
	r.log(nil, additionOf(r.records[0])...)
	n := r.notary(keyOf(t, "own"))

	v, facts := vouch(r, n, nil)
	if unapproved := v.Unapproved(); facts != nil || len(unapproved) != 1 || unapproved[0].Number != 2 {
		t.Errorf("without approval, %v is vouched for, and %v is unapproved", facts, unapproved)
	}
	kit.Fails(t, v.Approve([]int{3}), "the history has no entry 3")

	v, facts = vouch(r, n, trust.Originals{aws.At(version): stageRelease(t, n, "other")}, 2)
	if len(facts) == 0 || facts[field.Files] != "" || len(v.Unapproved()) > 0 {
		t.Errorf("with approval, %v is vouched for, and %v is unapproved", facts, v.Unapproved())
	}
	if !slices.Equal(v.MayDropLostReleases, []catalog.ReleaseRef{aws.At(version)}) {
		t.Errorf("the doubtful releases are %v", v.MayDropLostReleases)
	}

	_, facts = vouch(r, n, trust.Originals{aws.At(version): stageRelease(t, n, "original")})
	if facts[field.Files] == "" {
		t.Errorf("with the original, the files are not among %v", facts)
	}
}
