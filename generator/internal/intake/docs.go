package intake

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/render/site"
	"github.com/regen-registry/regen/generator/internal/render/site/markdown"
	"github.com/regen-registry/regen/generator/internal/render/site/picture"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// docsPage is a page that has been read, and not yet kept.
type docsPage struct {
	name, source string
	content      []byte
}

// describeTexts applies a package's readme and docs. Each major version keeps the docs of its newest release.
func (in *Intake) describeTexts(ctx context.Context, p *entry) error {
	texts := in.newTexts(p.edit.Revision+1, p.edit.Original.Texts())
	manuals := p.edit.Manuals()
	if latest := p.edit.Original.Latest(); len(manuals) > 0 && latest != nil {
		manuals[0].DocsVersion = cmp.Or(manuals[0].DocsVersion, latest.Version)
	}
	pages, docsErr := in.readDocs(ctx, p, texts)
	described := p.describedVersion(manuals, pages)
	if err := errors.Join(in.describeReadme(ctx, p, described, texts), docsErr); err != nil {
		return err
	}
	shelf := &shelf{manuals: manuals}
	if err := in.generateDocs(ctx, p, shelf, described, texts); err != nil {
		return err
	}
	switch {
	case p.Docs == nil:
	case len(pages) == 0:
		shelf.dropWritten()
	case !shelf.takes(described):
		p.job.Log.Note(p.ID+": the docs of {} are not shown, since {its|their} major version has those of a newer release", string(described))
	default:
		if err := in.keepWritten(ctx, p, shelf.open(described), pages, texts); err != nil {
			return err
		}
	}
	if shelf.changed {
		p.edit.SetManuals(shelf.manuals)
	}
	return nil
}

// describedVersion is the release that the files of the checkout are of: the newest that the run adds, or else the
// one whose docs they are, or else the newest at hand.
func (p *entry) describedVersion(manuals []catalog.Manual, pages []docsPage) catalog.Version {
	e := p.edit
	for _, o := range p.offers {
		if e.Release(o.Version) != nil && e.Recorded.Release(o.Version) == nil {
			return o.Version
		}
	}
	for _, m := range manuals {
		if len(pages) > 0 && slices.EqualFunc(only(m.Docs, false), pages, func(t catalog.Text, page docsPage) bool {
			return t.Name == page.name && t.File.SHA256 == catalog.Sum(page.content)
		}) {
			return m.DocsVersion
		}
	}
	for _, o := range p.offers {
		if e.Release(o.Version) != nil {
			return o.Version
		}
	}
	if len(manuals) > 0 {
		return manuals[0].DocsVersion
	}
	return cmp.Or(e.Latest(), &catalog.Release{}).Version
}

// only picks the generated pages, or the written ones.
func only(pages []catalog.Text, generated bool) []catalog.Text {
	return slices.DeleteFunc(slices.Clone(pages), func(t catalog.Text) bool { return (t.Source == catalog.Generated) != generated })
}

// joinPages lets a written page stand for a generated one of its name.
func joinPages(written, generated []catalog.Text) []catalog.Text {
	taken := map[string]bool{}
	for _, t := range written {
		taken[strings.ToLower(site.PageName(t.Name))] = true
	}
	return append(written, slices.DeleteFunc(generated, func(t catalog.Text) bool { return taken[site.PageName(t.Name)] })...)
}

// shelf is a package's manuals while they are changed.
type shelf struct {
	manuals []catalog.Manual
	changed bool
}

func (s *shelf) find(v catalog.Version) int {
	return slices.IndexFunc(s.manuals, func(m catalog.Manual) bool { return m.DocsVersion.Major() == v.Major() })
}

// takes reports whether no newer release of a version's major has docs.
func (s *shelf) takes(v catalog.Version) bool {
	i := s.find(v)
	return i < 0 || v.Compare(s.manuals[i].DocsVersion) <= 0 || !s.manuals[i].DocsVersion.Stable() && !v.Before(s.manuals[i].DocsVersion)
}

// open returns the manual of a version's major, which becomes that version's.
func (s *shelf) open(v catalog.Version) *catalog.Manual {
	if s.find(v) < 0 {
		s.manuals = append(s.manuals, catalog.Manual{DocsVersion: v})
	}
	m := &s.manuals[s.find(v)]
	m.DocsVersion, s.changed = v, true
	return m
}

func (s *shelf) dropWritten() {
	for i, m := range s.manuals {
		s.manuals[i].Docs, s.manuals[i].DocsImages, s.changed = only(m.Docs, true), nil, true
	}
}

