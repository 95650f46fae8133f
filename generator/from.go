package generator

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/signer"
)

// liveCopy is the catalog of a live registry. Only the catalog and stored content are copied: all else is
// rendered again.
type liveCopy struct {
	*reader
	address string
	state   *catalog.State
	records []*catalog.Package
}

func (s *invocation) readLive(ctx context.Context, address string) (*liveCopy, error) {
	live, err := s.liveReader(address)
	if err != nil {
		return nil, fmt.Errorf("--from: %w", err)
	}
	c := &liveCopy{reader: live, address: address}
	if c.state, c.records, err = live.whole(ctx); err == nil && !c.state.Exists() {
		// A host also answers 404 while it deploys, or for a mistyped address. Going on would drop every release.
		err = errors.New(catalog.IndexPath + " is not found there; check the address, and for a registry's very first deploy leave --from out")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot start from %s: %w", address, err)
	}
	return c, nil
}

// copyInto joins the live registry with the draft's. Of two records, the later one wins, and keeps the
// other's releases.
func (c *liveCopy) copyInto(ctx context.Context, d *draft) error {
	var files []catalog.Stored
	if c.state.Serial > d.base.Serial {
		d.settings, d.serial = c.state.Settings, c.state.Serial+1
		files = catalog.StoredTexts(catalog.TemplateDir, d.settings.Templates)
	}
	var keys []*signer.PublicKey
	for _, k := range c.state.Keys {
		key, err := parseKey(k)
		if err == nil {
			_, err = d.publishKey(key)
		}
		if err != nil {
			return err
		}
		keys = append(keys, key)
	}
	edits, err := d.edit(ctx, refsOf(c.state.Packages)...)
	if err != nil {
		return err
	}
	var checks []func(context.Context) error
	for i, e := range edits {
		local, live := e.original, c.records[i]
		if err := join(e, live); err != nil {
			return fmt.Errorf("%w at %s and in %s; build into an empty folder to take the live one", err, c.address, d.store.name)
		}
		if e.original == live {
			files = append(files, catalog.StoredTexts(e.RecordDir(), e.Texts())...)
		}
		for _, r := range e.Releases {
			if r != live.Release(r.Version) || reflect.DeepEqual(r, local.Release(r.Version)) {
				continue
			}
			d.note(Copied, e.Ref, r)
			files = append(files, r.Stored(e.Ref)...)
			checks = append(checks, func(ctx context.Context) error { return c.check(ctx, d, e.Ref, r, keys) })
		}
	}
	if err := c.download(ctx, d, files); err != nil {
		return fmt.Errorf("cannot start from %s: %w", c.address, err)
	}
	return parallel.All(ctx, parallel.Requests(), len(checks), func(ctx context.Context, i int) error { return checks[i](ctx) })
}

func join(e *edit, live *catalog.Package) error {
	other := live
	if live.Revision > e.Revision {
		other, e.Package, e.original = e.original, live.Clone(), live
	}
	for _, r := range other.Releases {
		_, removed := e.Removal(r.Version)
		if have := e.Release(r.Version); have == nil && !removed {
			e.Put(r)
		} else if have != nil && have.Content() != r.Content() {
			return fmt.Errorf("%s %s has different content", e.ID, r.Version)
		}
	}
	return nil
}

func (c *liveCopy) download(ctx context.Context, d *draft, files []catalog.Stored) error {
	seen := map[catalog.Digest]bool{}
	files = slices.DeleteFunc(files, func(s catalog.Stored) bool {
		repeat := seen[s.SHA256] || d.shop.publishable(s.SHA256) != ""
		seen[s.SHA256] = true
		return repeat
	})
	advance := d.step("copying from "+c.address, len(files))
	return parallel.Each(ctx, parallel.Requests(), len(files), func(ctx context.Context, i int) error {
		defer advance(1)
		return d.fetch(ctx, c.stored(files[i]))
	})
}

// check verifies a copied release under the live registry's own keys. That shows it whole; it does not make it
// trusted for a new signature.
func (c *liveCopy) check(ctx context.Context, d *draft, ref catalog.Ref, r *catalog.Release, keys []*signer.PublicKey) error {
	for _, b := range r.Bundles {
		if len(b.Signatures) == 0 && b.Checksums == nil {
			continue
		}
		if err := d.prove(ctx, c.reader, ref, r.Version, b, keys, nil); err != nil {
			return fmt.Errorf("cannot start from %s: %s %s: %w; `regen verify %[1]s` shows what is wrong", c.address, ref.ID, r.Version, err)
		}
	}
	return nil
}
