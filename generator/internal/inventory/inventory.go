// Package inventory compares what a store has with what its catalog names.
//
// A release that the catalog does not know is lost if it was ever published, and else is what a dead run left. The
// two are told apart by the release's own documents, which are written only after the index has named it.
package inventory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/generator/internal/published"
	"github.com/regen-registry/regen/generator/internal/remark"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/manifest"
)

// Inventory is the files of a store that have the names of regen's stored content.
type Inventory struct {
	// Lost are in order.
	Lost []*Lost
	// Strays are the records that the index does not name, the latest revision first.
	Strays map[catalog.Ref][]*catalog.Package

	state   *catalog.State
	records map[catalog.Ref]*catalog.Package
	files   []store.Listed
	paths   map[string]bool
}

// Lost is a release that was published, and that the catalog does not know.
type Lost struct {
	catalog.ReleaseRef
	// Where is a path that shows it.
	Where string
	// Release is from a stray record, or nil.
	Release *catalog.Release
	// Folders has the names of the files in each of its folders of downloads.
	Folders map[string][]string
	// Documents are the JSON documents that it still has.
	Documents []string
}

var (
	recordPath   = regexp.MustCompile(`^catalog/packages/([a-z-]+)/(.+)/\d+-[0-9a-f]{12}\.(json|txt|base)$`)
	downloadPath = regexp.MustCompile(`^downloads/([a-z-]+)/(.+)/([^/]+)/[0-9a-f]{12}/[^/]+(\.zip|\.tar\.gz|\.aci|_SHA256SUMS|\.[0-9a-f]{8}\.(sig|asc))$`)
	tagPath      = regexp.MustCompile(`^v2/(.+)/manifests/([^/:@]+)(@\.type\d+)?$`)
)

func parseRef(kind, id string) (catalog.Ref, bool) {
	parsed, err := manifest.Kind(kind).ParseID(id)
	return catalog.Ref{Kind: manifest.Kind(kind), ID: id}, err == nil && parsed == id
}

func parseRelease(kind, id, version string) (catalog.ReleaseRef, bool) {
	ref, ok := parseRef(kind, id)
	v, err := catalog.ParseVersion(ref.Kind, version)
	return ref.At(v), ok && err == nil && string(v) == version
}

// Take lists a store, and finds the releases that a state has lost.
func Take(ctx context.Context, s store.Store, from *published.Reader, state *catalog.State) (*Inventory, error) {
	inv := &Inventory{state: state, records: map[catalog.Ref]*catalog.Package{}, paths: map[string]bool{}}
	for _, folder := range []string{"catalog", "downloads", catalog.BlobDir, "v2"} {
		files, err := s.List(ctx, folder)
		if err != nil {
			return nil, err
		}
		inv.files = append(inv.files, files...)
	}
	for _, f := range inv.files {
		inv.paths[f.Path] = true
	}
	records, err := from.Records(ctx, state.Packages)
	if err != nil {
		return nil, err
	}
	for _, p := range records {
		inv.records[p.Ref] = p
	}
	if err := inv.readStrays(ctx, from); err != nil {
		return nil, err
	}
	unknown := inv.unknown()
	err = parallel.Each(ctx, parallel.Requests(), len(unknown), func(ctx context.Context, i int) error {
		return inv.findDocuments(ctx, s, from, unknown[i])
	})
	inv.Lost = slices.DeleteFunc(unknown, func(l *Lost) bool { return l.Where == "" })
	return inv, err
}

// Has reports whether the store has a file of the catalog.
func (inv *Inventory) Has(path string) bool { return inv.paths[path] }

// Under lists the paths below a folder of the catalog.
func (inv *Inventory) Under(folder string) []string {
	var paths []string
	for _, f := range inv.files {
		if strings.HasPrefix(f.Path, folder+"/") {
			paths = append(paths, f.Path)
		}
	}
	return paths
}

