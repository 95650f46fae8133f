package generator

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/host"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/probe"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/generator/internal/secret"
	"github.com/regen-registry/regen/generator/internal/web"
)

// VerifyOptions are the options of [Verify].
type VerifyOptions struct {
	Options
	// KeyFiles hold the only public keys that may have signed. Without any, the registry's own keys are believed.
	KeyFiles []string
}

// Report is what [Verify] found.
type Report struct {
	// OK is set if there is no fault, and under Strict no warning.
	OK       bool      `json:"ok"`
	Packages int       `json:"packages"`
	Releases int       `json:"releases"`
	Files    int       `json:"files"`
	Faults   []Finding `json:"faults"`
	Warnings []Finding `json:"warnings"`
}

// Finding is one thing that is wrong.
type Finding struct {
	// Where is a path in a folder, or a URL.
	Where   string `json:"where"`
	Problem string `json:"problem"`
	Fix     string `json:"fix"`
}

// Verify walks the registry in a folder or at a URL as its clients would, and then looks at each file that no
// client asked for. The error is for a registry that cannot be checked at all; faults are in the report.
func Verify(ctx context.Context, target string, opts VerifyOptions) (_ *Report, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	s, err := newInvocation(opts.Options)
	if err != nil {
		return nil, err
	}
	v := &verification{Probe: probe.New(&probe.Probe{Now: s.now}), routes: allRoutes()}
	for _, file := range opts.KeyFiles {
		keys, err := readPublicKeys(file)
		if err != nil {
			return nil, fmt.Errorf("--key: %w", err)
		}
		v.Pinned = append(v.Pinned, keys...)
	}
	switch {
	case isURL(target):
		err = v.openLive(ctx, s, target)
	case remoteAddress.MatchString(target) || strings.HasPrefix(target, "git+"):
		err = errors.New("verify reads a registry as its clients do; give the URL that serves it, or a folder")
	default:
		var root *os.Root
		if root, err = os.OpenRoot(target); err == nil {
			defer root.Close()
			err = v.openFolder(ctx, s, root)
		}
	}
	if errors.Is(err, fs.ErrNotExist) {
		err = noRegistry(target)
	}
	if err != nil {
		return nil, err
	}
	report := v.run(ctx, s)
	return report, context.Cause(ctx)
}

type verification struct {
	*probe.Probe
	routes host.Routes
	index  *catalog.Index
	tree   *tree
}

func (v *verification) readIndex(ctx context.Context) error {
	doc, err := v.Try(ctx, v.URL(catalog.IndexPath), false)
	if code := web.Status(err); code == http.StatusUnauthorized || code == http.StatusForbidden {
		return fmt.Errorf("%w; for a private registry set REGEN_TOKEN, and REGEN_TOKEN_HEADER unless it is a bearer token", err)
	} else if err != nil {
		return err
	}
	if v.index, err = catalog.DecodeIndex(doc.Body); err == nil {
		v.Home = v.index.Settings.Address().Origin
	}
	return err
}

