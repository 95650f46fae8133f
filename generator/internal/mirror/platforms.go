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

// lackingPlatforms takes what it can from folders, and the rest from the provider's registry.
func (s search) lackingPlatforms(ctx context.Context, v catalog.Version, r *Request, published *catalog.Release) (source.Candidate, error) {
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
	if !isNeeded && (published.OriginPlatforms == nil || published.SignedList() == nil || !r.knowsMore(s.SignedList(published))) {
		s.tellOfAbsent(v, r, have)
		return local, nil
	}
	listed, err := s.listed(v)
	if err != nil && !isNeeded {
		return local, nil
	} else if err != nil {
		return local, err
	}
	lacking := r.lacking(have, listed.Platforms)
	if len(lacking)+len(have) == 0 {
		return local, upstream.Unavailable(errors.New("its registry has it only for " + report.List(catalog.PlatformNames(listed.Platforms))))
	}
	s.tellOfAbsent(v, r, slices.Concat(have, lacking))
	if len(lacking) == 0 {
		return local, nil
	}
	provider, _ := s.provider() // It has just been listed.
	remote, err := provider.Release(ctx, listed, lacking, r.allowUnsigned)
	remote.Inputs = append(remote.Inputs, local.Inputs...)
	return remote, err
}

func fromFolders(ctx context.Context, files []File, published *catalog.Release) (c source.Candidate, err error) {
	for _, f := range files {
		// Of two files for one platform, the hashes that they are stated with still have to agree.
		isTaken := slices.ContainsFunc(c.Inputs, func(in source.Input) bool { return in.Platforms[0] == f.Platform })
		if isTaken || f.isIn(ctx, published) {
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

// lacking lists those of a registry's platforms that are asked for, and are not at hand.
func (r *Request) lacking(have, offered []catalog.Platform) []catalog.Platform {
	var lacking []catalog.Platform
	for _, p := range offered {
		isAsked := slices.ContainsFunc(r.remote(), func(list Platforms) bool { return list.Has(p) })
		if isAsked && !slices.Contains(have, p) && !slices.Contains(lacking, p) {
			lacking = append(lacking, p)
		}
	}
	return lacking
}

// absent lists the platforms that are asked for by name, and are not among some.
func (r *Request) absent(have []catalog.Platform) []string {
	return slices.DeleteFunc(slices.Concat(r.remote()...), func(target string) bool {
		return slices.ContainsFunc(have, func(p catalog.Platform) bool { return p.Target() == target })
	})
}

// needsRegistry goes by what the registry offered when it was last asked, so that a lock file whose versions are
// all here needs no network.
func (r *Request) needsRegistry(have, offered []catalog.Platform) bool {
	switch {
	case len(r.remote()) == 0:
		return false
	case len(have) == 0, r.ranged && len(r.Files) == 0:
		return true
	case offered == nil:
		return len(r.absent(have)) > 0
	}
	return len(r.lacking(have, offered)) > 0
}

// knowsMore reports whether a lock file has a hash that a release's signed checksum file does not, as it has once
// the registry has added a platform.
func (r *Request) knowsMore(signedList []byte) bool {
	for _, lock := range r.Locks {
		for _, hash := range lock.Hashes {
			if digest, ok := strings.CutPrefix(hash, "zh:"); ok && !bytes.Contains(signedList, []byte(digest)) {
				return true
			}
		}
	}
	return false
}

func (s search) tellOfAbsent(v catalog.Version, r *Request, have []catalog.Platform) {
	if absent := r.absent(have); len(absent) > 0 {
		s.Log.Note("{} {was|were} not built for "+report.List(absent), s.Address+" "+string(v))
	}
}
