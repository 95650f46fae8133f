package staging

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
)

// Registry answers an area's questions about content that has a private key in it. Such content is rare, so the
// answers may be costly.
type Registry interface {
	// IsSigningKey reports whether a fingerprint is that of a key of the user's, or of one that the registry publishes.
	IsSigningKey(ctx context.Context, fingerprint string) bool
	// HasFile reports whether the tree has some content at a path already.
	HasFile(ctx context.Context, path string, digest catalog.Digest) bool
	// CatalogHasKey reports whether the published catalog has a private key in one of its values already.
	CatalogHasKey(ctx context.Context, fingerprint string) bool
}

// Guard makes the area refuse new content that holds a registry's signing key. Call it before anything is staged.
func (a *Area) Guard(r Registry) { a.registry = r }

// KeyCheck returns the area's check, for those who look into an archive themselves.
func (a *Area) KeyCheck(ctx context.Context) KeyCheck {
	return func(fingerprint string) bool { return a.registry != nil && a.registry.IsSigningKey(ctx, fingerprint) }
}

// checkTaken searches an input's bytes, and the small files in it if it is an archive. A large input is not read again.
func (a *Area) checkTaken(ctx context.Context, in source.Input, blob catalog.Blob) error {
	if a.registry == nil || blob.Size > secret.MaxScanned {
		return nil
	}
	file, err := a.Open(blob)
	if err != nil {
		return err
	}
	defer file.Close()
	content := make([]byte, blob.Size)
	if _, err := io.ReadFull(file, content); err != nil {
		return err
	}
	check := a.KeyCheck(ctx)
	name := cmp.Or(in.Name, in.Where)
	err = check.File(name, content)
	if _, isArchive := filename.Stem(in.Name); isArchive && err == nil {
		err = check.Archive(name, io.NewSectionReader(file, 0, blob.Size))
	}
	if err != nil && in.Path == "" && a.registry.HasFile(ctx, in.Where, blob.SHA256) {
		return nil // The run is reading what is published already.
	}
	return err
}

// checkDocument searches a file that regen made, such as a record or an entry of the history. Those repeat the
// published catalog, so a key that is there already must not stop the very run that yanks or corrects it.
func (a *Area) checkDocument(ctx context.Context, name string, content []byte) error {
	check := a.KeyCheck(ctx)
	found := slices.DeleteFunc(secret.Fingerprints(content), func(fingerprint string) bool {
		return !check(fingerprint) || a.registry.CatalogHasKey(ctx, fingerprint)
	})
	if len(found) == 0 {
		return nil
	}
	return check.Found(cmp.Or(valueWith(found[0], content), name, "a file of the catalog"), found)
}

// valueWith names the value of a JSON document that has a key in it, since that is what the user wrote. It returns ""
// if there is none.
func valueWith(fingerprint string, document []byte) string {
	var previous, id string
	for tokens := json.NewDecoder(bytes.NewReader(document)); ; {
		token, err := tokens.Token()
		if err != nil {
			return ""
		}
		text, _ := token.(string)
		if slices.Contains(secret.Fingerprints([]byte(text)), fingerprint) {
			return "the value " + cmp.Or(previous, "in a list") + " of " + cmp.Or(id, "the registry")
		}
		if previous == `"id"` {
			id = text
		}
		previous = ""
		if text != "" {
			previous = `"` + text + `"`
		}
	}
}
