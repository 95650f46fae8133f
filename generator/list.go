package generator

import (
	"context"
	"slices"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/secret"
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
}

// ListedKey is a public key in use.
type ListedKey struct {
	Fingerprint string `json:"fingerprint"`
	UserID      string `json:"userId"`
	// Expires is the first expiry among the parts of it that signed, or zero.
	Expires time.Time `json:"expires,omitzero"`
}

// List reads the catalog at a destination, or of a live registry.
func List(ctx context.Context, destination string, opts Options) (_ *Listing, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	s, err := newInvocation(opts)
	if err != nil {
		return nil, err
	}
	var from *reader
	if isURL(destination) {
		from, err = s.liveReader(destination)
	} else {
		dest, openErr := s.open(ctx, destination, false)
		if openErr != nil {
			return nil, openErr
		}
		defer dest.Close()
		from, destination = &reader{open: dest.Open}, dest.name
	}
	if err != nil {
		return nil, err
	}
	state, records, err := from.whole(ctx)
	if err == nil && !state.Exists() {
		err = noRegistry(destination)
	}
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
	s.warnOfKeys(state, catalog.Signers(state.Packages))
	listing.Warnings = s.warnings
	return listing, s.strictness()
}

func listPackage(state *catalog.State, p *catalog.Package) ListedPackage {
	listed := ListedPackage{p.ID, p.Kind, render.KindOf(p.Kind).Address(state.Settings.Address(), p.ID), p.Description, p.Deprecated, []ListedRelease{}, nil}
	for _, r := range p.Releases {
		var keys []string
		for _, s := range r.Signers() {
			keys = append(keys, s.Fingerprint)
		}
		slices.Sort(keys)
		listed.Releases = append(listed.Releases, ListedRelease{string(r.Version), r.Published, r.Yanked, catalog.PlatformNames(r.Platforms()), r.Protocols, slices.Compact(keys)})
	}
	for _, gone := range p.Removed {
		listed.Removed = append(listed.Removed, string(gone.Version))
	}
	return listed
}

func listKeys(state *catalog.State) ([]ListedKey, error) {
	keys, inUse := []ListedKey{}, catalog.Signers(state.Packages)
	for _, k := range state.Keys {
		key, err := parseKey(k)
		if err != nil {
			return nil, err
		}
		listed := ListedKey{Fingerprint: k.Fingerprint, UserID: key.UserID()}
		for _, s := range inUse {
			if t := key.Expires(s.KeyID); s.Fingerprint == k.Fingerprint && !t.IsZero() && (listed.Expires.IsZero() || t.Before(listed.Expires)) {
				listed.Expires = t
			}
		}
		keys = append(keys, listed)
	}
	return keys, nil
}
