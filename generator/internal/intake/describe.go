package intake

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/docs"
	"github.com/regen-registry/regen/generator/internal/intake/reference"
)

// describe applies what the manifest says of a package and of its published releases.
func (in *Intake) describe(ctx context.Context, d *catalog.Draft, p *entry) error {
	e := p.edit
	before := *e.Package
	set(&e.Description, p.Description)
	e.Deprecated = p.Deprecated
	set(&e.Repository, p.Repository)
	if err := in.docs.Describe(ctx, p.forDocs()); err != nil {
		return fmt.Errorf("%s: %w", p.At, err)
	}
	if len(e.Original.Releases) > 0 && !describedAlike(&before, e.Package) {
		d.Log(catalog.Updated, e.Ref, nil)
	}
	for i, r := range e.Releases {
		moved, err := p.readdress(d, r)
		if err != nil {
			return err
		}
		e.Releases[i] = p.amend(d, moved)
	}
	named := slices.Sorted(maps.Keys(p.Yanked))
	for _, r := range p.Releases {
		if len(r.Archives) == 0 {
			named = append(named, r.Version)
		}
	}
	for _, version := range named {
		v := catalog.Version(version)
		_, removed := e.Removal(v)
		refused := p.offer(v) != nil || slices.ContainsFunc(p.copies, func(t *transfer) bool { return t.Version == v })
		if e.Release(v) == nil && !removed && !refused {
			p.job.Log.Warn(fmt.Sprintf("%s: %s has no {version|versions} {} to yank or correct; check the version",
				p.At, p.ID), version)
		}
	}
	return nil
}

func (p *entry) forDocs() *docs.Package {
	described := &docs.Package{Package: p.Package, Edit: p.edit, Rules: p.kind.Rules(p.job)}
	for _, o := range p.offers {
		described.Offered = append(described.Offered, o.Candidate)
	}
	return described
}

func describedAlike(a, b *catalog.Package) bool {
	sameText := func(a, b catalog.Text) bool { return a.Name == b.Name && a.File == b.File }
	return a.Description == b.Description && a.Deprecated == b.Deprecated && a.Repository == b.Repository &&
		slices.EqualFunc(a.Descriptions(), b.Descriptions(), sameText)
}

// Refer gives the modules of a draft what the site shows of their latest releases.
func (in *Intake) Refer(ctx context.Context, d *catalog.Draft) error {
	w := reference.Writer{
		Catalog: in.config.Catalog,
		Staging: in.config.Staging,
		Modules: &in.modules,
		Repair:  in.config.Repair,
	}
	entries := in.byRef()
	w.Locate = func(ref catalog.ReleaseRef) *catalog.Location {
		if p := entries[ref.Ref]; p != nil && p.offer(ref.Version) != nil {
			return p.offer(ref.Version).Location
		}
		return nil
	}
	return w.Refresh(ctx, d)
}

// amend returns a release as the manifest wants it: the same value, or a changed copy.
func (p *entry) amend(d *catalog.Draft, r *catalog.Release) *catalog.Release {
	written, reason := p.release(r.Version), p.Yanked[string(r.Version)]
	if r.Held {
		reason = r.Yanked
	}
	protocols := len(written.Protocols) > 0 && !slices.Equal(written.Protocols, r.Protocols)
	dependencies := written.Dependencies != nil && !maps.Equal(written.Dependencies, r.Dependencies)
	if reason == r.Yanked && !protocols && !dependencies {
		return r
	}
	switch {
	case r.Yanked == "" && reason != "":
		d.Log(catalog.Yanked, p.edit.Ref, r)
	case r.Yanked != "" && reason == "":
		d.Log(catalog.Unyanked, p.edit.Ref, r)
	default:
		d.Log(catalog.Updated, p.edit.Ref, r)
	}
	r = r.Clone()
	r.Yanked = reason
	if protocols {
		r.Protocols = written.Protocols
	}
	if dependencies {
		r.Dependencies = written.Dependencies
	}
	return r
}

// readdress returns a release with the addresses that its entry under releases gives. The package's own
// download_url is for new releases, since old archives may well stay where they are.
func (p *entry) readdress(d *catalog.Draft, r *catalog.Release) (*catalog.Release, error) {
	written, pattern := p.release(r.Version), p.job.DownloadURL(r.Version)
	elsewhere := func(a catalog.Archive) bool { return !admission.HostedBy(pattern, r.Version, a) }
	switch {
	case pattern == "", written.DownloadURL == "" &&
		r.Archives[0].URL == "", !slices.ContainsFunc(r.Archives, elsewhere):
		return r, nil
	case written.DownloadURL == "":
		p.job.Log.Note(p.ID+" {} {keeps its|keep their} published address, which is not what download_url gives now; "+
			"to correct that, give download_url in an entry under releases", string(r.Version))
		return r, nil
	case r.Archives[0].URL == "":
		return nil, fmt.Errorf("%s: the archives of %s %s are in the registry, and their addresses have to stay; "+
			"remove download_url here", written.At, p.ID, r.Version)
	}
	moved := r.Clone()
	for i, a := range moved.Archives {
		moved.Archives[i].URL = admission.HostedURL(pattern, r.Version, p.fileName(r.Version, a), a.Platforms)
	}
	d.Log(catalog.Updated, p.edit.Ref, moved)
	return moved, nil
}

// fileName is the name that a hosted archive's file had, which need not be the one that it is signed under.
func (p *entry) fileName(v catalog.Version, a catalog.Archive) string {
	if o := p.offer(v); o != nil {
		for _, in := range o.Inputs {
			if slices.Contains(in.Platforms, a.Platforms[0]) {
				return in.Name
			}
		}
	}
	if old, err := url.Parse(a.URL); err == nil && path.Ext(old.Path) == ".zip" && !strings.Contains(a.URL, a.Name) {
		return path.Base(old.Path)
	}
	return a.Name
}
