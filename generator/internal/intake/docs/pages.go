package docs

import (
	"context"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/render/site"
	"github.com/regen-registry/regen/generator/internal/render/site/markdown"
	"github.com/regen-registry/regen/generator/internal/render/site/picture"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// rawPage is a page that has been read, and not yet kept.
type rawPage struct {
	name, source string
	content      []byte
}

func (r *Reader) readDocs(ctx context.Context, p *Package, texts *staging.Texts) ([]rawPage, error) {
	if p.Docs == nil || *p.Docs == "" {
		return nil, nil
	}
	folder := r.Manifest.Path(*p.Docs)
	files, err := r.filesIn(*p.Docs, func(name string) bool { return site.PageName(name) != "" })
	if err != nil {
		return nil, err
	}
	if len(files) == 0 {
		r.Log.Warn(folder + " has no Markdown page; point docs at the folder that tfplugindocs writes")
	}
	pages, taken := make([]rawPage, len(files)), map[string]string{}
	for i, file := range files {
		pages[i] = rawPage{name: catalog.SafeSpelling(file), source: r.Project.Name(filepath.Join(folder, file))}
		page := strings.ToLower(site.PageName(pages[i].name))
		if taken[page] != "" || !catalog.SafePath(pages[i].name) {
			return nil, fmt.Errorf("%s in %s cannot have a page of its own beside %q; rename it", file, folder,
				taken[page])
		}
		taken[page] = file
	}
	return pages, parallel.Each(ctx, parallel.Cores(), len(files), func(_ context.Context, i int) (err error) {
		pages[i].content, err = readMarkdown(filepath.Join(folder, files[i]), texts)
		return err
	})
}

func keepPage(ctx context.Context, p *Package, texts *staging.Texts, page rawPage) (catalog.Text, error) {
	file := page.source
	if file == "" || file == catalog.Generated {
		file = page.name
	}
	t, err := keepText(ctx, texts, file, page.name, page.content)
	t.Source = page.source
	t.Title, t.Category = markdown.Front(page.content)
	t.Title = site.PageTitle(p.Edit.Ref, t)
	return t, err
}

// keepWritten gives a manual the pages of the user's folder, and their images.
func (r *Reader) keepWritten(
	ctx context.Context, p *Package, m *catalog.Manual, pages []rawPage, texts *staging.Texts,
) error {
	written := make([]catalog.Text, len(pages))
	links, images := make([][]*url.URL, len(pages)), make([][]*url.URL, len(pages))
	var gallery picture.Gallery
	err := parallel.Each(ctx, parallel.Cores(), len(pages), func(ctx context.Context, i int) (err error) {
		links[i], images[i] = markdown.References(pages[i].content)
		if pages[i].source != "" {
			gallery.Want(picture.Place{Repository: p.Edit.Repository, Source: pages[i].source}, images[i])
		}
		written[i], err = keepPage(ctx, p, texts, pages[i])
		return err
	})
	if err != nil {
		return err
	}
	m.Docs = joinPages(written, generatedPages(m.Docs))
	m.DocsImages, err = r.readImages(ctx, &gallery, texts)
	needs := site.LinkHash(p.Edit.Package, *m)
	for i := range pages {
		m.Docs[i].LinkHash = needs(m.Docs[i], links[i], images[i])
	}
	return err
}
