// Package intake turns a manifest and its sources into checked releases and descriptions in a draft.
//
// It asks package source or mirror what is on offer, and has each kind check and stage its new releases. A release
// that is already published is only compared with its input, and different content is refused. Intake signs nothing
// and writes nothing to the registry. It reports every fault of the input at once.
package intake

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/intake/docs"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/mirror"
	"github.com/regen-registry/regen/generator/internal/mirror/upstream"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/environ"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/sys/web"
	"github.com/regen-registry/regen/manifest"
)

// Config is what an intake works with.
type Config struct {
	Manifest *manifest.Manifest
	// Restore lists removed releases, as ID@VERSION, that may be published again.
	Restore []string
	// Repair reads the sources of published releases and texts too.
	Repair bool
	// NewAddresses moves the files of a private registry that need no token.
	NewAddresses bool
	// Output is the destination if that is a folder. It is never input.
	Output string
	// DryRun is set where nothing is written.
	DryRun bool

	Catalog      *published.Reader
	Staging      *staging.Area
	Report       *report.Reporter
	Clock        environ.Clock
	Env          environ.Env
	Web          web.Client
	Repositories *gitcmd.Repositories
}

// Intake is a manifest's packages and what their sources offer. It lasts for the whole run, so that an attempt
// after a lost race reads nothing again.
type Intake struct {
	config   Config
	project  source.Project
	docs     docs.Reader
	packages []*entry
	restore  map[catalog.ReleaseRef]bool
	modules  module.Reader
	pieces   archive.Pieces
	// imports are those that have no entry yet.
	imports    mirror.Imports
	importsErr error
	upstream   *upstream.Client
	copying    copying
	// salt is for a registry that needs a new one.
	salt string
}

// entry is one package of the manifest.
type entry struct {
	*manifest.Package
	kind admission.Kind
	// edit and job belong to the current attempt.
	edit *catalog.Edit
	job  *admission.Job

	searched bool
	// recovering is set where a repair is bringing back lost releases.
	recovering bool
	offers     []*offer

	// origin is the address that the package's copies come from, and requests are what imports ask of that.
	origin   string
	requests mirror.Requests
	copies   []*transfer
	// imported is set for a package that only imports name, of which the manifest says nothing else.
	imported bool
}

// offer is one release that a source has.
type offer struct {
	source.Candidate
	once    sync.Once
	release *catalog.Release
	err     error
}

// New checks a manifest's IDs, and the releases to restore.
func New(config Config) (*Intake, error) {
	m := config.Manifest
	in := &Intake{
		config:  config,
		project: source.ProjectOf(m),
		restore: map[catalog.ReleaseRef]bool{},
		salt:    rand.Text(),
	}
	in.docs = docs.Reader{
		Manifest: m,
		Project:  in.project,
		Staging:  config.Staging,
		Log:      &config.Report.Log,
		Repair:   config.Repair,
	}
	for i, p := range m.Packages {
		if id, err := p.Kind.ParseID(p.ID); err != nil || id != p.ID {
			return nil, fmt.Errorf("%q is not the ID of a %q; read the manifest with manifest.Load or manifest.Parse",
				p.ID, p.Kind)
		}
		in.packages = append(in.packages, newEntry(m.Packages[i]))
	}
	in.imports, in.importsErr = mirror.ReadImports(m, in.project, &config.Report.Log)
	in.upstream = &upstream.Client{Web: config.Web.ForArchives(), Env: config.Env, Received: config.Report.Received}
	known := in.refs()
	for address := range in.imports {
		known = append(known, catalog.Ref{Kind: manifest.MirroredProvider, ID: address})
	}
	for _, name := range config.Restore {
		matches, err := catalog.ParseRelease(name, known)
		if err == nil && len(matches) == 0 {
			err = fmt.Errorf("cannot restore %s: %s has no such package; check the ID", name, m.File)
		}
		if err != nil {
			return nil, err
		}
		for _, match := range matches {
			in.restore[match] = true
		}
	}
	return in, nil
}

func newEntry(p manifest.Package) *entry {
	if p.Upstream != "" && p.Kind == manifest.TerraformModule { // A copy has all that its original has.
		p.Include = append(slices.Clone(p.Include), "**")
	}
	return &entry{Package: &p, kind: render.KindOf(p.Kind), origin: p.Upstream}
}

func (in *Intake) refs() []catalog.Ref {
	var refs []catalog.Ref
	for _, p := range in.packages {
		refs = append(refs, catalog.Ref{Kind: p.Kind, ID: p.ID})
	}
	return refs
}

func (in *Intake) byRef() map[catalog.Ref]*entry {
	entries := map[catalog.Ref]*entry{}
	for _, p := range in.packages {
		entries[p.edit.Ref] = p
	}
	return entries
}

func (in *Intake) newJob(d *catalog.Draft, e *catalog.Edit) *admission.Job {
	return &admission.Job{
		Ref:       e.Ref,
		Settings:  &d.Settings,
		Published: e.Recorded,
		Staging:   in.config.Staging,
		Log:       &in.config.Report.Log,
		Modules:   &in.modules,
		Pieces:    &in.pieces,
	}
}

