package intake

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/render/site"
	"github.com/regen-registry/regen/generator/internal/render/site/markdown"
	"github.com/regen-registry/regen/generator/internal/render/site/picture"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/signer"
)

// Readmes, docs and templates are stored in the catalog, so that any later run can render the pages.

func (in *Intake) newTexts(revision int, published []catalog.Text) *staging.Texts {
	return in.config.Staging.Texts(revision, published, in.config.Repair)
}

// keepText stores a text that the user wrote. Staging refuses the signing key. An armored private key of anyone
// else's has no place on a page either.
func keepText(ctx context.Context, texts *staging.Texts, file, name string, content []byte) (catalog.Text, error) {
	text, err := texts.KeepFrom(ctx, file, name, content)
	if err == nil && signer.HasPrivateKey(content) {
		err = fmt.Errorf("%s holds a private OpenPGP key, which would be published; take the key out of it", file)
	}
	return text, err
}

// readText gives a text the same bytes from a checkout on any system.
func readText(file string) ([]byte, error) {
	text, err := source.ReadText(file)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%s does not exist; correct the path, which counts from the manifest's folder", file)
	} else if bytes.IndexByte(text, 0) >= 0 {
		err = fmt.Errorf("%s is not text; save it as UTF-8", file)
	}
	return bytes.ToValidUTF8(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\ufffd")), err
}

// readMarkdown is [readText] within the limits of the renderer. A text that is published already stays.
func readMarkdown(file string, texts *staging.Texts) ([]byte, error) {
	content, err := readText(file)
	if err != nil || texts.IsPublished(content) {
		return content, err
	}
	return content, report.At(file, markdown.Check(content))
}

// describeReadme leaves that of a later major version alone.
func (in *Intake) describeReadme(ctx context.Context, p *entry, described catalog.Version, texts *staging.Texts) error {
	e := p.edit
	if p.Readme == nil {
		return nil
	}
	if *p.Readme == "" {
		e.Readme, e.ReadmeImages = nil, nil
		return nil
	}
	if latest := e.Latest(); e.Readme != nil && latest != nil && described.Before(latest.Version) && described.Major() != latest.Version.Major() {
		return nil
	}
	file := in.config.Manifest.Path(*p.Readme)
	if err := in.project.CheckLinks(file, file); err != nil {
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
	readme.Source = in.project.Name(file)
	var gallery picture.Gallery
	if _, images := markdown.References(content); readme.Source != "" {
		gallery.Want(picture.Place{Repository: e.Repository, Source: readme.Source}, images)
	}
	e.Readme = &readme
	e.ReadmeImages, err = in.readImages(ctx, &gallery, texts)
	return err
}

// readImages passes over what is missing or no image, which a page shows as a link.
func (in *Intake) readImages(ctx context.Context, gallery *picture.Gallery, texts *staging.Texts) (images []catalog.Text, _ error) {
	for _, name := range gallery.Wanted() {
		file := in.project.Path(name)
		var content []byte
		err := in.project.CheckLinks(file, file)
		if err == nil {
			content, err = source.ReadSmall(file)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			in.config.Report.Log.Note("the {image|images} {} {is|are} not published: an image is a file of the project, of up to 4 MiB", name)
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

// filesIn lists the files of a folder that the manifest names, without hidden ones. It refuses those that are
// wanted and that links take out of the project.
func (in *Intake) filesIn(folder string, wanted func(name string) bool) ([]string, error) {
	var names []string
	var strays []error
	dir := in.config.Manifest.Path(folder)
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		switch hidden := name != "." && strings.HasPrefix(path.Base(name), "."); {
		case err != nil:
			return fmt.Errorf("cannot read the folder %s (%w); correct the path, which counts from the manifest's folder", dir, errors.Unwrap(err))
		case hidden && entry.IsDir():
			return fs.SkipDir
		case !hidden && !entry.IsDir() && wanted(name):
			file := filepath.Join(dir, name)
			names, strays = append(names, name), append(strays, report.At(file, in.project.CheckLinks(file, dir)))
		}
		return nil
	})
	return names, report.Join(append(strays, err)...)
}

func (in *Intake) readTemplates(ctx context.Context, d *catalog.Draft, folder string) (texts []catalog.Text, _ error) {
	m := in.config.Manifest
	if folder == "" {
		return nil, nil
	}
	files, err := in.filesIn(folder, func(string) bool { return true })
	if err != nil {
		return nil, err
	}
	for _, name := range files {
		read := readText
		if strings.HasPrefix(name, "assets/") && !slices.Contains([]string{".css", ".js", ".svg"}, path.Ext(name)) {
			read = source.ReadSmall
		}
		if !catalog.SafePath(name) || !strings.HasPrefix(name, "assets/") && !slices.Contains(site.Templates, name) {
			in.config.Report.Log.Warn("{} {is|are} not used: templates are "+strings.Join(site.Templates, ", ")+
				", and files with plain names under assets/", filepath.Join(m.Path(folder), name))
			continue
		}
		file := filepath.Join(m.Path(folder), name)
		content, err := read(file)
		if err != nil {
			return nil, err
		}
		t, err := keepText(ctx, in.newTexts(d.Serial, d.Settings.Templates), file, name, content)
		if err != nil {
			return nil, err
		}
		texts = append(texts, t)
	}
	return texts, nil
}
