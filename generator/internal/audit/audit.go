// Package audit walks a registry as its clients would, and then looks at each file that no client asked for.
//
// This is `regen verify`. It writes nothing to the registry, and reports every fault that it finds with a fix.
package audit

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/web"
	"github.com/regen-registry/regen/signer"
)

// Options say what to believe, and how to reach the registry.
type Options struct {
	// Pinned, if any, are the only keys that may have signed.
	Pinned []*signer.PublicKey
	// RequireSigned faults all that none of them vouches for.
	RequireSigned bool
	// Seen is what an earlier verification saw, or zero.
	Seen   State
	Now    time.Time
	Client web.Client
	// Step starts a step of some items, and returns the function that counts them.
	Step func(name string, total int) func(int)
}

// Outcome is what was looked at, and what is wrong with it.
type Outcome struct {
	Packages, Releases, Files int
	// Unvouched counts the releases that no pinned key vouches for.
	Unvouched int
	Findings  []probe.Finding
	Notes     []string
	// State is what a later verification should remember.
	State State
}

// Live checks the registry at a URL. The error is for one that cannot be checked at all, and is
// [fs.ErrNotExist] if it has no index.
func Live(ctx context.Context, address *url.URL, opts Options) (Outcome, error) {
	v := newVerification(opts)
	v.Client = opts.Client
	v.Origin = web.Origin(address)
	v.Prefix = address.Path
	v.Live = true
	if err := v.readIndex(ctx); err != nil {
		return Outcome{}, err
	}
	if built := v.index.Settings.Address().Prefix; built != v.Prefix {
		return Outcome{}, fmt.Errorf("the tree is served under %q, but its links start with %q; "+
			"correct registry.url and build again", v.Prefix+"/", built+"/")
	}
	if v.index.Settings.Gated {
		v.gate = v.watchGate()
	}
	return v.run(ctx), context.Cause(ctx)
}

// Stored is [Live] for the registry in a store. There it also finds the releases that the catalog has lost.
func Stored(ctx context.Context, s store.Store, opts Options) (Outcome, error) {
	transport := &storeTransport{store: s, settings: &catalog.Settings{}, rest: opts.Client}
	v := newVerification(opts)
	v.Client = web.Client{Transport: transport}
	v.Origin = storeOrigin
	v.store = s
	v.stored = published.InStore(s)
	if err := v.readIndex(ctx); err != nil {
		return Outcome{}, err
	}
	if prefetcher, ok := s.(store.Prefetcher); ok {
		prefetcher.Prefetch(ctx)
	}
	transport.settings = &v.index.Settings
	v.Prefix = v.index.Settings.Address().Prefix
	return v.run(ctx), context.Cause(ctx)
}

type verification struct {
	*probe.Probe
	step          func(name string, total int) func(int)
	requireSigned bool
	seen          State
	// store and stored are nil for a live registry.
	store  store.Store
	stored *published.Reader
	// gate is set for a live registry that is private.
	gate    *watchedGate
	index   *catalog.Index
	tree    *render.Tree
	outcome Outcome
}

func newVerification(opts Options) *verification {
	return &verification{
		Probe:         probe.New(&probe.Probe{Now: opts.Now, Pinned: opts.Pinned}),
		step:          opts.Step,
		requireSigned: opts.RequireSigned,
		seen:          opts.Seen,
	}
}

func (v *verification) readIndex(ctx context.Context) error {
	doc, err := v.Try(ctx, v.URL(catalog.IndexPath), false)
	if code := web.Status(err); code == http.StatusUnauthorized || code == http.StatusForbidden {
		return fmt.Errorf("%w; for a private registry set REGEN_TOKEN, "+
			"and REGEN_TOKEN_HEADER unless it is a bearer token", err)
	} else if err != nil {
		return err
	}
	v.index, err = catalog.DecodeIndex(doc.Body, v.fetch(ctx))
	if err == nil {
		v.Home = v.index.Settings.Address().Origin
	}
	return err
}

// fetch reads files of the catalog that may be needed twice.
func (v *verification) fetch(ctx context.Context) catalog.Fetch {
	return func(path string) ([]byte, error) {
		doc, err := v.Try(ctx, v.URL(path), true)
		if err != nil {
			return nil, err
		}
		return doc.Body, nil
	}
}