func (inv *Inventory) readStrays(ctx context.Context, from *published.Reader) error {
	inv.Strays = map[catalog.Ref][]*catalog.Package{}
	var entries []catalog.Entry
	for _, f := range inv.files {
		m := recordPath.FindStringSubmatch(f.Path)
		if m == nil || m[3] != "json" {
			continue
		}
		ref, ok := parseRef(m[1], m[2])
		if current, _ := inv.state.Entry(ref); ok && current.Record.Name != path.Base(f.Path) {
			entries = append(entries, catalog.Entry{Ref: ref, Record: catalog.Blob{Name: path.Base(f.Path)}})
		}
	}
	strays := make([]*catalog.Package, len(entries))
	err := parallel.Each(ctx, parallel.Requests(), len(entries), func(ctx context.Context, i int) error {
		data, err := from.Fetch(ctx, entries[i].RecordPath())
		if errors.Is(err, fs.ErrNotExist) { // Another run has deleted it since.
			return nil
		}
		strays[i] = catalog.DecodeStray(entries[i], data, from.Bases(ctx))
		return err
	})
	strays = slices.DeleteFunc(strays, func(p *catalog.Package) bool { return p == nil })
	slices.SortStableFunc(strays, func(a, b *catalog.Package) int { return cmp.Compare(b.Revision, a.Revision) })
	for _, p := range strays {
		inv.Strays[p.Ref] = append(inv.Strays[p.Ref], p)
	}
	return err
}

func (inv *Inventory) knows(ref catalog.ReleaseRef) bool {
	p := inv.records[ref.Ref]
	if p == nil {
		return false
	}
	_, removed := p.Removal(ref.Version)
	return removed || p.Release(ref.Version) != nil
}

// isOtherTag reports whether an image's tag is an alias or an artifact's.
func (inv *Inventory) isOtherTag(tag catalog.ReleaseRef) bool {
	hasAlias := func(p *catalog.Package) bool {
		return p != nil && slices.ContainsFunc(p.Releases, func(r *catalog.Release) bool { return slices.Contains(r.Aliases, tag.Version) })
	}
	_, _, isArtifact := catalog.ParseArtifactTag(string(tag.Version))
	return isArtifact || tag.Version == catalog.Latest || hasAlias(inv.records[tag.Ref]) || slices.ContainsFunc(inv.Strays[tag.Ref], hasAlias)
}

// unknown lists the releases that some file speaks of, and the catalog does not.
func (inv *Inventory) unknown() []*Lost {
	found := map[catalog.ReleaseRef]*Lost{}
	lost := func(ref catalog.ReleaseRef) *Lost {
		if found[ref] == nil {
			found[ref] = &Lost{ReleaseRef: ref, Folders: map[string][]string{}}
		}
		return found[ref]
	}
	for _, f := range inv.files {
		if m := downloadPath.FindStringSubmatch(f.Path); m != nil {
			if ref, ok := parseRelease(m[1], m[2], m[3]); ok && !inv.knows(ref) {
				folders := lost(ref).Folders
				folders[path.Dir(f.Path)] = append(folders[path.Dir(f.Path)], path.Base(f.Path))
			}
		} else if m := tagPath.FindStringSubmatch(f.Path); m != nil {
			if ref, ok := parseRelease(string(manifest.OCIImage), m[1], m[2]); ok && !inv.knows(ref) && !inv.isOtherTag(ref) {
				lost(ref).Where = f.Path
			}
		}
	}
	for _, strays := range inv.Strays {
		for _, p := range strays {
			for _, r := range p.Releases {
				if ref := p.At(r.Version); !inv.knows(ref) && inv.hasFiles(p.Ref, r) {
					lost(ref).Release = cmp.Or(lost(ref).Release, r)
				}
			}
		}
	}
	return slices.SortedFunc(maps.Values(found), func(a, b *Lost) int { return a.Compare(b.ReleaseRef) })
}

// hasFiles reports whether a release's first file is there. Without that, it has been deleted on purpose.
func (inv *Inventory) hasFiles(ref catalog.Ref, r *catalog.Release) bool {
	stored := r.Stored(ref)
	return len(stored) > 0 && inv.paths[stored[0].Path]
}