func (in *Intake) readDocs(ctx context.Context, p *entry, texts *staging.Texts) ([]docsPage, error) {
	if p.Docs == nil || *p.Docs == "" {
		return nil, nil
	}
	folder := in.config.Manifest.Path(*p.Docs)
	files, err := in.filesIn(*p.Docs, func(name string) bool { return site.PageName(name) != "" })
	if err != nil {
		return nil, err
	}
	if len(files) == 0 {
		in.config.Report.Warn(folder + " has no Markdown page; point docs at the folder that tfplugindocs writes")
	}
	pages, taken := make([]docsPage, len(files)), map[string]string{}
	for i, file := range files {
		pages[i] = docsPage{name: catalog.SafeSpelling(file), source: in.project.Name(filepath.Join(folder, file))}
		page := strings.ToLower(site.PageName(pages[i].name))
		if taken[page] != "" || !catalog.SafePath(pages[i].name) {
			return nil, fmt.Errorf("%s in %s cannot have a page of its own beside %q; rename it", file, folder, taken[page])
		}
		taken[page] = file
	}
	return pages, parallel.Each(ctx, parallel.Cores(), len(files), func(_ context.Context, i int) (err error) {
		pages[i].content, err = readMarkdown(filepath.Join(folder, files[i]), texts)
		return err
	})
}

func keepPage(ctx context.Context, p *entry, texts *staging.Texts, page docsPage) (catalog.Text, error) {
	file := page.source
	if file == "" || file == catalog.Generated {
		file = page.name
	}
	t, err := keepText(ctx, texts, file, page.name, page.content)
	t.Source = page.source
	t.Title, t.Category = markdown.Front(page.content)
	t.Title = site.PageTitle(p.edit.Ref, t)
	return t, err
}

// keepWritten gives a manual the pages of the user's folder, and their images.
func (in *Intake) keepWritten(ctx context.Context, p *entry, m *catalog.Manual, pages []docsPage, texts *staging.Texts) error {
	written := make([]catalog.Text, len(pages))
	links, images := make([][]*url.URL, len(pages)), make([][]*url.URL, len(pages))
	var gallery picture.Gallery
	err := parallel.Each(ctx, parallel.Cores(), len(pages), func(ctx context.Context, i int) (err error) {
		links[i], images[i] = markdown.References(pages[i].content)
		if pages[i].source != "" {
			gallery.Want(picture.Place{Repository: p.edit.Repository, Source: pages[i].source}, images[i])
		}
		written[i], err = keepPage(ctx, p, texts, pages[i])
		return err
	})
	if err != nil {
		return err
	}
	m.Docs = joinPages(written, only(m.Docs, true))
	m.DocsImages, err = in.readImages(ctx, &gallery, texts)
	needs := site.Needs(p.edit.Package, *m)
	for i := range pages {
		m.Docs[i].Needs = needs(m.Docs[i], links[i], images[i])
	}
	return err
}

// generateDocs reads a plugin's reference, for the newest release of each major version that has one.
func (in *Intake) generateDocs(ctx context.Context, p *entry, s *shelf, described catalog.Version, texts *staging.Texts) error {
	rules := p.kind.Rules(p.job)
	done := map[string]bool{}
	for _, o := range p.offers {
		file := o.Docs
		if inRepository := in.config.Manifest.Path(rules.DocsFile); file == nil && o.Version == described && in.project.CheckLinks(inRepository, inRepository) == nil {
			file = &source.Input{Where: inRepository, Path: inRepository}
		}
		if rules.ParseDocs == nil || file == nil || p.edit.Release(o.Version) == nil || done[o.Version.Major()] || !s.takes(o.Version) {
			continue
		}
		done[o.Version.Major()] = true
		generated, err := readReference(ctx, p, rules, *file, texts)
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case report.Cause(err) != "": // It is no reason to hold back a release.
			p.job.Log.Note(fmt.Sprintf("%s is not shown: %v; write it again with bluelink-plugin-docgen", file.Where, err))
		case err != nil:
			return report.At(file.Where, err)
		case len(generated) > 0:
			m := s.open(o.Version)
			m.Docs = joinPages(only(m.Docs, false), generated)
		}
	}
	return nil
}

func readReference(ctx context.Context, p *entry, rules source.Rules, file source.Input, texts *staging.Texts) ([]catalog.Text, error) {
	data, err := file.ReadAll(ctx)
	if err != nil {
		return nil, err
	}
	pages, err := rules.ParseDocs(bytes.TrimPrefix(data, []byte("\ufeff")))
	if err != nil {
		return nil, report.Unusable("it cannot be read", err)
	}
	var generated []catalog.Text
	for _, name := range slices.Sorted(maps.Keys(pages)) {
		t, err := keepPage(ctx, p, texts, docsPage{name: name, source: catalog.Generated, content: pages[name]})
		if err != nil {
			return nil, err
		}
		generated = append(generated, t)
	}
	return generated, nil
}
