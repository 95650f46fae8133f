// Package reference reads what the site shows of a module out of its latest release, wherever that came from.
//
// That is the inputs, outputs and readme of the module, and of each of its submodules and examples.
package reference

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/render/site/markdown"
	"github.com/regen-registry/regen/generator/internal/render/site/picture"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/manifest"
)

// Writer gives the modules of a draft their references.
type Writer struct {
	Catalog *published.Reader
	Staging *staging.Area
	Modules *module.Reader
	// Repair stages the texts of references that are up to date too.
	Repair bool
	// Locate, if set, says where in its repository a release of this run's sources is.
	Locate func(catalog.ReleaseRef) *catalog.Location
}

// Refresh follows each open module's latest release.
func (w Writer) Refresh(ctx context.Context, d *catalog.Draft) error {
	edits := slices.DeleteFunc(d.Edits(), func(e *catalog.Edit) bool { return e.Kind != manifest.TerraformModule })
	return parallel.Each(ctx, parallel.Cores(), len(edits), func(ctx context.Context, i int) error {
		e := edits[i]
		keepSource(e)
		latest := e.Latest()
		if latest == nil {
			e.Reference = nil
			return nil
		}
		isCurrent := e.Reference != nil && e.Reference.Version == latest.Version &&
			e.Reference.Archive == latest.Archives[0].SHA256
		if !d.Settings.Site || isCurrent && !w.Repair && e.Repository == e.Original.Repository {
			return nil
		}
		return w.refresh(ctx, e, latest, isCurrent)
	})
}

func (w Writer) refresh(ctx context.Context, e *catalog.Edit, latest *catalog.Release, isCurrent bool) error {
	stored := latest.Archives[0].In(latest.Dir(e.Ref, latest.Version))
	if !w.Staging.Has(stored.SHA256) {
		_, err := w.Staging.Take(ctx, w.Catalog.Stored(stored), false)
		if _, damaged := errors.AsType[*source.Mismatch](err); damaged || errors.Is(err, fs.ErrNotExist) {
			return nil // The plan tells of that, or mends it.
		} else if err != nil {
			return err
		}
	}
	file, err := w.Staging.Open(stored.Blob)
	if err != nil {
		return err
	}
	defer file.Close()
	tree, _, err := archive.Open(io.NewSectionReader(file, 0, stored.Size))
	if err != nil {
		return err
	}
	ref := &catalog.Reference{Version: latest.Version, Archive: stored.SHA256}
	at := w.sourceOf(e, latest, isCurrent)
	ref.Tag = at.Tag
	ref.Dir = at.Dir
	r := reading{
		Reference:  ref,
		repository: e.Repository,
		texts:      w.Staging.Texts(e.Revision+1, e.Original.Texts(), w.Repair),
	}
	e.Reference = ref
	return r.read(ctx, w.Modules, tree.Cached())
}

// sourceOf says where a module's latest release lies in its repository. Catalog format 2 kept that only in the
// reference.
func (w Writer) sourceOf(e *catalog.Edit, latest *catalog.Release, isCurrent bool) catalog.Location {
	var located *catalog.Location
	if w.Locate != nil {
		located = w.Locate(e.At(latest.Version))
	}
	switch {
	case latest.Source != nil:
		return *latest.Source
	case isCurrent:
		return catalog.Location{Tag: e.Reference.Tag, Dir: e.Reference.Dir}
	case located != nil:
		return *located
	case e.Reference != nil:
		return catalog.Location{Dir: e.Reference.Dir}
	}
	return catalog.Location{}
}

// keepSource moves the location from a reference to its release when that release stops being the latest, so that the
// page is the same if it becomes the latest again. Only a release from before catalog format 3 lacks its own location.
func keepSource(e *catalog.Edit) {
	if e.Reference == nil || e.Reference.Tag+e.Reference.Dir == "" {
		return
	}
	if r := e.Release(e.Reference.Version); r != nil && r.Source == nil && r != e.Latest() {
		r = r.Clone()
		r.Source = &catalog.Location{Tag: e.Reference.Tag, Dir: e.Reference.Dir}
		e.Put(r)
	}
}

// reading fills in one reference.
type reading struct {
	*catalog.Reference
	repository string
	texts      *staging.Texts
	gallery    picture.Gallery
}

// maxFolders bounds the pages of one module, and maxResources the names that it adds to the index.
const (
	maxFolders   = 500
	maxResources = 1000
)

func (r *reading) read(ctx context.Context, modules *module.Reader, tree archive.Tree) error {
	folders, err := modules.Outline(tree)
	if err != nil {
		return err
	}
	taken := map[string]bool{}
	for _, f := range folders[:min(len(folders), maxFolders)] {
		name := pageName(f)
		if taken[strings.ToLower(name)] || !catalog.SafePath(name+".html") {
			continue
		}
		taken[strings.ToLower(name)] = true
		if err := r.addFolder(ctx, name, f); err != nil {
			return err
		}
	}
	slices.Sort(r.Resources)
	r.Resources = slices.Compact(r.Resources)
	r.Resources = r.Resources[:min(len(r.Resources), maxResources)]
	wanted := r.gallery.Wanted()
	return tree(func(e archive.Entry) error {
		name := path.Join(r.Dir, e.Name)
		if !e.Mode.IsRegular() || !slices.Contains(wanted, name) {
			return nil
		}
		content, err := e.ReadHead(picture.MaxSize + 1)
		if err == nil {
			r.Images, err = picture.Keep(ctx, r.texts, r.Images, name, content)
		}
		return err
	})
}

// pageName has one slash at most, so that no page's name is another's folder.
func pageName(f module.Outlined) string {
	_, below, isNested := strings.Cut(f.Dir, "/")
	if !isNested {
		below = f.Dir
	}
	name := strings.Trim(catalog.SafeSpelling(strings.ReplaceAll(below, "/", "-")), ".")
	switch {
	case f.Dir == ".":
		return catalog.RootFolder
	case f.IsExample:
		return catalog.ExampleFolder + name
	}
	return catalog.SubmoduleFolder + name
}

func (r *reading) addFolder(ctx context.Context, name string, f module.Outlined) error {
	content, err := json.Marshal(f.Folder)
	if err != nil {
		return err
	}
	text, err := r.texts.Keep(ctx, name, content)
	text.Title = f.Dir
	text.Source = path.Join(r.Dir, f.Dir, "README.md")
	r.Folders = append(r.Folders, text)
	if strings.Contains(f.Readme, "![") || strings.Contains(strings.ToLower(f.Readme), "<img") {
		_, images := markdown.References([]byte(f.Readme))
		r.gallery.Want(picture.Place{Repository: r.repository, Source: text.Source}, images)
	}
	for _, address := range f.Resources {
		if !f.IsExample && strings.Count(address, ".") == 1 {
			r.Resources = append(r.Resources, module.ResourceType(address))
		}
	}
	return err
}
