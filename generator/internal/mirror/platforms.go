package mirror

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/mirror/upstream"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// providerCandidate takes the missing platforms from mirror folders where it can, and else from the provider's
// registry.
func (s search) providerCandidate(
	ctx context.Context, v catalog.Version, r *Request, published *catalog.Release,
) (source.Candidate, error) {
	published = cmp.Or(published, &catalog.Release{})
	local, err := fromFolders(ctx, r.Files, published)
	if err != nil {
		return local, err
	}
	have := published.Platforms()
	for _, f := range r.Files {
		have = append(have, f.Platform)
	}
	isNeeded := r.needsRegistry(have, published.OriginPlatforms)
	// The registry may have added a platform since it was last asked. That is worth a request, but not a failure.
	mayHaveGrown := !isNeeded && published.OriginPlatforms != nil && published.SignedList() != nil &&
		r.locksNewerHash(s.SignedList(published))
	if !isNeeded && !mayHaveGrown {
		s.noteUnbuilt(v, r, have)
		return local, nil
	}
	listed, err := s.findListed(v)
	if err != nil && !isNeeded {
		return local, nil
	} else if err != nil {
		return local, err
	}
	lacking := r.platformsToFetch(have, listed.Platforms)
	if len(lacking)+len(have) == 0 {
		offered := report.List(catalog.PlatformNames(listed.Platforms))
		return local, upstream.Unavailable(errors.New("its registry has it only for " + offered))
	}
	s.noteUnbuilt(v, r, slices.Concat(have, lacking))
	if len(lacking) == 0 {
		return local, nil
	}
	provider, _ := s.provider() // findListed has fetched it without error.
	remote, err := provider.Release(ctx, listed, lacking, r.allowUnsigned)
	remote.Inputs = append(remote.Inputs, local.Inputs...)
	return remote, err
}

// fromFolders returns a candidate with the mirror folders' archives that are not published yet.
func fromFolders(ctx context.Context, files []File, published *catalog.Release) (c source.Candidate, err error) {
	for _, f := range files {
		// The first file for a platform is used. [Request.Check] still compares it with the hashes stated for the
		// others.
		isTaken := slices.ContainsFunc(c.Inputs, func(in source.Input) bool { return in.Platforms[0] == f.Platform })
		if isTaken || f.isPublishedIn(ctx, published) {
			continue
		}
		if c.Origin == nil {
			if c.Origin, err = f.origin(); err != nil {
				return source.Candidate{}, err
			}
		}
		c.Inputs = append(c.Inputs, f.input(c.Origin.Checksums))
	}
	return c, nil
}

// platformsToFetch lists the platforms that the registry offers, that are requested, and that are not in have.
func (r *Request) platformsToFetch(have, offered []catalog.Platform) []catalog.Platform {
	var lacking []catalog.Platform
	for _, p := range offered {
		isAsked := slices.ContainsFunc(r.wantedFromRegistry(), func(list Platforms) bool { return list.Has(p) })
		if isAsked && !slices.Contains(have, p) && !slices.Contains(lacking, p) {
			lacking = append(lacking, p)
		}
	}
	return lacking
}

// namedButAbsent lists the platforms that the manifest names explicitly and that are not in have.
func (r *Request) namedButAbsent(have []catalog.Platform) []string {
	return slices.DeleteFunc(slices.Concat(r.wantedFromRegistry()...), func(target string) bool {
		return slices.ContainsFunc(have, func(p catalog.Platform) bool { return p.Target() == target })
	})
}

// needsRegistry reports whether the provider's registry must be asked. offered is what the registry had when it was
// last asked, so a lock file whose versions are all published needs no network.
func (r *Request) needsRegistry(have, offered []catalog.Platform) bool {
	switch {
	case len(r.wantedFromRegistry()) == 0:
		return false
	case len(have) == 0, r.byUpstream && len(r.Files) == 0:
		return true
	case offered == nil:
		return len(r.namedButAbsent(have)) > 0
	}
	return len(r.platformsToFetch(have, offered)) > 0
}

// locksNewerHash reports whether a lock file has a zh: hash that is not in the release's signed checksum file. That
// happens when the registry adds a platform to a version.
func (r *Request) locksNewerHash(signedList []byte) bool {
	for _, lock := range r.Locks {
		for _, hash := range lock.Hashes {
			if digest, ok := strings.CutPrefix(hash, "zh:"); ok && !bytes.Contains(signedList, []byte(digest)) {
				return true
			}
		}
	}
	return false
}

// noteUnbuilt logs the platforms that the manifest names and the version does not have.
func (s search) noteUnbuilt(v catalog.Version, r *Request, have []catalog.Platform) {
	if absent := r.namedButAbsent(have); len(absent) > 0 {
		s.Log.Note("{} {was|were} not built for "+report.List(absent), s.Address+" "+string(v))
	}
}
