package inventory

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"slices"
	"strings"

	v1 "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/manifest"
)

// An image has no folder of downloads, since its blobs are shared. With the site and container_pull off, it has no
// document of its own either. This file finds the signs that an image was published all the same.

// imageTags finds the tags that the documents name, each with a path that shows it.
func (inv *Inventory) imageTags(ctx context.Context) (map[catalog.ReleaseRef]string, error) {
	tags := map[catalog.ReleaseRef]string{}
	add := func(id, tag, where string) {
		if ref, ok := parseRelease(string(manifest.OCIImage), id, tag); ok {
			tags[ref] = where
		}
	}
	lists := slices.DeleteFunc(inv.Under(treepath.OCIIndexes), func(file string) bool {
		return !imageIndexPath.MatchString(file)
	})
	indexes := make([]v1.Index, len(lists))
	err := parallel.Each(ctx, parallel.Requests(), len(lists), func(ctx context.Context, i int) error {
		data, err := inv.from.Fetch(ctx, lists[i])
		if errors.Is(err, fs.ErrNotExist) { // Another run has deleted it since.
			return nil
		}
		_ = json.Unmarshal(data, &indexes[i]) // A damaged list names no tag.
		return err
	})
	for i, index := range indexes {
		for _, m := range index.Manifests {
			if root := catalog.BlobDir + "/" + strings.TrimPrefix(string(m.Digest), "sha256:"); inv.Has(root) {
				add(imageIndexPath.FindStringSubmatch(lists[i])[1], m.Annotations[v1.AnnotationRefName], root)
			}
		}
	}
	for _, file := range inv.Under(treepath.ContainerPull) {
		if m := tagPath.FindStringSubmatch(file); m != nil {
			add(m[1], m[2], file)
		}
	}
	return tags, err
}

// isOtherTag reports whether an image's tag is an alias or an artifact's.
func (inv *Inventory) isOtherTag(tag catalog.ReleaseRef) bool {
	hasAlias := func(p *catalog.Package) bool {
		return p != nil && slices.ContainsFunc(p.Releases, func(r *catalog.Release) bool {
			return slices.Contains(r.Aliases, tag.Version)
		})
	}
	_, _, isArtifact := catalog.ParseArtifactTag(string(tag.Version))
	isAlias := hasAlias(inv.records[tag.Ref]) || slices.ContainsFunc(inv.Strays[tag.Ref], hasAlias)
	return isArtifact || isAlias || tag.Version == catalog.Latest
}

// isImageWithoutDocuments reports whether an image that no document names was published: because it is yanked, or
// because it comes from another registry's history, whose list a sync has overwritten.
func (inv *Inventory) isImageWithoutDocuments(l *Lost) bool {
	if l.Release == nil || l.Release.Image == nil || len(inv.Under(treepath.OCIIndexes+l.ID)) == 0 {
		return false
	}
	hasIt := func(b Branch) bool {
		if b.looksLikeADeadRun() || !filesIn(b.own())[filesOf(l.Ref, l.Release)] {
			return false
		}
		settings := b.Settings()
		return !settings.Site && !settings.ContainerPull
	}
	return l.Release.Yanked != "" || inv.state.Exists() && slices.ContainsFunc(inv.branches, hasIt)
}
