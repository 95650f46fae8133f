// Package docs reads the texts that the site shows: readmes, docs pages, their images, and the user's templates.
//
// The texts are stored in the catalog, so that any later run can render the pages without the user's checkout. No
// text is read through a link that leaves the project, and a text that holds a private OpenPGP key is refused.
package docs

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// Reader reads texts from one project, and stages them.
type Reader struct {
	Manifest *manifest.Manifest
	Project  source.Project
	Staging  *staging.Area
	Log      *report.Log
	// Repair stages the texts that are already published too, in case their stored files are damaged.
	Repair bool
}

// Package is an entry of the manifest, with the record that is being changed.
type Package struct {
	*manifest.Package
	Edit *catalog.Edit
	// Offered are the releases that the package's sources have, newest first.
	Offered []source.Candidate
	Rules   source.Rules
}

// Describe applies a package's readme and docs. Each major version keeps the docs of its newest release.
func (r *Reader) Describe(ctx context.Context, p *Package) error {
	texts := r.newTexts(p.Edit.Revision+1, p.Edit.Original.Texts())
	manuals := p.Edit.Manuals()
	if latest := p.Edit.Original.Latest(); len(manuals) > 0 && latest != nil {
		manuals[0].DocsVersion = cmp.Or(manuals[0].DocsVersion, latest.Version)
	}
	pages, docsErr := r.readDocs(ctx, p, texts)
	described := p.describedVersion(manuals, pages)
	if err := errors.Join(r.describeReadme(ctx, p, described, texts), docsErr); err != nil {
		return err
	}
	set := &manualSet{manuals: manuals}
	if err := r.generateDocs(ctx, p, set, described, texts); err != nil {
		return err
	}
	switch {
	case p.Docs == nil:
	case len(pages) == 0:
		set.dropWritten()
	case !set.isNewestInMajor(described):
		r.Log.Note(p.ID+": the docs of {} are not shown, since {its|their} major version has those of a newer release",
			string(described))
	default:
		if err := r.keepWritten(ctx, p, set.open(described), pages, texts); err != nil {
			return err
		}
	}
	if set.changed {
		p.Edit.SetManuals(set.manuals)
	}
	return nil
}

// describedVersion guesses which release the checkout's readme and docs belong to. That is the newest release that
// this run adds, or else the release that already has the same docs, or else the newest release that a source has.
func (p *Package) describedVersion(manuals []catalog.Manual, pages []rawPage) catalog.Version {
	e := p.Edit
	for _, o := range p.Offered {
		if e.Release(o.Version) != nil && e.Recorded.Release(o.Version) == nil {
			return o.Version
		}
	}
	for _, m := range manuals {
		if len(pages) > 0 && slices.EqualFunc(writtenPages(m.Docs), pages, func(t catalog.Text, page rawPage) bool {
			return t.Name == page.name && t.File.SHA256 == catalog.Sum(page.content)
		}) {
			return m.DocsVersion
		}
	}
	for _, o := range p.Offered {
		if e.Release(o.Version) != nil {
			return o.Version
		}
	}
	if len(manuals) > 0 {
		return manuals[0].DocsVersion
	}
	return cmp.Or(e.Latest(), &catalog.Release{}).Version
}
