package generator

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/manifest"
)

// intake is a manifest's packages and what their sources offer. It lasts for the whole run, so that an attempt
// after a lost race reads nothing again.
type intake struct {
	manifest *manifest.Manifest
	packages []*offered
	restore  map[releaseRef]bool
}

// releaseRef names a release.
type releaseRef struct {
	catalog.Ref
	version catalog.Version
}

// offered is one package of the manifest.
type offered struct {
	*manifest.Package
	manifest *manifest.Manifest
	kind     protocol.Kind
	// edit and job belong to the current attempt.
	edit *edit
	job  *protocol.Job

	searched bool
	offers   []*offer
}

// offer is one release that a source has.
type offer struct {
	source.Candidate
	once    sync.Once
	release *catalog.Release
	err     error
}

func newIntake(m *manifest.Manifest, restore []string) (*intake, error) {
	in := &intake{manifest: m, restore: map[releaseRef]bool{}}
	var refs []catalog.Ref
	for i, p := range m.Packages {
		if id, err := p.Kind.ParseID(p.ID); err != nil || id != p.ID {
			return nil, fmt.Errorf("%q is not the ID of a %q; read the manifest with manifest.Load or manifest.Parse", p.ID, p.Kind)
		}
		in.packages = append(in.packages, &offered{Package: &m.Packages[i], manifest: m, kind: render.KindOf(p.Kind)})
		refs = append(refs, catalog.Ref{Kind: p.Kind, ID: p.ID})
	}
	for _, name := range restore {
		matches, err := parseRelease(name, refs)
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

func (d *draft) job(e *edit) *protocol.Job {
	return &protocol.Job{Ref: e.Ref, Settings: &d.settings, Published: e.original, Workshop: d.shop, Log: &d.log}
}

// open opens the manifest's packages in a draft.
func (in *intake) open(ctx context.Context, d *draft, ring *keyring) ([]*offered, error) {
	var refs []catalog.Ref
	for _, p := range in.packages {
		refs = append(refs, catalog.Ref{Kind: p.Kind, ID: p.ID})
	}
	edits, err := d.edit(ctx, refs...)
	if err != nil {
		return nil, err
	}
	for i, p := range in.packages {
		p.edit, p.job = edits[i], d.job(edits[i])
		p.job.Manifest = p.Package
		p.job.IsSigningKey = func(fingerprint string) bool { return d.base.Key(fingerprint).Armor != "" || ring.holds(fingerprint) }
		p.edit.again = p.again
	}
	return in.packages, nil
}

// withheld reports whether a version was removed and is not asked back.
func (in *intake) withheld(e *edit, v catalog.Version) bool {
	_, removed := e.Removal(v)
	return removed && !in.restore[releaseRef{e.Ref, v}]
}

// settled reports whether a version needs nothing from its source.
func (in *intake) settled(e *edit, v catalog.Version) bool {
	return e.Release(v) != nil || in.withheld(e, v)
}

// find asks the sources, once. settled tells the versions that need no download.
func (in *intake) find(ctx context.Context, d *draft, packages []*offered, settled func(*edit, catalog.Version) bool) error {
	var leaveOut []fs.FileInfo
	m, project := in.manifest, source.ProjectOf(in.manifest)
	paths := []string{d.store.folder, m.Path(m.Output), m.File}
	if m.Signing.KeyFile != "" {
		paths = append(paths, m.Path(m.Signing.KeyFile))
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			leaveOut = append(leaveOut, info)
		}
	}
	return parallel.All(ctx, parallel.Cores(), len(packages), func(ctx context.Context, i int) error {
		p := packages[i]
		if p.searched {
			return nil
		}
		found, err := source.Find(ctx, source.Query{
			Manifest: m, Project: project, Package: p.Package, Rules: p.kind.Rules(p.job), LeaveOut: leaveOut,
			Settled:   func(v catalog.Version) bool { return settled(p.edit, v) },
			Published: p.edit.Package,
			Now:       d.now, Env: d.env, Web: d.web, Log: &d.log,
		})
		p.searched, p.offers = err == nil, make([]*offer, len(found))
		for j, c := range found {
			p.offers[j] = &offer{Candidate: c}
		}
		return err
	})
}

// prepare hashes, copies and checks an offer's files, once.
func (p *offered) prepare(ctx context.Context, o *offer, completers []protocol.Completer) (*catalog.Release, error) {
	o.once.Do(func() {
		if o.release, o.err = p.kind.Admit(ctx, p.job, o.Candidate); o.err != nil {
			return
		}
		if err := completeRelease(ctx, p.job, o.release, completers); err != nil {
			o.err = fmt.Errorf("%s %s: %w", p.ID, o.Version, err)
		}
	})
	return o.release, o.err
}

// offer finds a version among the offers, or returns nil.
func (p *offered) offer(v catalog.Version) *offer {
	i, found := slices.BinarySearchFunc(p.offers, v, func(o *offer, v catalog.Version) int { return o.Version.Compare(v) })
	if !found {
		return nil
	}
	return p.offers[i]
}

// again implements [edit.again].
func (p *offered) again(ctx context.Context, published *catalog.Release) (*catalog.Release, error) {
	o := p.offer(published.Version)
	if o == nil {
		return nil, nil
	}
	return p.prepare(ctx, o, render.CompletersOf(published))
}
