// Package livecopy starts a draft from a live registry, for hosts that replace the whole site at each deploy.
// Only the catalog and stored content are copied: all else is rendered again.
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
	// The live registry is behind if the local one has all of its history.
	behind, err := history.Holds(ctx, d.History, c.state.History.Head, to.Catalog.Fetch)
	if err != nil {
		return err
	}
	behind = behind && c.state.History.Head.Number > 0
	var files []catalog.Stored
	if !behind && c.state.Serial > d.Base.Serial {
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
		if err := join(d, e, live, behind); err != nil {
			return fmt.Errorf("%w at %s and in %s; build into an empty folder to take the live one", err, c.from.Name, to.Catalog.Name)
		}
		files = append(files, gained(local, e.Package)...)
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
	err = parallel.All(ctx, parallel.Requests(), len(copied), func(ctx context.Context, i int) error {
		return c.check(ctx, proof, copied[i].Ref, copied[i].Release)
	})
	if err == nil && !behind && c.state.History.Head.Number > 0 {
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

// join merges two records. behind is set where the live registry has nothing that the local one has not seen.
func join(d *catalog.Draft, e *catalog.Edit, live *catalog.Package, behind bool) error {
	if behind {
		return nil
	}
	other := live
	if live.Revision > e.Revision {
		other = e.Original
		e.Package, e.Original, e.Copied = live.Clone(), live, true
	}
	// However often the local record has changed since, it has not seen these go.
	for _, gone := range live.Removed {
		if r := e.Release(gone.Version); r != nil {
			e.Remove(r)
			d.Log(catalog.Removed, e.Ref, r)
		}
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
