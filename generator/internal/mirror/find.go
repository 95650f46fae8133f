package mirror

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/mirror/upstream"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// Query describes one package whose missing copies are to be found.
type Query struct {
	// Package has no Upstream if only lock files or mirror folders request it.
	Package *manifest.Package
	// Address is the package's address in its original registry.
	Address string
	// Requests are what the manifest's imports ask of the package.
	Requests  Requests
	Published *catalog.Package
	// Withheld reports whether a version was removed, and so must not be copied again.
	Withheld func(catalog.Version) bool
	// SignedList reads a published release's checksum file, or returns nil.
	SignedList func(*catalog.Release) []byte
	Upstream   *upstream.Client
	Log        *report.Log
}

// search answers one query. It fetches the other registry's version list at most once, and only if it is needed.
type search struct {
	Query
	provider func() (*upstream.Provider, error)
	module   func() (*upstream.Module, error)
}

func newSearch(ctx context.Context, q Query) search {
	return search{
		Query:    q,
		provider: sync.OnceValues(func() (*upstream.Provider, error) { return q.Upstream.Provider(ctx, q.Address) }),
		module:   sync.OnceValues(func() (*upstream.Module, error) { return q.Upstream.Module(ctx, q.Address) }),
	}
}

// Find returns a candidate for each requested version, in listing order. A candidate's inputs are only the archives
// that are not published yet. If a version cannot be copied, the reason is in its Fault.
func Find(ctx context.Context, q Query) ([]source.Candidate, error) {
	s := newSearch(ctx, q)
	requests, err := s.requests()
	if err != nil {
		return nil, err
	}
	versions := slices.SortedFunc(maps.Keys(requests), catalog.Version.Compare)
	found := make([]source.Candidate, len(versions))
	err = parallel.Each(ctx, 4, len(versions), func(ctx context.Context, i int) error {
		v := versions[i]
		r := requests[v]
		var fault error
		if !q.Withheld(v) {
			found[i], fault = s.candidate(ctx, v, r, q.Published.Release(v))
		}
		found[i].Version = v
		found[i].Fault = report.At(q.Address+" "+string(v), fault)
		// A version that no import names is like an old tag: it may be skipped if it is unusable.
		found[i].History = len(r.Locks)+len(r.Files) == 0
		return nil
	})
	source.MarkOld(found, q.Published)
	return found, err
}

// Refetch returns a candidate that fetches a published copy again, with exactly the platforms that it has now.
func Refetch(ctx context.Context, q Query, published *catalog.Release) (source.Candidate, error) {
	r := &Request{byUpstream: q.Package.Upstream != "", allowUnsigned: published.SignedList() == nil}
	for _, p := range published.Platforms() {
		r.upstreamPlatforms = append(r.upstreamPlatforms, p.Target())
	}
	if asked := q.Requests[published.Version]; asked != nil {
		isUnpublished := func(f File) bool { return !r.upstreamPlatforms.Has(f.Platform) }
		r.Files = slices.DeleteFunc(slices.Clone(asked.Files), isUnpublished)
		// A lock file permits a download, but its own platforms are ignored.
		r.byUpstream = r.byUpstream || len(asked.Locks) > 0
	}
	c, err := newSearch(ctx, q).candidate(ctx, published.Version, r, nil)
	c.Version = published.Version
	c.Old = true
	return c, err
}

// versions returns the other registry's versions, without provider versions that have no platform.
func (s search) versions() ([]upstream.Version, error) {
	if s.Package.Kind == manifest.TerraformModule {
		m, err := s.module()
		if err != nil {
			return nil, err
		}
		return m.Versions, nil
	}
	p, err := s.provider()
	if err != nil {
		return nil, err
	}
	hasNoPlatform := func(v upstream.Version) bool { return len(v.Platforms) == 0 }
	return slices.DeleteFunc(slices.Clone(p.Versions), hasNoPlatform), nil
}

// findListed finds a version in the other registry's list.
func (s search) findListed(v catalog.Version) (upstream.Version, error) {
	versions, err := s.versions()
	for _, listed := range versions {
		if parsed, _ := catalog.ParseVersion(s.Package.Kind, listed.Version); parsed == v {
			return listed, nil
		}
	}
	if err == nil {
		err = upstream.Unavailable(fmt.Errorf("its registry does not list %s", v))
	}
	return upstream.Version{}, err
}

// requests returns the imports' requests, together with the versions that the package's upstream key selects.
func (s search) requests() (Requests, error) {
	p := s.Package
	requests := Requests{}
	for v, r := range s.Requests {
		requests[v] = new(*r)
	}
	if p.Upstream == "" {
		return requests, nil
	}
	versions, err := s.versions()
	if err != nil {
		return nil, fmt.Errorf("%s: upstream %s: %w; check the address, and the token if it needs one",
			p.At, s.Address, err)
	}
	matched := false
	for _, listed := range versions {
		v, err := catalog.ParseVersion(p.Kind, listed.Version)
		switch {
		case !p.Wants(listed.Version):
		case err != nil:
			s.Log.Warn(s.Address+": {} {is|are} skipped: a version is MAJOR.MINOR.PATCH; "+
				"set versions to leave {it|them} out", listed.Version)
		case len(p.Platforms) > 0 && !slices.ContainsFunc(listed.Platforms, Platforms(p.Platforms).Has):
			s.Log.Note(s.Address+" {} {has|have} none of the platforms, and {is|are} not copied", listed.Version)
		default:
			matched = true
			if requests[v] == nil {
				requests[v] = &Request{}
			}
			r := requests[v]
			r.byUpstream = true
			r.upstreamPlatforms = p.Platforms
			r.allowUnsigned = r.allowUnsigned || p.AllowUnsigned
		}
	}
	if matched {
		return requests, nil
	}
	noMatch := fmt.Errorf("%s: %s: %s has no version that matches %s; widen versions or platforms",
		p.At, p.ID, s.Address, p.Versions)
	if len(s.Published.Releases)+len(s.Published.Removed) == 0 {
		return nil, noMatch
	}
	s.Log.Warn(noMatch.Error())
	return requests, nil
}

// candidate returns the requested archives that the published release lacks. published is nil for a new version.
func (s search) candidate(
	ctx context.Context, v catalog.Version, r *Request, published *catalog.Release,
) (source.Candidate, error) {
	switch {
	case published != nil && published.Origin != s.Address:
		return source.Candidate{}, nil
	case s.Package.Kind != manifest.TerraformModule:
		return s.providerCandidate(ctx, v, r, published)
	case published != nil:
		return source.Candidate{}, nil
	}
	listed, err := s.findListed(v)
	if err != nil {
		return source.Candidate{}, err
	}
	m, _ := s.module() // findListed has fetched it without error.
	return m.Release(ctx, listed)
}
