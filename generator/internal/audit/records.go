package audit

import (
	"bytes"
	"context"
	"io"
	"reflect"
	"slices"

	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/signer"
)

// checkKeys looks at the keys that the index publishes, which clients import whether or not they signed anything.
func (v *verification) checkKeys() {
	inUse := catalog.Signers(v.index.Packages)
	for _, k := range v.index.Keys {
		keys, err := signer.ParsePublic([]byte(k.Armor))
		switch where := v.URL(k.Path()); {
		case err != nil || len(keys) != 1 || keys[0].Fingerprint() != k.Fingerprint:
			v.Fault(where, "is not one key with that fingerprint in the index", forged)
		case !slices.ContainsFunc(inUse, func(s catalog.Signer) bool { return s.Fingerprint == k.Fingerprint }):
			v.Fault(where, "is published, and has signed no release", restore)
		case len(v.Pinned) > 0 && !v.IsPinned(keys[0]):
			v.Fault(where, "is published, and is not a pinned key", probe.Unpinned)
		}
	}
}

// checkRecord looks at what no client's walk does: the index's summary, the signed names, and yanked releases,
// which some clients install all the same.
func (v *verification) checkRecord(ctx context.Context, c *probe.Package, e catalog.Entry) {
	summary := c.Record.Summary(e.Record)
	if slices.ContainsFunc(c.Record.Releases, isResigned) {
		summary.Signers = e.Signers // resign keeps the old ones for a while.
	}
	if !reflect.DeepEqual(summary, e) {
		v.Fault(v.URL(catalog.IndexPath), "does not sum up the record of "+e.ID, restore)
	}
	probe.Each(ctx, c.Record.Releases, func(r *catalog.Release) {
		for _, b := range r.Bundles {
			for _, a := range b.Archives {
				if b.Checksums != nil && r.Origin == "" && !filename.Parse(a.Name).Says(r.Version, a.Platforms) {
					v.Fault(v.URL(e.RecordPath()), "lists "+a.Name+" as "+e.ID+" "+string(r.Version)+", "+
						"which that signed name is not for", forged)
				}
			}
			if r.Yanked != "" {
				v.checkSignatures(ctx, c, b.Dir(e.Ref, r.Version), b)
			}
		}
		v.checkProvenance(ctx, e, r)
	})
}

func isResigned(r *catalog.Release) bool { return len(r.Retired) > 0 }

func (v *verification) checkProvenance(ctx context.Context, e catalog.Entry, r *catalog.Release) {
	isDamaged := false
	err := trust.CheckProvenance(e.Ref, r, func(file catalog.Stored) ([]byte, error) {
		content, err := v.fetch(ctx)(file.Path)
		isDamaged = isDamaged || catalog.Sum(content) != file.SHA256 // The sweep reports that.
		return content, err
	})
	if err != nil && !isDamaged {
		v.Fault(v.URL(e.RecordPath()), "has "+e.Subject(r.Version).String()+", and "+err.Error(), forged)
	}
}

func (v *verification) checkSignatures(ctx context.Context, c *probe.Package, dir string, b catalog.Bundle) {
	for _, s := range b.Signatures {
		signature := c.Document(ctx, v.URL(s.File.In(dir).Path), probe.Common)
		if signature == nil {
			continue
		}
		keys := c.Keys(signature, v.index.Key(s.Signer.Fingerprint).Armor)
		signed, _ := b.Signed(s)
		link := v.URL(signed.In(dir).Path)
		if b.Checksums == nil {
			c.Stream(ctx, link, func(body io.Reader) { c.Signature(signature, body, keys, s.Armored) })
			continue
		}
		checksums := c.Document(ctx, link, probe.Common)
		if checksums == nil {
			continue
		}
		c.Signature(signature, bytes.NewReader(checksums.Body), keys, s.Armored)
		sums, _ := catalog.ParseChecksums(string(checksums.Body)) // What is no checksum file lists nothing.
		for _, a := range b.Archives {
			c.Require(slices.Contains(sums[a.Name], a.SHA256), checksums,
				"does not list "+a.Name+" with the digest that the catalog gives")
		}
	}
}

// checkOwner finds signed files that are listed under another package than the one that their names are of. It is
// for releases that the history does not vouch for, since one build may be published under two names.
func (v *verification) checkOwner(owners trust.Owners, ref catalog.Ref, r *catalog.Release) {
	if owner, found := owners.Named(r); found && owner != ref {
		subject := ref.Subject(r.Version)
		v.Fault(v.placeOf(subject), "lists the signed files of "+owner.ID+" as "+subject.String(),
			"if you published them under both names, run `regen vouch` with the archives at hand; otherwise "+forged)
	}
}
