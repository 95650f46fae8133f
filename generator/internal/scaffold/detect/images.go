package detect

import (
	"encoding/json"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/manifest"
)

// readFromTar returns the content of the tar's first file that has one of the names, or nil.
func (p Project) readFromTar(tar string, names ...string) (content []byte) {
	file, err := p.Files.Open(tar)
	if err != nil {
		return nil
	}
	defer file.Close()
	plain, err := archive.DecompressImage(file)
	if err != nil {
		return nil
	}
	_ = archive.WalkTar(plain, func(e archive.Entry) error { // A file that cannot be read is not guessed at.
		if !slices.Contains(names, e.Name) {
			return nil
		}
		content, _ = e.Read(1 << 20)
		return fs.SkipAll
	})
	return content
}

func (p Project) images() []Package {
	var packages []Package
	add := func(kind manifest.Kind, id, file string) {
		if version := filename.Parse(strings.TrimSuffix(path.Base(file), ".zst")).Version; version != "" {
			file = strings.Replace(file, version, "[v0-9]*", 1)
		}
		line := "  - " + strconv.Quote(file)
		i := slices.IndexFunc(packages, func(have Package) bool { return have.Kind == kind && have.ID == id })
		switch {
		case i < 0:
			packages = append(packages, Package{ID: id, Kind: kind, Source: []string{"archives:", line}})
		case !slices.Contains(packages[i].Source, line):
			packages[i].Source = append(packages[i].Source, line)
		}
	}
	for _, file := range p.find("{dist/**/,}*.aci") {
		var image struct{ Name string }
		if json.Unmarshal(p.readFromTar(file, "manifest"), &image) == nil && strings.Contains(image.Name, "/") {
			_, id, _ := strings.Cut(image.Name, "/")
			add(manifest.AppcImage, id, file)
		}
	}
	for _, file := range p.find("{dist/,}*/oci-layout") {
		add(manifest.OCIImage, slug(filename.Parse(path.Base(path.Dir(file))).Project), path.Dir(file))
	}
	for _, file := range p.find("{dist/,}*.{tar,tar.gz,tar.zst}") {
		marker := string(p.readFromTar(file, "oci-layout", "manifest.json"))
		if strings.Contains(marker, "imageLayoutVersion") || strings.Contains(marker, `"RepoTags"`) {
			add(manifest.OCIImage, slug(filename.Parse(strings.TrimSuffix(path.Base(file), ".zst")).Project), file)
		}
	}
	return packages
}
