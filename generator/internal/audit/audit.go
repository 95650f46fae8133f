// Package audit walks a registry as its clients would, and then looks at each file that no client asked for.
package audit

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/host"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/probe"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/web"
	"github.com/regen-registry/regen/signer"
)

// Options say what to believe, and how to reach the registry.
type Options struct {
	// Pinned, if any, are the only keys that may have signed.
	Pinned []*signer.PublicKey
	// RequireSigned faults all that none of them vouches for.
	RequireSigned bool
	// Seen is the last entry of the history that an earlier verification saw, or zero.
	Seen   catalog.Link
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
	// Head is the last entry of the history.
	Head catalog.Link
}

// Live checks the registry at a URL. The error is for one that cannot be checked at all, and is
// [fs.ErrNotExist] if it has no index.
func Live(ctx context.Context, address *url.URL, opts Options) (Outcome, error) {
	v := newVerification(opts)
	v.Client, v.Origin, v.Prefix, v.Live = opts.Client, web.Origin(address), address.Path, true
	if err := v.readIndex(ctx); err != nil {
		return Outcome{}, err
	}
	if built := v.index.Settings.Address().Prefix; built != v.Prefix {
		return Outcome{}, fmt.Errorf("the tree is served under %q, but its links start with %q; correct registry.url and build again", v.Prefix+"/", built+"/")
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
	v.Client, v.Origin, v.store = web.Client{Transport: transport}, storeOrigin, s
	if err := v.readIndex(ctx); err != nil {
		return Outcome{}, err
	}
	if prefetcher, ok := s.(store.Prefetcher); ok {
		prefetcher.Prefetch(ctx)
	}
	transport.settings, v.Prefix = &v.index.Settings, v.index.Settings.Address().Prefix
	return v.run(ctx), context.Cause(ctx)
}

type verification struct {
	*probe.Probe
	step          func(name string, total int) func(int)
	requireSigned bool
	seen          catalog.Link
	// store is nil for a live registry.
	store store.Store
	// gate is set for a live registry that is private.
	gate    *watchedGate
	index   *catalog.Index
	tree    *render.Tree
	outcome Outcome
}

func newVerification(opts Options) *verification {
	return &verification{Probe: probe.New(&probe.Probe{Now: opts.Now, Pinned: opts.Pinned}), step: opts.Step, requireSigned: opts.RequireSigned, seen: opts.Seen}
}

func (v *verification) readIndex(ctx context.Context) error {
	doc, err := v.Try(ctx, v.URL(catalog.IndexPath), false)
	if code := web.Status(err); code == http.StatusUnauthorized || code == http.StatusForbidden {
		return fmt.Errorf("%w; for a private registry set REGEN_TOKEN, and REGEN_TOKEN_HEADER unless it is a bearer token", err)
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
	// Pages are only looked for, since hosts add to them, so no text is ever needed.
	v.tree = render.NewTree(&v.index.State, func(string, catalog.Text) ([]byte, error) { return nil, errors.ErrUnsupported })
	if v.index.Previous != nil {
		v.Warn(v.URL(catalog.IndexPath), "records a change that is not all listed yet", "wait for the run that is making it, or build or publish again to finish it")
	}
	if v.index.Settings.Renderer != render.Revision {
		v.KeepDocuments = true
		v.note("another version of regen rendered this registry, so its documents were compared with the catalog only in their keys, digests and links")
	}
	if v.Live {
		v.checkHost(ctx)
	}
	v.checkKeys()
	records := make([]*catalog.Package, len(v.index.Packages))
	var releases atomic.Int64
	advance := v.step("checking packages", len(records))
	_ = parallel.Each(ctx, parallel.Requests(), len(records), func(ctx context.Context, i int) error { // Only ctx can fail it.
		records[i] = v.record(ctx, v.index.Packages[i], true)
		if records[i] != nil && len(records[i].Releases) > 0 {
			releases.Add(int64(len(records[i].Releases)))
			v.walk(ctx, v.index.Packages[i], records[i])
		}
		advance(1)
		return nil
	})
	v.outcome.Packages, v.outcome.Releases, v.outcome.Head = len(v.index.Offered()), int(releases.Load()), v.index.History.Head
	if v.store != nil && !slices.Contains(records, nil) {
		v.checkLost(ctx, records)
	}
	records = slices.DeleteFunc(records, func(p *catalog.Package) bool { return p == nil })
	v.checkHistory(ctx, records)
	v.sweep(ctx, records)
	if v.gate != nil {
		v.gate.checkAsStranger(ctx)
	}
	v.outcome.Files, v.outcome.Findings = len(v.Read()), v.Findings()
	slices.Sort(v.outcome.Notes)
	return v.outcome
}

// record returns nil if a record cannot be read, and with needed reports that.
func (v *verification) record(ctx context.Context, e catalog.Entry, needed bool) *catalog.Package {
	doc, err := v.Try(ctx, v.URL(e.RecordPath()), false)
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
	c := &probe.Package{Probe: v.Probe, Ref: e.Ref, Settings: &v.index.Settings, Record: record, Steady: record.Listed()}
	if previous := v.index.Previous; previous != nil {
		old, had := previous.Entry(e.Ref)
		c.Changing = old.Record != e.Record || !previous.Settings.Equal(&v.index.Settings)
		if !had {
			c.Steady = nil
		} else if old.Record != e.Record {
			if before := v.record(ctx, old, false); before != nil {
				c.Steady = slices.DeleteFunc(c.Steady, func(r *catalog.Release) bool { return !reflect.DeepEqual(r, before.Release(r.Version)) })
			}
		}
	}
	for _, p := range render.Serving(c.Settings, e.Kind) {
		p.Verify(ctx, c, v.tree.Host)
	}
	v.checkRecord(ctx, c, e)
}

// sweep checks all the files that the catalog implies, such as those of yanked releases, and compares
// documents with what the catalog gives. It fetches only what the walk has not.
func (v *verification) sweep(ctx context.Context, records []*catalog.Package) {
	units := []func() []protocol.File{v.tree.RootFiles}
	for _, p := range records {
		units = append(units, func() []protocol.File { return v.tree.PackageFiles(p) })
		for _, r := range p.Releases {
			units = append(units, func() []protocol.File { return v.tree.ReleaseFiles(p.Ref, r) })
		}
	}
	probe.Each(ctx, units, func(files func() []protocol.File) {
		probe.Each(ctx, files(), func(f protocol.File) { v.checkFile(ctx, f) })
	})
}

func (v *verification) checkFile(ctx context.Context, f protocol.File) {
	link := v.URL(host.Address(v.tree.Host, f))
	switch unfinished := v.index.Previous != nil; {
	case f.Unserved, f.Stage == protocol.Records, unfinished && f.Stage > protocol.Content:
	case f.Since > v.index.Settings.Renderer:
	case f.Render == nil:
		v.Digest(ctx, link, f.SHA256)
	case strings.Contains(f.MediaType, "json") || strings.HasSuffix(f.Path, ".asc"):
		v.checkDocument(ctx, link, f)
	default:
		v.Stream(ctx, link, nil)
	}
}

func (v *verification) checkDocument(ctx context.Context, link string, f protocol.File) {
	isLoose := v.KeepDocuments && strings.Contains(f.MediaType, "json")
	if isLoose {
		_, _ = v.Try(ctx, link, true) // The next line reports its error.
	}
	got := v.Stream(ctx, link, nil)
	want, err := f.Render()
	switch {
	case got == "" || err != nil || got == catalog.Sum(want):
	case v.Live && v.Origin != v.Home && got == catalog.Sum(host.Preview(&v.index.Settings, want)):
	case isLoose:
		v.checkLoosely(ctx, link, want)
	default:
		v.Fault(link, "is not what the catalog says it should be", "if a CDN holds an old copy, invalidate it; otherwise "+probe.Repair)
	}
}
