package inventory

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/manifest"
)

// Lost is a release that was published, and that the catalog does not know.
type Lost struct {
	catalog.ReleaseRef
	// Where is a path that shows it. To delete that path gives the release up.
	Where string
	// Release is from a stray record, or nil.
	Release *catalog.Release
	// Folders has the names of the files in each of its folders of downloads.
	Folders map[string][]string
	// Documents are the JSON documents that it still has.
	Documents []string
}

// Replaced is a release whose version the catalog has with other files.
type Replaced struct {
	catalog.ReleaseRef
	// Original is from a stray record, and Current from the catalog.
	Original, Current *catalog.Release
}

// Where is a path whose deletion gives up one of the two releases.
func Where(ref catalog.Ref, r *catalog.Release) string {
	if r.Image != nil {
		return r.Image.Layers[0].Stored().Path
	}
	return r.Dir(ref, r.Version)
}

// Problem completes a sentence whose subject is the store.
func (r Replaced) Problem() string {
	return fmt.Sprintf("has two sets of files for %s: the catalog has the digest %s, and an earlier catalog had %s",
		r.ReleaseRef, r.Current.Content().Short(), r.Original.Content().Short())
}

// Fix says how to choose between the two.
func (r Replaced) Fix() string {
	return fmt.Sprintf("compare both with your own archives. To keep the catalog's files, "+
		"delete %s. To go back to the "+
		"earlier files, which users may have locked, delete %s, "+
		"take the later build out of the manifest's sources, and %s",
		Where(r.Ref, r.Original), Where(r.Ref, r.Current), RepairAdvice)
}

