package docs

import (
	"context"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/site"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
)

// Templates reads the templates and assets in a folder that the manifest names.
func (r *Reader) Templates(ctx context.Context, d *catalog.Draft, folder string) (texts []catalog.Text, _ error) {
	m := r.Manifest
	if folder == "" {
		return nil, nil
	}
	files, err := r.filesIn(folder, func(string) bool { return true })
	if err != nil {
		return nil, err
	}
	for _, name := range files {
		read := readText
		if strings.HasPrefix(name, "assets/") && !slices.Contains([]string{".css", ".js", ".svg"}, path.Ext(name)) {
			read = bounded.ReadFile
		}
		if !catalog.SafePath(name) || !strings.HasPrefix(name, "assets/") && !slices.Contains(site.Templates, name) {
			r.Log.Warn("{} {is|are} not used: templates are "+strings.Join(site.Templates, ", ")+
				", and files with plain names under assets/", filepath.Join(m.Path(folder), name))
			continue
		}
		file := filepath.Join(m.Path(folder), name)
		content, err := read(file)
		if err != nil {
			return nil, err
		}
		t, err := keepText(ctx, r.newTexts(d.Serial, d.Settings.Templates), file, name, content)
		if err != nil {
			return nil, err
		}
		texts = append(texts, t)
	}
	return texts, nil
}
