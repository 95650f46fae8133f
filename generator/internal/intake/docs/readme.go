package docs

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/render/site/markdown"
	"github.com/regen-registry/regen/generator/internal/render/site/picture"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// describeReadme stores the readme. A release of an older major version does not replace the stored one.
func (r *Reader) describeReadme(
	ctx context.Context, p *Package, described catalog.Version, texts *staging.Texts,
) error {
	e := p.Edit
	if p.Readme == nil {
		return nil
	}
	if *p.Readme == "" {
		e.Readme = nil
		e.ReadmeImages = nil
		return nil
	}
	latest := e.Latest()
	isOlderMajor := latest != nil && described.Before(latest.Version) && described.Major() != latest.Version.Major()
	if e.Readme != nil && isOlderMajor {
		return nil
	}
	file := r.Manifest.Path(*p.Readme)
	if err := r.Project.CheckLinks(file, file); err != nil {
		return report.At(file, err)
	}
	content, err := readMarkdown(file, texts)
	if err != nil {
		return err
	}
	origin := file
	if filepath.Base(file) != "README.md" {
		origin += " as the package's README.md"
	}
	readme, err := keepText(ctx, texts, origin, "README.md", content)
	if err != nil {
		return err
	}
	readme.Source = r.Project.Name(file)
	var gallery picture.Gallery
	if _, images := markdown.References(content); readme.Source != "" {
		gallery.Want(picture.Place{Repository: e.Repository, Source: readme.Source}, images)
	}
	e.Readme = &readme
	e.ReadmeImages, err = r.readImages(ctx, &gallery, texts)
	return err
}

// readImages stages the images that pages use. It skips a file that is missing or is not an image, and the page
// then shows a link instead.
func (r *Reader) readImages(
	ctx context.Context, gallery *picture.Gallery, texts *staging.Texts,
) (images []catalog.Text, _ error) {
	for _, name := range gallery.Wanted() {
		file := r.Project.Path(name)
		var content []byte
		err := r.Project.CheckLinks(file, file)
		if err == nil {
			content, err = bounded.ReadFile(file)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			r.Log.Note("the {image|images} {} {is|are} not published: an image is a file of the project, "+
				"of up to 4 MiB", name)
		}
		if err != nil {
			continue
		}
		if images, err = picture.Keep(ctx, texts, images, name, content); err != nil {
			return nil, err
		}
	}
	return images, nil
}
