package trust_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/trust"
)

// resign takes a registry through the steps of `regen resign`.
func resign(r *registry, n *trust.Notary, originals trust.Originals) (*catalog.Draft, error) {
	d := r.draft()
	claims, err := n.Outdated(r.t.Context(), d)
	if err != nil {
		return nil, err
	}
	return d, n.Resign(r.t.Context(), d, claims, originals)
}

func TestAPreviousKeyProvesARelease(t *testing.T) {
	r := &registry{t: t}
	r.publish(keyOf(t, "old"), aws)
	n := r.notary(keyOf(t, "new"), keyOf(t, "old"))
	d, err := resign(r, n, nil)
	kit.Must(t, err)
	release := d.Edit(aws).Release(version)
	checkSignedBy(t, n, release, keyOf(t, "new"))
	if old := r.records[0].Release(version).Signatures[0].File; !slices.Equal(release.Retired, []catalog.Blob{old}) {
		t.Errorf("the retired signatures are %v", release.Retired)
	}
}

func TestResignLeavesCurrentSignaturesAndUpstreamsAlone(t *testing.T) {
	r := &registry{t: t}
	r.publish(keyOf(t, "own"), aws)
	for _, key := range []string{"own", "not the upstream's"} {
		d, err := resign(r, r.notary(keyOf(t, key)), nil)
		kit.Must(t, err)
		if len(d.Changes) > 0 {
			t.Errorf("the key %q changed %v", key, d.Changes)
		}
		r.records[0].Release(version).Origin = "example.com/acme/aws"
	}
}

func TestOnlyTheOriginalProvesAStrangersRelease(t *testing.T) {
	r := &registry{t: t}
	r.publish(keyOf(t, "stranger"), aws) // The stranger's key is in the catalog, which must not count.
	n := r.notary(keyOf(t, "own"))
	mirrored := stageRelease(t, n, "original")
	mirrored.Origin = "example.com/acme/aws"
	for _, original := range []*catalog.Release{nil, stageRelease(t, n, "other"), mirrored} {
		_, err := resign(r, n, trust.Originals{aws.At(version): original})
		kit.Fails(t, err, "acme/aws 1.0.0 earns no new signature", "does not verify under a trusted key")
	}
	d, err := resign(r, n, trust.Originals{aws.At(version): stageRelease(t, n, "original")})
	kit.Must(t, err)
	checkSignedBy(t, n, d.Edit(aws).Release(version), keyOf(t, "own"))
}

func TestATamperedReleaseIsNotSignedAgain(t *testing.T) {
	for want, tamper := range map[string]func(*registry, *catalog.Release){
		"does not cover aws_1.0.0_linux_amd64.zip": func(r *registry, release *catalog.Release) {
			oldDir := release.Dir(aws, version)
			release.Archives[0].SHA256 = catalog.Sum([]byte("other"))
			for path, content := range r.tree.Files() { // A release's folder is named after its archives.
				r.tree.Set(strings.Replace(path, oldDir, release.Dir(aws, version), 1), &content)
			}
		},
		"as the catalog has it": func(_ *registry, release *catalog.Release) {
			release.Archives[0].Platforms[0].OS = "darwin"
		},
		"one of them was changed": func(r *registry, release *catalog.Release) {
			r.tree.Set(release.Archives[0].In(release.Dir(aws, version)).Path, new("tampered"))
		},
		"is missing or damaged": func(r *registry, release *catalog.Release) {
			r.tree.Set(release.Signatures[0].File.In(release.Dir(aws, version)).Path, nil)
		},
		"the history does not have these files": func(r *registry, _ *catalog.Release) { r.log(keyOf(t, "old")) },
		"which no trusted key signed": func(r *registry, _ *catalog.Release) {
			r.log(keyOf(t, "old"))
			r.log(nil, additionOf(r.records[0])...)
		},
	} {
		t.Run(want, func(t *testing.T) {
			r := &registry{t: t}
			r.publish(keyOf(t, "old"), aws)
			tamper(r, r.records[0].Release(version))
			_, err := resign(r, r.notary(keyOf(t, "new"), keyOf(t, "old")), nil)
			kit.Fails(t, err, want)
		})
	}
}

func TestSignedFilesProveOnlyThePackageThatTheyName(t *testing.T) {
	r := &registry{t: t}
	r.publish(keyOf(t, "old"), aws, gcp) // Both list the files of acme/aws.
	n := r.notary(keyOf(t, "new"), keyOf(t, "old"))
	_, err := resign(r, n, nil)
	kit.Fails(t, err, "acme/gcp 1.0.0 earns no new signature: another package lists the same signed files")

	n.Only = []catalog.Ref{aws}
	d, err := resign(r, n, nil)
	kit.Must(t, err)
	if len(d.Changes) != 1 || d.Changes[0].Ref != aws {
		t.Errorf("the changes are %v", d.Changes)
	}
}
