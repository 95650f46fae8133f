package intake

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/render"
)

// restoreTamperedRelease is for a repair. If a release's stored archives hold other files than its input, it returns
// the release with archives made from the input. Otherwise it returns nil.
//
// The usual comparison misses this for an input that regen repacked, because it looks only at the input's digest in
// the record, and not at the stored archive.
func (in *Intake) restoreTamperedRelease(
	ctx context.Context, p *entry, o *offer, published *catalog.Release,
) (*catalog.Release, error) {
	if !slices.ContainsFunc(published.Archives, func(a catalog.Archive) bool { return a.Input != "" }) {
		return nil, nil
	}
	original, err := p.prepare(ctx, o, render.CompletersOf(published))
	if err != nil || !slices.Equal(original.Platforms(), published.Platforms()) {
		return nil, err
	}
	for _, a := range published.Archives {
		made, _ := original.Archive(a.Platforms[0])
		if a.SHA256 == made.SHA256 {
			continue
		}
		// Another compressor gives other bytes for the same files, and a published release never changes.
		stored, err := in.config.Staging.Take(ctx,
			in.config.Catalog.File(a.In(published.Dir(p.edit.Ref, published.Version)).Path), true)
		if err == nil && stored.SHA256 == a.SHA256 && in.filesDigest(stored) != in.filesDigest(made.Blob) {
			in.config.Report.Warn(fmt.Sprintf("%s %s did not hold the files of its input, and does again; "+
				"find out who changed it", p.ID, o.Version))
			mended := original.Clone()
			mended.Published = published.Published
			mended.Yanked = published.Yanked
			mended.Held = published.Held
			mended.Protocols = published.Protocols
			mended.Dependencies = published.Dependencies
			mended.Source = published.Source
			mended.Module = published.Module
			mended.Interface = published.Interface
			return mended, nil
		}
	}
	return nil, nil
}

// filesDigest is a hash of the names, modes and contents in a staged archive. It is empty for a damaged one.
func (in *Intake) filesDigest(b catalog.Blob) string {
	file, err := in.config.Staging.Open(b)
	if err != nil {
		return ""
	}
	defer file.Close()
	hash := sha256.New()
	tree, _, err := archive.Open(io.NewSectionReader(file, 0, b.Size))
	if err != nil || archive.WriteTar(hash, tree) != nil {
		return ""
	}
	return string(hash.Sum(nil))
}
