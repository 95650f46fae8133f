package merge

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/signer"
)

// This file is `--from`. It starts a draft from a live registry, for hosts that replace the whole site at each deploy,
// or merges a tree that was carried in. Only the catalog and stored content are copied: all else is rendered again.

// Live is the catalog of a live registry.
type Live struct {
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
	Report  *report.Reporter
	// Keys gives the user's own keys. What they have signed in the target's history is vouched for again when the live
	// history replaces that.
	Keys func(context.Context) []*signer.PublicKey
	// Repair accepts a side that disagrees with its history, and restores it.
	Repair bool
}

// Read reads a whole catalog.
func Read(ctx context.Context, from *published.Reader, isCarried bool) (*Live, error) {
	state, records, err := from.Whole(ctx)
	if err == nil && !state.Exists() {
		// A host also answers 404 while it deploys, or for a mistyped address. Going on would drop every release.
		err = errors.New(catalog.IndexPath + " is not found there; " +
			"check the address, and for a registry's very first deploy leave --from out")
		err = catalog.Classify(catalog.ErrNoRegistry, err)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot start from %s: %w", from.Name, err)
	}
	return &Live{from: from, state: state, records: records, isCarried: isCarried}, nil
}

// Merge joins the live registry with a draft's.
func (c *Live) Merge(ctx context.Context, d *catalog.Draft, to Target) error {
	// The live registry is behind if the local one has all of its history.
	isBehind, err := history.Holds(ctx, d.History, c.state.History.Head, to.Catalog.Fetch)
	if err != nil || isBehind && c.state.History.Head.Number > 0 {
		return err
	}
	localHistory, err := history.Read(ctx, d.History, to.Catalog.Fetch)
	if err != nil {
		return err
	}
	local, err := OfDraft(ctx, d, to.Catalog, localHistory)
	if err != nil {
		return err
	}
	if err := c.join(ctx, d, to, local); err != nil {
		return fmt.Errorf("cannot start from %s: %w", c.from.Name, err)
	}
	return nil
}

func (c *Live) join(ctx context.Context, d *catalog.Draft, to Target, local Side) error {
	liveHistory, missing, err := c.readHistory(ctx, to)
	if err != nil {
		return err
	}
	live, err := agreed(NewSide(c.state.Settings, c.records, liveHistory), c.state, c.from.Name, local, to.Repair)
	if err != nil {
		return err
	}
	if local, err = agreed(local, d.Base, to.Catalog.Name, live, to.Repair); err != nil {
		return err
	}
	keys, err := c.publishKeys(d)
	if err != nil {
		return err
	}
	ours, theirs, state := live, local, c.state
	if c.keepsLocalHistory(d, local, live) {
		ours = local
		theirs = live
		state = d.Base
		missing = nil
	} else {
		d.Serial = max(d.Serial, c.state.Serial+1)
	}
	// What the user's keys have signed in the history that is given up is vouched for again.
	// A bad signature proves nothing.
	proof, _ := history.Replay(ctx, theirs.History, history.Keys{Known: to.Keys(ctx)})
	merged, err := ours.With(theirs)
	if err != nil {
		return c.explain(err, to)
	}
	if c.isCarried && state == d.Base { // The target keeps the settings that its own users know.
		merged.Settings = local.Settings
		merged.Settings.Mirror = local.Settings.Mirror || live.Settings.Mirror
	}
	if err := c.take(ctx, d, to, merged, keys); err != nil {
		return err
	}
	for _, entry := range missing {
		if err := history.Attach(ctx, d, to.Staging, entry); err != nil {
			return err
		}
	}
	history.Continue(d, ours.History, state, ours.List()).Found(catalog.Copied, proof)
	return nil
}

// agreed refuses a side that disagrees with its history. A repair restores it instead, with the other side's help.
func agreed(side Side, state *catalog.State, name string, other Side, repair bool) (Side, error) {
	if repair {
		return side.Restored(func(ref catalog.Ref) []*catalog.Package {
			return []*catalog.Package{other.Record(ref)}
		}), nil
	}
	return side, history.Facts(side.History).Check(name, state, side.List())
}

