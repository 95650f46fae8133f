// Package livecopy starts a draft from a live registry, for hosts that replace the whole site at each deploy,
// or merges a tree that was carried in. Only the catalog and stored content are copied: all else is rendered again.
package livecopy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/history"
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
	// isCarried is set for a folder, which may be another registry altogether.
	isCarried bool
}

// Target is the registry that a copy is merged into.
type Target struct {
	Catalog *published.Reader
	Staging *staging.Area
	Report  *remark.Reporter
}

// Read reads a whole catalog.
func Read(ctx context.Context, from *published.Reader, isCarried bool) (*Copy, error) {
	state, records, err := from.Whole(ctx)
	if err == nil && !state.Exists() {
		// A host also answers 404 while it deploys, or for a mistyped address. Going on would drop every release.
		err = errors.New(catalog.IndexPath + " is not found there; check the address, and for a registry's very first deploy leave --from out")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot start from %s: %w", from.Name, err)
	}
	return &Copy{from: from, state: state, records: records, isCarried: isCarried}, nil
}

// Merge joins the live registry with a draft's. Of two records, the later one wins, and keeps the other's releases.
func (c *Copy) Merge(ctx context.Context, d *catalog.Draft, to Target) error {
	// The live registry is behind if the local one has all of its history.
	behind, err := history.Holds(ctx, d.History, c.state.History.Head, to.Catalog.Fetch)
	if err != nil {
		return err
	}
	behind = behind && c.state.History.Head.Number > 0
	foreign, err := c.isForeign(ctx, d)
	if err != nil {
		return err
	}
	var files []catalog.Stored
	if foreign {
		d.Settings.Mirror = d.Settings.Mirror || c.state.Settings.Mirror
	} else if !behind && c.state.Serial > d.Base.Serial {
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
		switch {
		case behind:
		case foreign && local.Revision > 0:
			err = joinForeign(d, e, live)
		default:
			err = join(d, e, live)
		}
		if err != nil && foreign {
			return fmt.Errorf("%w in %s and in %s; find out which is right, and remove the other", err, c.from.Name, to.Catalog.Name)
		} else if err != nil {
			return fmt.Errorf("%w at %s and in %s; build into an empty folder to take the live one", err, c.from.Name, to.Catalog.Name)
		}
		files = append(files, gained(local, e.Package)...)
		for _, r := range e.Releases {
			if theirs := live.Release(r.Version); theirs != nil && !reflect.DeepEqual(r, local.Release(r.Version)) {
				copied = append(copied, catalog.Change{Action: catalog.Copied, Ref: e.Ref, Release: theirs})
				files = append(files, theirs.Stored(e.Ref)...)
			}
		}
	}
	d.Changes = append(d.Changes, copied...)
	if err := c.download(ctx, files, to); err != nil {
		return fmt.Errorf("cannot start from %s: %w", c.from.Name, err)
	}
	proof := trust.Proof{From: c.from, Staging: to.Staging, Keys: keys}
	err = parallel.All(ctx, parallel.Requests(), len(copied), func(ctx context.Context, i int) error {
		return c.check(ctx, proof, copied[i].Ref, copied[i].Release)
	})
	if err == nil && !behind && !foreign && c.state.History.Head.Number > 0 {
		err = c.takeHistory(ctx, d, to)
	}
	history.Found(d, catalog.Copied)
	return err
}

// gained lists the catalog's files that a record needs, and did not need before.
func gained(before, after *catalog.Package) []catalog.Stored {
	list := func(p *catalog.Package) []catalog.Stored {
		return append(catalog.StoredTexts(p.RecordDir(), p.Texts()), p.StoredBase()...)
	}
	had := map[string]bool{}
	for _, file := range list(before) {
		had[file.Path] = true
	}
	return slices.DeleteFunc(list(after), func(file catalog.Stored) bool { return had[file.Path] })
}

// takeHistory has the draft go on from the live history, which is the one that verifiers have seen. What only
// the local registry has is then new to it.
func (c *Copy) takeHistory(ctx context.Context, d *catalog.Draft, to Target) (err error) {
	missing := map[string]bool{}
	var mu sync.Mutex
	entries, err := history.Read(ctx, c.state.History, func(ctx context.Context, path string) ([]byte, error) {
		if data, err := to.Catalog.Fetch(ctx, path); err == nil {
			return data, nil
		}
		mu.Lock()
		missing[strings.TrimSuffix(path, ".sig")] = true
		mu.Unlock()
		return c.from.Fetch(ctx, path)
	})
	if err != nil {
		return fmt.Errorf("cannot start from %s: %w", c.from.Name, err)
	}
	for _, entry := range entries {
		if missing[entry.Link.Path()] {
			err = cmp.Or(err, history.Attach(ctx, d, to.Staging, entry))
		}
	}
	if err == nil {
		_, err = to.Catalog.Edit(ctx, d, catalog.Refs(d.Base.Packages)...)
	}
	d.History, d.RecordedSettings = c.state.History, c.state.Settings
	for _, e := range d.Edits() {
		e.Recorded = &catalog.Package{Ref: e.Ref}
	}
	for _, live := range c.records {
		d.Edit(live.Ref).Recorded = live
	}
	return err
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
	err := trust.CheckProvenance(ref, r, func(file catalog.Stored) ([]byte, error) { return proof.Staging.Read(file.Blob) })
	for _, b := range r.Bundles {
		if err == nil && (len(b.Signatures) > 0 || b.Checksums != nil) {
			err = proof.Check(ctx, ref.At(r.Version), b)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot start from %s: %s %s: %w; `regen verify %[1]s` shows what is wrong", c.from.Name, ref.ID, r.Version, err)
	}
	return nil
}
