package recovery

import (
	"context"
	"errors"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/merge"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/signer"
)

// gatherKeys finds the keys under which a signed release may come back: the user's, the catalog's, and those that the
// history names. It also gives the draft the copy of each key that the history has.
func (r *Repair) gatherKeys(ctx context.Context, d *catalog.Draft, entries []history.Stored) {
	named := map[string]bool{}
	for _, entry := range entries {
		for _, event := range entry.Events {
			named[event.Facts[history.Key]] = true
		}
	}
	recorded := history.Facts(entries).Values(catalog.Subject{})
	for _, file := range r.found.Under(catalog.KeyDir) {
		armor, _ := r.Catalog.Fetch(ctx, file) // A key that cannot be read brings nothing back.
		stored := catalog.Key{Fingerprint: strings.TrimSuffix(path.Base(file), ".asc"), Armor: string(armor)}
		name := field.Name(field.PublicKey, stored.Fingerprint)
		isRecorded := recorded[name] == field.OfRegistry(&catalog.State{Keys: []catalog.Key{stored}})[name]
		_, isInCatalog := d.Keys[stored.Fingerprint]
		if _, err := trust.ParseKey(stored); err == nil && (isRecorded || named[stored.Fingerprint] && !isInCatalog) {
			d.Keys[stored.Fingerprint] = stored
		}
	}
	r.keys = r.Keys.All(ctx)
	for _, k := range d.Keys {
		if key, err := trust.ParseKey(k); err == nil {
			r.keys = append(r.keys, key)
		}
	}
}

// keysOf lists the draft's keys that a side's releases are signed with.
func keysOf(d *catalog.Draft, side merge.Side) []catalog.Key {
	var entries []catalog.Entry
	for _, p := range side.Records {
		entries = append(entries, p.Summary(catalog.Blob{}))
	}
	var keys []catalog.Key
	for _, s := range catalog.Signers(entries) {
		if key, ok := d.Keys[s.Fingerprint]; ok {
			keys = append(keys, key)
		}
	}
	return slices.Compact(keys)
}

// check verifies a release's signatures, and publishes their keys.
func (r *Repair) check(ctx context.Context, d *catalog.Draft, ref catalog.ReleaseRef, release *catalog.Release) error {
	proof := trust.Proof{From: r.Catalog, Staging: r.Staging, Keys: r.keys}
	for _, b := range release.Bundles {
		if len(b.Signatures) == 0 {
			continue
		}
		if err := proof.Stage(ctx, ref, b); err != nil {
			return err
		}
		if err := proof.Check(ctx, ref, b); err != nil {
			return err
		}
	}
	for _, by := range release.Signers() {
		if _, isPublished := d.Keys[by.Fingerprint]; isPublished {
			continue
		}
		i := slices.IndexFunc(r.keys, func(k *signer.PublicKey) bool { return k.Fingerprint() == by.Fingerprint })
		if i < 0 {
			return errors.New("its record names another key than the one that signed it")
		}
		if _, err := trust.PublishKey(d, r.keys[i]); err != nil {
			return err
		}
	}
	return nil
}
