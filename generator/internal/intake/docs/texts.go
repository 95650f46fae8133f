package docs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/render/site/markdown"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/signer"
)

func (r *Reader) newTexts(revision int, published []catalog.Text) *staging.Texts {
	return r.Staging.Texts(revision, published, r.Repair)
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

// readText reads a text as UTF-8 with Unix line ends, so that a checkout on any system gives the same bytes.
func readText(file string) ([]byte, error) {
	text, err := bounded.ReadText(file)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%s does not exist; correct the path, which counts from the manifest's folder", file)
	} else if bytes.IndexByte(text, 0) >= 0 {
		err = fmt.Errorf("%s is not text; save it as UTF-8", file)
	}
	return bytes.ToValidUTF8(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\ufffd")), err
}

// readMarkdown is [readText] within the limits of the renderer. The limits do not apply to a published text.
func readMarkdown(file string, texts *staging.Texts) ([]byte, error) {
	content, err := readText(file)
	if err != nil || texts.IsPublished(content) {
		return content, err
	}
	return content, report.At(file, markdown.Check(content))
}

// filesIn lists the files of a folder that the manifest names, without hidden ones. It refuses a wanted file
// that is a link to a place outside the project.
func (r *Reader) filesIn(folder string, wanted func(name string) bool) ([]string, error) {
	var names []string
	var strays []error
	dir := r.Manifest.Path(folder)
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		switch hidden := name != "." && strings.HasPrefix(path.Base(name), "."); {
		case err != nil:
			return fmt.Errorf("cannot read the folder %s (%w); "+
				"correct the path, which counts from the manifest's folder", dir, errors.Unwrap(err))
		case hidden && entry.IsDir():
			return fs.SkipDir
		case !hidden && !entry.IsDir() && wanted(name):
			file := filepath.Join(dir, name)
			names = append(names, name)
			strays = append(strays, report.At(file, r.Project.CheckLinks(file, dir)))
		}
		return nil
	})
	return names, report.Join(append(strays, err)...)
}
