package generator

import (
	"context"
	"slices"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/manifest"
)

// Listing is what a registry holds.
type Listing struct {
	URL      string          `json:"url"`
	Host     manifest.Host   `json:"host"`
	Packages []ListedPackage `json:"packages"`
	Keys     []ListedKey     `json:"keys"`
	Warnings []string        `json:"warnings"`
}

// ListedPackage is a package with its releases, newest stable first.
type ListedPackage struct {
	ID          string          `json:"id"`
	Kind        manifest.Kind   `json:"kind"`
	Address     string          `json:"address"`
	Description string          `json:"description,omitempty"`
	Deprecated  string          `json:"deprecated,omitempty"`
	Releases    []ListedRelease `json:"releases"`
	Removed     []string        `json:"removed,omitempty"`
}

// ListedRelease is one version.
type ListedRelease struct {
	Version   string    `json:"version"`
	Published time.Time `json:"published"`
	Yanked    string    `json:"yanked,omitempty"`
	Platforms []string  `json:"platforms,omitempty"`
	Protocols []string  `json:"protocols,omitempty"`
	// Keys are the fingerprints of the keys that signed it.
	Keys []string `json:"keys,omitempty"`
	// Origin is the upstream address of a mirrored release.
	Origin string `json:"origin,omitempty"`
	// Aliases are the moving tags that are on an image now.
	Aliases []string `json:"aliases,omitempty"`
}

// ListedKey is a public key in use.
type ListedKey struct {
	Fingerprint string `json:"fingerprint"`
	UserID      string `json:"userId"`
	// Expires is the first expiry among the primary key and the subkeys that signed. It is zero for never.
	Expires time.Time `json:"expires,omitzero"`
}

// List reads the catalog at a destination, or of a live registry.
func List(ctx context.Context, destination string, opts Options) (_ *Listing, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	call, err := newInvocation(opts)
	if err != nil {
		return nil, err
	}
	var state *catalog.State
	var records []*catalog.Package
	err = call.read(ctx, destination, func(from *published.Reader) (err error) {
		state, records, err = from.Whole(ctx)
		if err == nil && !state.Exists() {
			return published.NoRegistry(from.Name)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	listing := &Listing{URL: state.Settings.URL, Host: state.Settings.Host, Packages: []ListedPackage{}}
	for _, p := range records {
		listing.Packages = append(listing.Packages, listPackage(state, p))
	}
	if listing.Keys, err = listKeys(state); err != nil {
		return nil, err
	}
	trust.WarnOfExpiry(call.report, state, state.Packages, call.clock.Now)
	listing.Warnings, _ = call.report.Said()
	return secret.RedactFields(listing, opts.Env), call.report.Refusal()
}

func listPackage(state *catalog.State, p *catalog.Package) ListedPackage {
	listed := ListedPackage{
		ID:          p.ID,
		Kind:        p.Kind,
		Address:     render.KindOf(p.Kind).Address(state.Settings.Address(), p.ID),
		Description: p.Description,
		Deprecated:  p.Deprecated,
		Releases:    []ListedRelease{},
	}
	aliases := map[*catalog.Release][]string{}
	for alias, r := range p.MovingTags() {
		if r.Image != nil {
			aliases[r] = append(aliases[r], string(alias))
		}
	}
	for _, r := range p.Releases {
		var keys []string
		for _, s := range r.Signers() {
			keys = append(keys, s.Fingerprint)
		}
		slices.Sort(keys)
		listed.Releases = append(listed.Releases, ListedRelease{
			Version:   string(r.Version),
			Published: r.Published,
			Yanked:    r.Yanked,
			Platforms: catalog.PlatformNames(r.Platforms()),
			Protocols: r.Protocols,
			Keys:      slices.Compact(keys),
			Origin:    r.Origin,
			Aliases:   slices.Sorted(slices.Values(aliases[r])),
		})
	}
	for _, gone := range p.Removed {
		listed.Removed = append(listed.Removed, string(gone.Version))
	}
	return listed
}

func listKeys(state *catalog.State) ([]ListedKey, error) {
	keys := []ListedKey{}
	inUse := catalog.Signers(state.Packages)
	for _, k := range state.Keys {
		key, err := trust.ParseKey(k)
		if err != nil {
			return nil, err
		}
		listed := ListedKey{Fingerprint: k.Fingerprint, UserID: key.UserID()}
		for _, s := range inUse {
			expires := key.Expires(s.KeyID)
			isEarlier := listed.Expires.IsZero() || expires.Before(listed.Expires)
			if s.Fingerprint == k.Fingerprint && !expires.IsZero() && isEarlier {
				listed.Expires = expires
			}
		}
		keys = append(keys, listed)
	}
	return keys, nil
}
