package history

import (
	"context"
	"path"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
)

// Attach stages an entry and its signature, to be stored with a draft's content.
func Attach(ctx context.Context, d *catalog.Draft, area *staging.Area, entry Stored) error {
	attach := func(at, mediaType string, content []byte) error {
		blob, err := area.Keep(ctx, path.Base(at), content)
		d.Attached = append(d.Attached, catalog.Stored{Path: at, Blob: blob, MediaType: mediaType})
		return err
	}
	if err := attach(entry.Link.Path(), "application/json", entry.Data); err != nil || entry.Signature == nil {
		return err
	}
	return attach(entry.Link.SignaturePath(), catalog.OctetStream, entry.Signature)
}

// FetchOfDraft reads the history that a draft goes on from, part of which may not be stored yet.
func FetchOfDraft(d *catalog.Draft, area *staging.Area, fetch Fetch) Fetch {
	attached := map[string]catalog.Blob{}
	for _, file := range d.Attached {
		attached[file.Path] = file.Blob
	}
	return func(ctx context.Context, path string) ([]byte, error) {
		if blob, ok := attached[path]; ok {
			return area.Read(blob)
		}
		return fetch(ctx, path)
	}
}
