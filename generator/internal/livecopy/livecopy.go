// Package livecopy starts a draft from a live registry, for hosts that replace the whole site at each deploy.
// Only the catalog and stored content are copied: all else is rendered again.
package livecopy

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/published"
	"github.com/regen-registry/regen/generator/internal/remark"
	"github.com/regen-registry/regen/generator/internal/staging"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/signer"
)

// Copy is the catalog of a live registry.
type Copy struct {
	from    *published.Reader
	state   *catalog.State
	records []*catalog.Package
}

// Target is the registry that a copy is merged into.
type Target struct {
	Catalog *published.Reader
	Staging *staging.Area
	Report  *remark.Reporter
}

// Read reads a whole catalog.
func Read(ctx context.Context, from *published.Reader) (*Copy, error) {
	state, records, err := from.Whole(ctx)
	if err == nil && !state.Exists() {
		// A host also answers 404 while it deploys, or for a mistyped address. Going on would drop every release.
		err = errors.New(catalog.IndexPath + " is not found there; check the address, and for a registry's very first deploy leave --from out")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot start from %s: %w", from.Name, err)
	}
	return &Copy{from: from, state: state, records: records}, nil
}

// Merge joins the live registry with a draft's. Of two records, the later one wins, and keeps the other's releases.
func (c *Copy) Merge(ctx context.Context, d *catalog.Draft, to Target) error {
	var files []catalog.Stored
	if c.state.Serial > d.Base.Serial {
		d.Settings, d.Serial = c.state.Settings, c.state.Serial+1
		files = catalog.StoredTexts(catalog.TemplateDir, d.Settings.Templates)
	}
	keys, err := c.publishKeys(d)
	if err != nil {
		return err
	}
	edits, err := to.Catalog.Edit(ctx, d, catalog.Refs(c.state.Packages)...)
	if err != nil {
		return err
	}
	var copied []catalog.Change
	for i, e := range edits {
		local, live := e.Original, c.records[i]
		if err := join(e, live); err != nil {
			return fmt.Errorf("%w at %s and in %s; build into an empty folder to take the live one", err, c.from.Name, to.Catalog.Name)
		}
		if e.Copied {
			files = append(files, catalog.StoredTexts(e.RecordDir(), e.Texts())...)
		}
		for _, r := range e.Releases {
			if r == live.Release(r.Version) && !reflect.DeepEqual(r, local.Release(r.Version)) {
				copied = append(copied, catalog.Change{Action: catalog.Copied, Ref: e.Ref, Release: r})
				files = append(files, r.Stored(e.Ref)...)
			}
		}
	}
	d.Changes = append(d.Changes, copied...)
	if err := c.download(ctx, files, to); err != nil {
		return fmt.Errorf("cannot start from %s: %w", c.from.Name, err)
	}
	proof := trust.Proof{From: c.from, Staging: to.Staging, Keys: keys}
	return parallel.All(ctx, parallel.Requests(), len(copied), func(ctx context.Context, i int) error {
		return c.check(ctx, proof, copied[i].Ref, copied[i].Release)
	})
}

func (c *Copy) publishKeys(d *catalog.Draft) ([]*signer.PublicKey, error) {
	var keys []*signer.PublicKey
	for _, k := range c.state.Keys {
		key, err := trust.ParseKey(k)
		if err == nil {
			_, err = trust.PublishKey(d, key)
		}
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}

func join(e *catalog.Edit, live *catalog.Package) error {
	other := live
	if live.Revision > e.Revision {
		other = e.Original
		e.Package, e.Original, e.Copied = live.Clone(), live, true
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

func (c *Copy) download(ctx context.Context, files []catalog.Stored, to Target) error {
	seen := map[catalog.Digest]bool{}
	files = slices.DeleteFunc(files, func(s catalog.Stored) bool {
		repeat := seen[s.SHA256] || to.Staging.Path(s.SHA256) != ""
		seen[s.SHA256] = true
		return repeat
	})
	advance := to.Report.Step("copying from "+c.from.Name, len(files))
	return parallel.Each(ctx, parallel.Requests(), len(files), func(ctx context.Context, i int) error {
		defer advance(1)
		_, err := to.Staging.Take(ctx, c.from.Stored(files[i]), true)
		return published.Unreadable(files[i].Path, err)
	})
}

// check verifies a copied release under the live registry's own keys. That shows it whole; it does not make it
// trusted for a new signature.
func (c *Copy) check(ctx context.Context, proof trust.Proof, ref catalog.Ref, r *catalog.Release) error {
	for _, b := range r.Bundles {
		if len(b.Signatures) == 0 && b.Checksums == nil {
			continue
		}
		if err := proof.Check(ctx, ref.At(r.Version), b); err != nil {
			return fmt.Errorf("cannot start from %s: %s %s: %w; `regen verify %[1]s` shows what is wrong", c.from.Name, ref.ID, r.Version, err)
		}
	}
	return nil
}
