// Package audit walks a registry as its clients would, and then looks at each file that no client asked for.
package audit

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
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
	"github.com/regen-registry/regen/generator/internal/web"
	"github.com/regen-registry/regen/signer"
)

// Options say what to believe, and how to reach the registry.
type Options struct {
	// Pinned, if any, are the only keys that may have signed.
	Pinned []*signer.PublicKey
	Now    time.Time
	Client web.Client
	// Step starts a step of some items, and returns the function that counts them.
	Step func(name string, total int) func(int)
}

// Outcome is what was looked at, and what is wrong with it.
type Outcome struct {
	Packages, Releases, Files int
	Findings                  []probe.Finding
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
	return v.run(ctx), context.Cause(ctx)
}

// Folder is [Live] for the registry in a folder.
func Folder(ctx context.Context, folder string, opts Options) (Outcome, error) {
	root, err := os.OpenRoot(folder)
	if err != nil {
		return Outcome{}, err
	}
	defer root.Close()
	transport := &splitTransport{folder: host.Folder{Root: root, Routes: render.Routes(), Settings: &catalog.Settings{}}, rest: opts.Client}
	v := newVerification(opts)
	v.Client, v.Origin = web.Client{Transport: transport}, folderOrigin
	if err := v.readIndex(ctx); err != nil {
		return Outcome{}, err
	}
	transport.folder.Settings, v.Prefix = &v.index.Settings, v.index.Settings.Address().Prefix
	return v.run(ctx), context.Cause(ctx)
}

type verification struct {
	*probe.Probe
	step  func(name string, total int) func(int)
	index *catalog.Index
	tree  *render.Tree
}

func newVerification(opts Options) *verification {
	return &verification{Probe: probe.New(&probe.Probe{Now: opts.Now, Pinned: opts.Pinned}), step: opts.Step}
}

func (v *verification) readIndex(ctx context.Context) error {
	doc, err := v.Try(ctx, v.URL(catalog.IndexPath), false)
	if code := web.Status(err); code == http.StatusUnauthorized || code == http.StatusForbidden {
		return fmt.Errorf("%w; for a private registry set REGEN_TOKEN, and REGEN_TOKEN_HEADER unless it is a bearer token", err)
	} else if err != nil {
		return err
	}
	v.index, err = catalog.DecodeIndex(doc.Body)
	if err == nil {
		v.Home = v.index.Settings.Address().Origin
	}
	return err
}

// folderOrigin stands for the folder. No request for it reaches the network.
const folderOrigin = "https://folder.invalid"

// splitTransport answers for the folder, and passes on the requests for archives that are hosted elsewhere.
type splitTransport struct {
	folder host.Folder
	rest   web.Client
}

func (t *splitTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	if web.Origin(r.URL) == folderOrigin {
		return t.folder.RoundTrip(r)
	}
	return t.rest.RoundTrip(r)
}

func (v *verification) run(ctx context.Context) Outcome {
	// Pages are only looked for, since hosts add to them, so no text is ever needed.
	v.tree = render.NewTree(&v.index.State, func(string, catalog.Text) ([]byte, error) { return nil, errors.ErrUnsupported })
	if v.index.Previous != nil {
		v.Warn(v.URL(catalog.IndexPath), "records a change that is not all listed yet", "wait for the run that is making it, or build or publish again to finish it")
	}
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
	v.sweep(ctx, slices.DeleteFunc(records, func(p *catalog.Package) bool { return p == nil }))
	return Outcome{Packages: len(v.index.Offered()), Releases: int(releases.Load()), Files: v.Files(), Findings: v.Findings()}
}

// record returns nil if a record cannot be read, and with needed reports that.
func (v *verification) record(ctx context.Context, e catalog.Entry, needed bool) *catalog.Package {
	doc, err := v.Try(ctx, v.URL(e.RecordPath()), false)
	var p *catalog.Package
	if err == nil && doc != nil {
		p, err = catalog.DecodePackage(e, doc.Body)
	}
	if err != nil && needed {
		cause, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), e.RecordPath()+" "), "; ")
		if errors.Is(err, fs.ErrNotExist) {
			cause = "is missing"
		}
		v.Fault(v.URL(e.RecordPath()), cause, "restore it from a backup or the destination's history")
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
	if v.Live && v.Prefix != "" {
		v.checkRoot(ctx)
	}
}

func (v *verification) checkFile(ctx context.Context, f protocol.File) {
	link := v.URL(host.Address(v.tree.Host, f))
	switch unfinished := v.index.Previous != nil; {
	case f.Unserved, f.Stage == protocol.Records, unfinished && f.Stage > protocol.Content:
	case f.Render == nil:
		v.Digest(ctx, link, f.SHA256)
	case strings.Contains(f.MediaType, "json") || strings.HasSuffix(f.Path, ".asc"):
		got := v.Stream(ctx, link, nil)
		if want, err := f.Render(); got != "" && err == nil && v.index.Settings.Renderer == render.Revision && got != catalog.Sum(want) {
			v.Fault(link, "is not what the catalog says it should be", "if a CDN holds an old copy, invalidate it; otherwise "+probe.Repair)
		}
	default:
		v.Stream(ctx, link, nil)
	}
}

// checkRoot looks for discovery where clients look, for a tree that is served under a path.
func (v *verification) checkRoot(ctx context.Context) {
	for _, f := range v.tree.RootFiles() {
		if !strings.HasPrefix(f.Path, ".well-known/") {
			continue
		}
		link := v.Origin + "/" + f.Path
		want, _ := v.Fetched(v.URL(f.Path))
		if doc, err := v.Try(ctx, link, false); err != nil || catalog.Sum(doc.Body) != want {
			v.Warn(link, "is missing or is not this registry's, so clients cannot discover it", "serve the tree's .well-known folder at the host's root too")
		}
	}
}