func (v *verification) run(ctx context.Context) Outcome {
	v.tree = render.NewTree(&v.index.State, nil)
	if previous := v.index.Previous; previous != nil {
		v.KeepDocuments = previous.Exists() && previous.Settings.Renderer != render.Revision
		v.Warn(v.URL(catalog.IndexPath), "records a change that is not all listed yet",
			"wait for the run that is making it, or build or publish again to finish it")
	}
	if v.index.Settings.Renderer != render.Revision {
		v.KeepDocuments = true
		v.note("another version of regen rendered this registry, so its documents were compared with the catalog " +
			"only in their keys, digests and links, and its pages and host files were not compared; " +
			"the next build renders them again")
	}
	if v.Live {
		v.checkHost(ctx)
	}
	v.checkKeys()
	records := make([]*catalog.Package, len(v.index.Packages))
	var releases atomic.Int64
	advance := v.step("checking packages", len(records))
	// Only ctx can fail it.
	_ = parallel.Each(ctx, parallel.Requests(), len(records), func(ctx context.Context, i int) error {
		records[i] = v.record(ctx, v.index.Packages[i], true)
		if records[i] != nil && len(records[i].Releases) > 0 {
			releases.Add(int64(len(records[i].Releases)))
			v.walk(ctx, v.index.Packages[i], records[i])
		}
		advance(1)
		return nil
	})
	v.outcome.Packages = len(v.index.Offered())
	v.outcome.Releases = int(releases.Load())
	v.outcome.State = State{History: v.index.History.Head, IsFinished: v.index.Previous == nil}
	hasAllRecords := !slices.Contains(records, nil)
	records = slices.DeleteFunc(records, func(p *catalog.Package) bool { return p == nil })
	entries := v.checkHistory(ctx, records)
	comparison := inventory.Comparison{Current: v.rendering(ctx, &v.index.State, records)}
	comparison.Previous = v.checkPrevious(ctx, entries, records)
	v.checkFiles(ctx, comparison)
	if v.store != nil && hasAllRecords {
		v.checkStore(ctx, entries, comparison)
	}
	if v.gate != nil {
		v.gate.checkAsStranger(ctx)
	}
	v.outcome.Files = len(v.Read())
	v.outcome.Findings = v.Findings()
	slices.Sort(v.outcome.Notes)
	return v.outcome
}

// record returns nil if a record cannot be read, and with needed reports that.
func (v *verification) record(ctx context.Context, e catalog.Entry, needed bool) *catalog.Package {
	// The record of an unfinished change's previous state is read twice.
	doc, err := v.Try(ctx, v.URL(e.RecordPath()), !needed)
	var p *catalog.Package
	if err == nil && doc != nil {
		p, err = catalog.DecodePackage(e, doc.Body, v.fetch(ctx))
	}
	if err != nil && needed {
		path := e.RecordPath()
		if damage, ok := errors.AsType[*catalog.Damage](err); ok {
			path = damage.Path
		}
		v.Fault(v.URL(path), causeOf(path, err), fromBackup)
	}
	return p
}

// walk has each protocol follow its documents to a package's archives.
func (v *verification) walk(ctx context.Context, e catalog.Entry, record *catalog.Package) {
	c := &probe.Package{
		Probe:    v.Probe,
		Ref:      e.Ref,
		Settings: &v.index.Settings,
		Record:   record,
		Steady:   record.Listed(),
	}
	if previous := v.index.Previous; previous != nil {
		old, had := previous.Entry(e.Ref)
		c.Changing = old.Record != e.Record || !previous.Settings.Equal(&v.index.Settings)
		if !had {
			c.Steady = nil
		} else if old.Record != e.Record {
			if before := v.record(ctx, old, false); before != nil {
				c.Steady = slices.DeleteFunc(c.Steady, func(r *catalog.Release) bool {
					return !reflect.DeepEqual(r, before.Release(r.Version))
				})
			}
		}
	}
	for _, p := range render.Serving(c.Settings, e.Kind) {
		p.Verify(ctx, c, v.tree.Host)
	}
	v.checkRecord(ctx, c, e)
}
