package trust_test

import (
	"bytes"
	"crypto/ed25519"
	"fmt"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/store/memory"
	"github.com/regen-registry/regen/generator/internal/sys/environ"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/signer"
)

const version catalog.Version = "1.0.0"

var (
	now = time.Date(2024, time.June, 1, 0, 0, 0, 0, time.UTC)
	aws = catalog.Ref{Kind: manifest.CelerityProvider, ID: "acme/aws"}
	gcp = catalog.Ref{Kind: manifest.CelerityProvider, ID: "acme/gcp"}
)

// keyOf returns the same key for the same name.
func keyOf(t *testing.T, name string) signer.Signer {
	seed := make([]byte, ed25519.SeedSize)
	copy(seed, name)
	key, err := signer.FromCryptoSigner(ed25519.NewKeyFromSeed(seed), name, now.AddDate(-1, 0, 0))
	kit.Must(t, err)
	return key
}

func armored(t *testing.T, key signer.Signer) string {
	text, err := key.Public().Armored()
	kit.Must(t, err)
	return string(text)
}

// registry is a store in memory, with the records and the history that runs have published to it.
type registry struct {
	t       *testing.T
	tree    memory.Tree
	state   catalog.State
	records []*catalog.Package
}

// notary starts a run that signs with the current key, which may be nil, and lists some previous keys.
func (r *registry) notary(current signer.Signer, previous ...signer.Signer) *trust.Notary {
	folder := kit.NewShell(r.t)
	m := &manifest.Manifest{File: folder.Path("regen.yaml")}
	for i, key := range previous {
		name := fmt.Sprint(i, ".pub")
		folder.Write(name, armored(r.t, key))
		m.Signing.PreviousKeys = append(m.Signing.PreviousKeys, name)
	}
	opened := r.tree.Open()
	r.t.Cleanup(func() { kit.Must(r.t, opened.Close()) })
	return &trust.Notary{
		Keys:    trust.NewKeyring(m, nil, now, nil).WithSigner(current),
		Catalog: published.InStore(opened),
		Staging: staging.New(opened.Scratch(), false),
		Report:  &report.Reporter{},
		Clock:   environ.Clock{Now: now, Stamp: now},
	}
}

// draft opens every published package.
func (r *registry) draft() *catalog.Draft {
	d := catalog.NewDraft(&r.state)
	for _, record := range r.records {
		d.Open(record)
	}
	return d
}

// stageRelease stages an archive of acme/aws with its checksum file, and returns a release that needs a signature.
func stageRelease(t *testing.T, n *trust.Notary, content string) *catalog.Release {
	archive, err := n.Staging.Keep(t.Context(), "aws_1.0.0_linux_amd64.zip", []byte(content))
	kit.Must(t, err)
	line := fmt.Appendf(nil, "%s  %s\n", archive.SHA256, archive.Name)
	checksums, err := n.Staging.Keep(t.Context(), "aws_1.0.0_SHA256SUMS", line)
	kit.Must(t, err)
	return &catalog.Release{Version: version, Published: now, Bundle: catalog.Bundle{
		Archives:   []catalog.Archive{{Blob: archive, Platforms: []catalog.Platform{{OS: "linux", Arch: "amd64"}}}},
		Checksums:  &checksums,
		Signatures: []catalog.Signature{{Of: checksums.Name}},
	}}
}

// publish stores one signed release in each of some packages. It adds no entry to the history.
func (r *registry) publish(key signer.Signer, refs ...catalog.Ref) {
	n := r.notary(key)
	d := r.draft()
	for _, ref := range refs {
		d.Open(&catalog.Package{Ref: ref}).Put(stageRelease(r.t, n, "original"))
	}
	kit.Must(r.t, n.Sign(r.t.Context(), d))
	for _, ref := range refs {
		record := d.Edit(ref).Package
		r.records = append(r.records, record)
		for _, file := range record.Release(version).Stored(ref) {
			content, err := n.Staging.Read(file.Blob)
			kit.Must(r.t, err)
			r.tree.Set(file.Path, new(string(content)))
		}
	}
	r.state.Keys = append(r.state.Keys, d.Keys[key.Public().Fingerprint()])
}

// log adds an entry to the history. It is unsigned if key is nil.
func (r *registry) log(key signer.Signer, events ...catalog.Event) {
	entry := &catalog.HistoryEntry{
		Format: catalog.Format,
		Number: r.state.History.Head.Number + 1,
		After:  r.state.History,
		Time:   now,
		Events: events,
	}
	signature, err := r.notary(key).SignEntry(r.t.Context(), entry)
	kit.Must(r.t, err)
	data, link, err := entry.Encode()
	kit.Must(r.t, err)
	r.tree.Set(link.Path(), new(string(data)))
	if signature != nil {
		r.tree.Set(link.SignaturePath(), new(string(signature)))
	}
	r.state.History = r.state.History.With(link)
}

// additionOf returns the events with which a run would have logged a new record.
func additionOf(record *catalog.Package) []catalog.Event {
	d := catalog.NewDraft(&catalog.State{})
	d.Open(&catalog.Package{Ref: record.Ref}).Package = record
	return history.Changes(d, &catalog.State{})
}

// checkSignedBy checks that a release's staged signature is a good one by a key.
func checkSignedBy(t *testing.T, n *trust.Notary, release *catalog.Release, key signer.Signer) {
	t.Helper()
	checksums, err := n.Staging.Read(*release.Checksums)
	kit.Must(t, err)
	signature, err := n.Staging.Read(release.Signatures[0].File)
	kit.Must(t, err)
	_, keyID, err := signer.Verify([]*signer.PublicKey{key.Public()}, bytes.NewReader(checksums), signature)
	kit.Must(t, err)
	want := catalog.Signer{Fingerprint: key.Public().Fingerprint(), KeyID: keyID}
	if got := release.Signatures[0].Signer; got != want {
		t.Errorf("the record names %v as the signer, not %v", got, want)
	}
}