func (inv *Inventory) findLost(ctx context.Context) error {
	unknown, err := inv.unknown(ctx)
	if err != nil {
		return err
	}
	err = parallel.Each(ctx, parallel.Requests(), len(unknown), func(ctx context.Context, i int) error {
		return inv.findDocuments(ctx, unknown[i])
	})
	var recorded *history.Ledger
	for _, l := range unknown {
		if recorded == nil {
			recorded = history.Facts(inv.chain)
		}
		isInHistory := recorded.Fact(l.Subject(l.Version), field.Files).Value != ""
		if l.Where == "" && !isInHistory && !inv.isImageWithoutDocuments(l) {
			continue
		}
		if len(l.Folders) > 0 {
			l.Where = path.Dir(slices.Min(slices.Collect(maps.Keys(l.Folders))))
		} else if l.Where == "" {
			l.Where = Where(l.Ref, l.Release)
		}
		inv.Lost = append(inv.Lost, l)
	}
	inv.findReplaced()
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

// unknown lists the releases that some file speaks of, and the catalog does not.
func (inv *Inventory) unknown(ctx context.Context) ([]*Lost, error) {
	found := map[catalog.ReleaseRef]*Lost{}
	lost := func(ref catalog.ReleaseRef) *Lost {
		if found[ref] == nil {
			found[ref] = &Lost{ReleaseRef: ref, Folders: map[string][]string{}}
		}
		return found[ref]
	}
	for _, file := range inv.Under(treepath.Downloads) {
		if ref, ok := parseDownloadPath(file); ok && !inv.knows(ref) {
			folders := lost(ref).Folders
			folders[path.Dir(file)] = append(folders[path.Dir(file)], path.Base(file))
		}
	}
	tags, err := inv.imageTags(ctx)
	for ref, where := range tags {
		if !inv.knows(ref) && !inv.isOtherTag(ref) {
			lost(ref).Where = where
		}
	}
	for _, strays := range inv.Strays {
		for _, p := range strays {
			for _, r := range p.Releases {
				if ref := p.At(r.Version); !inv.knows(ref) && inv.HasFiles(p.Ref, r) {
					lost(ref).Release = cmp.Or(lost(ref).Release, r)
				}
			}
		}
	}
	return slices.SortedFunc(maps.Values(found), func(a, b *Lost) int { return a.Compare(b.ReleaseRef) }), err
}

// findDocuments sets Where if a release has any document of its own.
func (inv *Inventory) findDocuments(ctx context.Context, l *Lost) error {
	tree := render.NewTree(&catalog.State{
		Settings: withEverythingOn("https://registry.invalid", manifest.Generic),
	}, nil)
	for _, r := range l.outlines(ctx, inv.from) {
		for _, f := range tree.ReleaseFiles(l.Ref, r) {
			if f.Stage <= protocol.Content || f.Shared {
				continue
			}
			found, err := firstThere(ctx, inv.store, f.Path, f.Path+"/index.json")
			if err != nil {
				return err
			}
			if found != "" && f.Endpoint {
				l.Documents = append(l.Documents, found)
			}
			l.Where = cmp.Or(l.Where, found)
		}
	}
	return nil
}

// withEverythingOn returns the settings under which a tree has all the paths that a release may have had.
func withEverythingOn(url string, host manifest.Host) catalog.Settings {
	return catalog.Settings{
		URL:           url,
		Host:          host,
		Site:          true,
		Mirror:        true,
		ContainerPull: true,
		Bluelink:      manifest.BluelinkClient,
	}
}

// findReplaced passes over the files that the history itself has had for a version, which a deploy has failed to
// delete, and those of a run that died before it published.
func (inv *Inventory) findReplaced() {
	var explained map[publishedFiles]bool
	seen := map[string]bool{}
	for _, ref := range slices.SortedFunc(maps.Keys(inv.Strays), catalog.Ref.Compare) {
		record := cmp.Or(inv.records[ref], &catalog.Package{})
		for _, stray := range inv.Strays[ref] {
			for _, r := range stray.Releases {
				current := record.Release(r.Version)
				if current == nil || field.IsSameRelease(current, r) || !inv.HasFiles(ref, r) || seen[Where(ref, r)] {
					continue
				}
				if explained == nil {
					explained = inv.explainedFiles()
				}
				if !explained[filesOf(ref, r)] {
					seen[Where(ref, r)] = true
					inv.Replaced = append(inv.Replaced, Replaced{
						ReleaseRef: ref.At(r.Version),
						Original:   r,
						Current:    current,
					})
				}
			}
		}
	}
}

// publishedFiles is a release with the value of its fact [field.Files].
type publishedFiles struct {
	catalog.Subject
	files string
}

func filesOf(ref catalog.Ref, r *catalog.Release) publishedFiles {
	return publishedFiles{Subject: ref.Subject(r.Version), files: field.OfRelease(r)[field.Files]}
}

func filesIn(entries []history.Stored) map[publishedFiles]bool {
	all := map[publishedFiles]bool{}
	for _, entry := range entries {
		for _, event := range entry.Events {
			if files := event.Facts[field.Files]; files != "" {
				all[publishedFiles{Subject: event.Subject, files: files}] = true
			}
		}
	}
	return all
}

func (inv *Inventory) explainedFiles() map[publishedFiles]bool {
	entries := slices.Clone(inv.chain)
	for _, b := range inv.branches {
		if b.looksLikeADeadRun() {
			entries = append(entries, b.own()...)
		}
	}
	return filesIn(entries)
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
		if l.Kind.Traits().Imported {
			r.Origin = l.ID
		}
		if len(r.Archives) > 0 && !l.Kind.Traits().Image {
			outlines = append(outlines, r)
		}
	}
	return outlines
}

// Archives has the names and platforms of a folder's archives, those that only its checksum file lists included.
func (l *Lost) Archives(ctx context.Context, from *published.Reader, folder string) []catalog.Archive {
	var names []string
	for _, name := range l.Folders[folder] {
		if _, isArchive := filename.Stem(name); isArchive {
			names = append(names, name)
		} else if strings.HasSuffix(name, "_SHA256SUMS") {
			text, _ := from.Fetch(ctx, folder+"/"+name) // What cannot be read lists nothing.
			sums, _ := catalog.ParseChecksums(string(text))
			names = slices.AppendSeq(names, maps.Keys(sums))
		}
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		_, isArchive := filename.Stem(name)
		return !isArchive || !catalog.SafeName(name)
	})
	slices.Sort(names)
	return filename.Place(slices.Compact(names), l.Kind.Traits().AnyPlatform)
}
