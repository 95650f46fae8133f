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
	// index is read once, when the first private key of someone else's is met.
	index *catalog.Index
}

// guardKeys keeps some keys, and those that the registry publishes, out of all that the run stages.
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
			return true // It may be one, and publishing it cannot be undone.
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