// keepsLocalHistory says whose history goes on. That is the live one, which verifiers have seen, unless it has none.
// A tree that was carried in is different: it only brings releases, unless it is simply a later state of the target.
func (c *Live) keepsLocalHistory(d *catalog.Draft, local, live Side) bool {
	if !c.isCarried {
		return len(live.History) == 0 && len(local.History) > 0
	}
	length := len(local.History)
	isLaterState := length > 0 && length <= len(live.History) && live.History[length-1].Link == d.History.Head
	return d.Base.Exists() && !isLaterState
}

func (c *Live) explain(conflicts error, to Target) error {
	fix := "build into an empty folder to take the live one"
	if c.isCarried {
		fix = "find out which is right, and remove the other"
	}
	var errs []error
	for _, conflict := range report.Parts(conflicts) {
		errs = append(errs, fmt.Errorf("%w there and in %s; %s", conflict, to.Catalog.Name, fix))
	}
	return errors.Join(errs...)
}

// take puts the merged registry into the draft, and downloads and checks what comes from the live one.
func (c *Live) take(ctx context.Context, d *catalog.Draft, to Target, merged Side, keys []*signer.PublicKey) error {
	var files []catalog.Stored
	if !slices.Equal(merged.Settings.Templates, d.Settings.Templates) {
		files = catalog.StoredTexts(catalog.TemplateDir, merged.Settings.Templates)
	}
	d.Settings = merged.Settings
	edits, err := to.Catalog.Edit(ctx, d, merged.Refs()...)
	if err != nil {
		return err
	}
	live := NewSide(c.state.Settings, c.records, nil)
	var copied []catalog.Change
	for _, e := range edits {
		local, theirs := e.Original, live.Record(e.Ref)
		e.Package = merged.Records[e.Ref].Clone()
		if reflect.DeepEqual(e.Package, theirs) && !reflect.DeepEqual(e.Package, local) {
			e.Original = theirs // The record is stored as it is, under the name that it has there.
			e.Copied = true
		} else if !reflect.DeepEqual(e.Package, local) {
			e.Revision = max(local.Revision, theirs.Revision) // The names of its texts have the revisions of both.
		}
		files = append(files, gained(local, e.Package)...)
		for _, r := range local.Releases {
			if e.Release(r.Version) == nil {
				d.Log(catalog.Removed, e.Ref, r)
			}
		}
		for _, r := range e.Releases {
			if from := theirs.Release(r.Version); from != nil && !reflect.DeepEqual(r, local.Release(r.Version)) {
				copied = append(copied, catalog.Change{Action: catalog.Copied, Ref: e.Ref, Release: from})
				files = append(files, from.Stored(e.Ref)...)
			}
		}
	}
	d.Changes = append(d.Changes, copied...)
	if err := c.download(ctx, files, to); err != nil {
		return err
	}
	proof := trust.Proof{From: c.from, Staging: to.Staging, Keys: keys}
	return parallel.All(ctx, parallel.Requests(), len(copied), func(ctx context.Context, i int) error {
		return c.check(ctx, proof, copied[i].Ref, copied[i].Release)
	})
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

// readHistory returns the live history, and those of its entries that the target lacks.
func (c *Live) readHistory(ctx context.Context, to Target) (all, missing []history.Stored, _ error) {
	var fetched sync.Map
	all, err := history.Read(ctx, c.state.History, func(ctx context.Context, path string) ([]byte, error) {
		if data, err := to.Catalog.Fetch(ctx, path); err == nil {
			return data, nil
		}
		fetched.Store(strings.TrimSuffix(path, ".sig"), true)
		return c.from.Fetch(ctx, path)
	})
	for _, entry := range all {
		if _, isMissing := fetched.Load(entry.Link.Path()); isMissing {
			missing = append(missing, entry)
		}
	}
	return all, missing, err
}

func (c *Live) publishKeys(d *catalog.Draft) ([]*signer.PublicKey, error) {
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

func (c *Live) download(ctx context.Context, files []catalog.Stored, to Target) error {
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
func (c *Live) check(ctx context.Context, proof trust.Proof, ref catalog.Ref, r *catalog.Release) error {
	err := trust.CheckProvenance(ref, r, func(file catalog.Stored) ([]byte, error) {
		return proof.Staging.Read(file.Blob)
	})
	for _, b := range r.Bundles {
		if err == nil && (len(b.Signatures) > 0 || b.Checksums != nil) {
			err = proof.Check(ctx, ref.At(r.Version), b)
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w; `regen verify %s` shows what is wrong", ref.At(r.Version), err, c.from.Name)
	}
	return nil
}
