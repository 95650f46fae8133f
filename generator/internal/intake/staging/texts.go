package staging

import (
	"context"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// Texts stages the texts of one revision of a record, or of the settings. It is safe for concurrent use.
type Texts struct {
	area     *Area
	revision int
	// restage keeps the content of published texts too, for a repair.
	restage   bool
	published map[catalog.Digest]catalog.Blob
}

// Texts starts on a revision that follows some published texts.
func (a *Area) Texts(revision int, published []catalog.Text, restage bool) *Texts {
	t := &Texts{area: a, revision: revision, restage: restage, published: map[catalog.Digest]catalog.Blob{}}
	for _, text := range published {
		t.published[text.File.SHA256] = text.File
	}
	return t
}

// IsPublished reports whether a text with some content is.
func (t *Texts) IsPublished(content []byte) bool {
	_, published := t.published[catalog.Sum(content)]
	return published
}

// Keep names a text after the revision, unless a published one has its content. It refuses a new text that
// holds the signing key.
func (t *Texts) Keep(ctx context.Context, name string, content []byte) (catalog.Text, error) {
	return t.KeepFrom(ctx, name, name, content)
}

// KeepFrom is [Texts.Keep] for a text that the user knows as a file of another name.
func (t *Texts) KeepFrom(ctx context.Context, origin, name string, content []byte) (catalog.Text, error) {
	text := catalog.Text{Name: name, File: catalog.Revised(t.revision, content, ".txt")}
	file, published := t.published[text.File.SHA256]
	if published {
		text.File = file
	} else if err := t.area.KeyCheck(ctx).File(origin, content); err != nil {
		return catalog.Text{}, err
	}
	if published && !t.restage || t.area.Path(text.File.SHA256) != "" {
		return text, nil
	}
	_, err := t.area.keep(ctx, name, content)
	return text, err
}