// Open opens the manifest's packages in a draft. Each attempt starts with it.
func (in *Intake) Open(ctx context.Context, d *catalog.Draft) error {
	if err := in.placeImports(ctx, d); err != nil {
		return err
	}
	edits, err := in.config.Catalog.Edit(ctx, d, in.refs()...)
	if err != nil {
		return err
	}
	for i, p := range in.packages {
		p.edit = edits[i]
		p.recovering = d.Recovering
		p.job = in.newJob(d, edits[i])
		p.job.Manifest = p.Package
		p.job.KeyCheck = in.config.Staging.KeyCheck(ctx)
	}
	return nil
}

// Take adds the new releases of the open packages to the draft, and applies what the manifest says of them. It
// reports every fault of the input at once.
func (in *Intake) Take(ctx context.Context, d *catalog.Draft) error {
	needsNoDownload := func(e *catalog.Edit, v catalog.Version) bool {
		return !in.config.Repair && (e.Release(v) != nil || in.withheld(e, v))
	}
	errs := []error{in.checkImports(d), in.find(ctx, in.packages, needsNoDownload), in.admit(ctx, d),
		in.findCopies(ctx, d)}
	if errors.Join(errs...) == nil { // Otherwise the downloads would be for nothing.
		errs = append(errs, in.takeCopies(ctx, d))
	}
	for _, p := range in.packages {
		errs = append(errs, checkVersions(p.edit))
		if !p.imported {
			errs = append(errs, in.describe(ctx, d, p))
		}
	}
	return errors.Join(errs...)
}

// withheld reports whether a version was removed and is not asked back.
func (in *Intake) withheld(e *catalog.Edit, v catalog.Version) bool {
	_, removed := e.Removal(v)
	return removed && !in.restore[e.At(v)]
}

// find asks the sources of some packages, once.
func (in *Intake) find(
	ctx context.Context, packages []*entry, needsNoDownload func(*catalog.Edit, catalog.Version) bool,
) error {
	leaveOut := in.neverInput()
	return parallel.All(ctx, parallel.Cores(), len(packages), func(ctx context.Context, i int) error {
		p := packages[i]
		if p.searched || p.imported {
			return nil
		}
		found, err := source.Find(ctx, source.Query{
			Manifest:        in.config.Manifest,
			Project:         in.project,
			Package:         p.Package,
			Rules:           p.kind.Rules(p.job),
			NeedsNoDownload: func(v catalog.Version) bool { return needsNoDownload(p.edit, v) },
			Published:       p.edit.Package,
			Recovering:      p.recovering,
			LeaveOut:        leaveOut,
			Now:             in.config.Clock.Now,
			Env:             in.config.Env,
			Web:             in.config.Web,
			Repositories:    in.config.Repositories,
			Log:             &in.config.Report.Log,
		})
		p.searched = err == nil
		p.offers = make([]*offer, len(found))
		for j, c := range found {
			p.offers[j] = &offer{Candidate: c}
		}
		return err
	})
}

// neverInput is the destination, the manifest and the key.
func (in *Intake) neverInput() []fs.FileInfo {
	m := in.config.Manifest
	paths := []string{in.config.Output, m.Path(m.Output), m.File}
	if m.Signing.KeyFile != "" {
		paths = append(paths, m.Path(m.Signing.KeyFile))
	}
	var files []fs.FileInfo
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			files = append(files, info)
		}
	}
	return files
}

// offer finds a version among the offers, or returns nil.
func (p *entry) offer(v catalog.Version) *offer {
	i, found := slices.BinarySearchFunc(p.offers, v, func(o *offer, v catalog.Version) int {
		return o.Version.Compare(v)
	})
	if !found {
		return nil
	}
	return p.offers[i]
}

// prepare hashes, stages and checks an offer's files, once.
func (p *entry) prepare(ctx context.Context, o *offer, completers []admission.Completer) (*catalog.Release, error) {
	o.once.Do(func() {
		o.release, o.err = p.kind.Admit(ctx, p.job, o.Candidate)
		if o.err != nil {
			return
		}
		if err := complete(ctx, p.job, o.release, completers); err != nil {
			o.err = fmt.Errorf("%s %s: %w", p.ID, o.Version, err)
		}
	})
	return o.release, o.err
}

// Originals makes some published releases again from the user's input, and stages their files. Those that no
// source has are not in the result. A source that has not been asked yet and fails just has none.
func (in *Intake) Originals(
	ctx context.Context, releases []catalog.ReleaseRef,
) (map[catalog.ReleaseRef]*catalog.Release, error) {
	entries := in.byRef()
	needed := map[*entry]bool{}
	for _, ref := range releases {
		if p := entries[ref.Ref]; p != nil {
			needed[p] = true
		}
	}
	_ = in.find(ctx, slices.Collect(maps.Keys(needed)), func(*catalog.Edit, catalog.Version) bool { return false })
	made := make([]*catalog.Release, len(releases))
	err := parallel.All(ctx, parallel.Cores(), len(releases), func(ctx context.Context, i int) (err error) {
		p, v := entries[releases[i].Ref], releases[i].Version
		if p == nil {
			return nil
		}
		switch was := cmp.Or(p.edit.Recorded.Release(v), p.edit.Release(v)); {
		case p.offer(v) != nil:
			made[i], err = p.prepare(ctx, p.offer(v), render.CompletersOf(was))
		case was != nil && was.Origin != "" && was.Origin == p.origin:
			made[i] = in.copyAgain(ctx, p, was)
		}
		return err
	})
	originals := map[catalog.ReleaseRef]*catalog.Release{}
	for i, r := range made {
		if r != nil {
			originals[releases[i]] = r
		}
	}
	return originals, err
}