// findDocuments sets Where if a release has any document of its own.
func (inv *Inventory) findDocuments(ctx context.Context, s store.Store, from *published.Reader, l *Lost) error {
	// With every protocol on, the tree has the paths of all that the release may have had.
	settings := catalog.Settings{URL: "https://registry.invalid", Site: true, Mirror: true, ContainerPull: true}
	tree := render.NewTree(&catalog.State{Settings: settings}, nil)
	for _, r := range l.outlines(ctx, from) {
		for _, f := range tree.ReleaseFiles(l.Ref, r) {
			if f.Stage <= protocol.Content || f.Shared {
				continue
			}
			found, err := firstThere(ctx, s, f.Path, f.Path+"/index.json")
			if err != nil {
				return err
			}
			if found != "" && f.Endpoint {
				l.Documents = append(l.Documents, found)
			}
			l.Where = cmp.Or(l.Where, found)
		}
	}
	if l.Where != "" && len(l.Folders) > 0 {
		l.Where = path.Dir(slices.Min(slices.Collect(maps.Keys(l.Folders))))
	}
	return nil
}

func firstThere(ctx context.Context, s store.Store, paths ...string) (string, error) {
	for _, path := range paths {
		_, err := s.Stat(ctx, path)
		if _, inTheWay := errors.AsType[*store.Obstacle](err); !inTheWay && !errors.Is(err, fs.ErrNotExist) {
			return path, err
		}
	}
	return "", nil
}

// outlines are enough of a release to know its documents' paths: its record, or else one for each folder.
func (l *Lost) outlines(ctx context.Context, from *published.Reader) []*catalog.Release {
	if l.Release != nil {
		return []*catalog.Release{l.Release}
	}
	var outlines []*catalog.Release
	for _, folder := range slices.Sorted(maps.Keys(l.Folders)) {
		r := &catalog.Release{Version: l.Version}
		r.Archives = l.Archives(ctx, from, folder)
		if l.Kind == manifest.MirroredProvider {
			r.Origin = l.ID
		}
		if len(r.Archives) > 0 && l.Kind != manifest.OCIImage {
			outlines = append(outlines, r)
		}
	}
	return outlines
}

// Archives has the names and platforms of a folder's archives, those that only its checksum file lists included.
func (l *Lost) Archives(ctx context.Context, from *published.Reader, folder string) []catalog.Archive {
	var names []string
	for _, name := range l.Folders[folder] {
		if _, isArchive := source.Stem(name); isArchive {
			names = append(names, name)
		} else if strings.HasSuffix(name, "_SHA256SUMS") {
			text, _ := from.Fetch(ctx, folder+"/"+name) // What cannot be read lists nothing.
			sums, _ := catalog.ParseChecksums(string(text))
			names = slices.AppendSeq(names, maps.Keys(sums))
		}
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		_, isArchive := source.Stem(name)
		return !isArchive || !catalog.SafeName(name)
	})
	slices.Sort(names)
	return source.PlaceByName(slices.Compact(names), l.Kind == manifest.TerraformModule)
}

// Refusal is the error for a change to a catalog that has lost releases, or nil.
func (inv *Inventory) Refusal(where string) error {
	if len(inv.Lost) == 0 {
		return nil
	}
	var names []string
	for _, l := range inv.Lost {
		names = append(names, l.ID+" "+string(l.Version))
	}
	const fix = "run `regen build --repair` or `regen publish --repair`"
	if !inv.state.Exists() {
		return fmt.Errorf("%s has lost its %s, and still has the files of %s; %s, which makes the index again", where, catalog.IndexPath, remark.List(names), fix)
	}
	return errors.New(remark.Line("{} {was|were} published in "+where+", but the catalog does not know {it|them}, as after a sync, a restore or a merge, "+
		"and this change would unlist {it|them}; first "+fix+" (docs/recovery.md)", names...))
}
