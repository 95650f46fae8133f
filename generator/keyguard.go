package generator

import (
	"context"
	"encoding/json"
	"io"
	"slices"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
	"github.com/regen-registry/regen/generator/internal/trust"
)

// keyGuard tells staging which keys sign for a registry, and what the registry has published already.
type keyGuard struct {
	keys    *trust.Keyring
	catalog *published.Reader

	mu sync.Mutex
	// index is read once, when staging first finds a private key that is not in the keyring.
	index *catalog.Index
}

// guardKeys makes the run refuse any file that contains the private half of a signing key. The signing keys are those
// of the keyring, and those that the registry publishes.
func (r *run) guardKeys(keys *trust.Keyring) {
	r.writer.Staging.Guard(&keyGuard{keys: keys, catalog: r.writer.Catalog})
}

func (g *keyGuard) IsSigningKey(ctx context.Context, fingerprint string) bool {
	if g.keys.Holds(ctx, fingerprint) {
		return true
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.index == nil {
		snapshot, err := g.catalog.Index(ctx)
		if err != nil {
			return true // It may be a signing key, and publishing it cannot be undone.
		}
		g.index = snapshot.Index
	}
	return g.index.Key(fingerprint).Armor != ""
}

func (g *keyGuard) HasFile(ctx context.Context, path string, digest catalog.Digest) bool {
	if !catalog.SafePath(path) {
		return false
	}
	blob, err := g.catalog.File(path).CopyTo(ctx, io.Discard)
	return err == nil && blob.SHA256 == digest
}

func (g *keyGuard) CatalogHasKey(ctx context.Context, fingerprint string) bool {
	state, records, err := g.catalog.Whole(ctx)
	if err != nil {
		return false
	}
	values, err := json.Marshal(struct {
		Settings catalog.Settings
		Records  []*catalog.Package
	}{state.Settings, records})
	return err == nil && slices.Contains(secret.Fingerprints(values), fingerprint)
}