func (v *verification) openLive(ctx context.Context, s *invocation, target string) error {
	u, client, err := s.live(target)
	if err != nil {
		return err
	}
	v.Client, v.Origin, v.Prefix, v.Live = client, web.Origin(u), u.Path, true
	if err := v.readIndex(ctx); err != nil {
		return err
	}
	if built := v.index.Settings.Address().Prefix; built != v.Prefix {
		return fmt.Errorf("the tree is served under %q, but its links start with %q; correct registry.url and build again", v.Prefix+"/", built+"/")
	}
	return nil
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

func (v *verification) openFolder(ctx context.Context, s *invocation, root *os.Root) error {
	transport := &splitTransport{host.Folder{Root: root, Routes: v.routes, Settings: &catalog.Settings{}}, s.web}
	v.Client, v.Origin = web.Client{Transport: transport}, folderOrigin
	if err := v.readIndex(ctx); err != nil {
		return err
	}
	transport.folder.Settings, v.Prefix = &v.index.Settings, v.index.Settings.Address().Prefix
	return nil
}

func (v *verification) run(ctx context.Context, s *invocation) *Report {
	// Pages are only looked for, since hosts add to them, so no text is ever needed.
	v.tree = newTree(&v.index.State, v.routes, func(string, catalog.Text) ([]byte, error) { return nil, errors.ErrUnsupported })
	if v.index.Previous != nil {
		v.Report(probe.Finding{Where: v.URL(catalog.IndexPath), Problem: "records a change that is not all listed yet", Fix: "wait for the run that is making it, or build or publish again to finish it", Warning: true})
	}
	records := make([]*catalog.Package, len(v.index.Packages))
	var releases atomic.Int64
	advance := s.step("checking packages", len(records))
	_ = parallel.Each(ctx, requests(), len(records), func(ctx context.Context, i int) error { // Only ctx can fail it.
		if records[i] = v.record(ctx, v.index.Packages[i], true); records[i] != nil && len(records[i].Releases) > 0 {
			releases.Add(int64(len(records[i].Releases)))
			v.walk(ctx, v.index.Packages[i], records[i])
		}
		advance(1)
		return nil
	})
	v.sweep(ctx, slices.DeleteFunc(records, func(p *catalog.Package) bool { return p == nil }))
	report := &Report{Packages: len(v.index.Offered()), Releases: int(releases.Load()), Files: v.Files(), Faults: []Finding{}, Warnings: []Finding{}}
	for _, f := range v.Findings() {
		if f.Warning {
			report.Warnings = append(report.Warnings, Finding{f.Where, f.Problem, f.Fix})
		} else {
			report.Faults = append(report.Faults, Finding{f.Where, f.Problem, f.Fix})
		}
	}
	report.OK = len(report.Faults) == 0 && (!s.Strict || len(report.Warnings) == 0)
	return report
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
		if c.Changing = old.Record != e.Record || !sameStored(previous.Settings, v.index.Settings); !had {
			c.Steady = nil
		} else if old.Record != e.Record {
			if before := v.record(ctx, old, false); before != nil {
				c.Steady = slices.DeleteFunc(c.Steady, func(r *catalog.Release) bool { return !reflect.DeepEqual(r, before.Release(r.Version)) })
			}
		}
	}
	for _, p := range serving(c.Settings, e.Kind) {
		p.Verify(ctx, c, v.tree.Host)
	}
}

// sweep checks all the files that the catalog implies, such as those of yanked releases, and compares
// documents with what the catalog gives. It fetches only what the walk has not.
func (v *verification) sweep(ctx context.Context, records []*catalog.Package) {
	units := []func() []protocol.File{v.tree.rootFiles}
	for _, p := range records {
		units = append(units, func() []protocol.File { return v.tree.packageFiles(p) })
		for _, r := range p.Releases {
			units = append(units, func() []protocol.File { return v.tree.releaseFiles(p.Ref, r) })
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
		if want, err := f.Render(); got != "" && err == nil && v.index.Settings.Renderer == renderer && got != catalog.Sum(want) {
			v.Fault(link, "is not what the catalog says it should be", "if a CDN holds an old copy, invalidate it; otherwise "+probe.Repair)
		}
	default:
		v.Stream(ctx, link, nil)
	}
}

// checkRoot looks for discovery where clients look, for a tree that is served under a path.
func (v *verification) checkRoot(ctx context.Context) {
	for _, f := range v.tree.rootFiles() {
		if !strings.HasPrefix(f.Path, ".well-known/") {
			continue
		}
		link := v.Origin + "/" + f.Path
		want, _ := v.Fetched(v.URL(f.Path))
		if doc, err := v.Try(ctx, link, false); err != nil || catalog.Sum(doc.Body) != want {
			v.Report(probe.Finding{Where: link, Problem: "is missing or is not this registry's, so clients cannot discover it", Fix: "serve the tree's .well-known folder at the host's root too", Warning: true})
		}
	}
}
