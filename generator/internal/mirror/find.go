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

// Query asks what one package lacks.
type Query struct {
	// Package has no Upstream if it is only imported.
	Package *manifest.Package
	// Address is the original one, and Requests are what imports ask of it.
	Address   string
	Requests  Requests
	Published *catalog.Package
	// Withheld tells the versions that were removed, and stay out.
	Withheld func(catalog.Version) bool
	// SignedList reads a published release's checksum file, or returns nil.
	SignedList func(*catalog.Release) []byte
	Upstream   *upstream.Client
	Log        *report.Log
}

// search is the work on a query. It asks the other registry only if it has to.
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

// Find returns a candidate for each version that is asked for, in listing order. Its inputs are only those that
// the registry lacks, and what keeps it from being copied is its Fault.
func Find(ctx context.Context, q Query) ([]source.Candidate, error) {
	s := newSearch(ctx, q)
	requests, err := s.requests()
	if err != nil {
		return nil, err
	}
	versions := slices.SortedFunc(maps.Keys(requests), catalog.Version.Compare)
	found := make([]source.Candidate, len(versions))
	err = parallel.Each(ctx, 4, len(versions), func(ctx context.Context, i int) error {
		v, r := versions[i], requests[versions[i]]
		var fault error
		if !q.Withheld(v) {
			found[i], fault = s.lacking(ctx, v, r, q.Published.Release(v))
		}
		found[i].Version, found[i].Fault = v, report.At(q.Address+" "+string(v), fault)
		found[i].History = len(r.Locks)+len(r.Files) == 0
		return nil
	})
	source.MarkOld(found, q.Published)
	return found, err
}

// Again offers a published copy once more, with all its platforms and no others.
func Again(ctx context.Context, q Query, published *catalog.Release) (source.Candidate, error) {
	r := &Request{allowUnsigned: published.SignedList() == nil}
	for _, p := range published.Platforms() {
		r.rangedOn = append(r.rangedOn, p.Target())
	}
	if asked := q.Requests[published.Version]; asked != nil {
		r.Files = slices.DeleteFunc(slices.Clone(asked.Files), func(f File) bool { return !r.rangedOn.Has(f.Platform) })
		r.Locks = asked.Locks
	}
	r.ranged, r.Locks = q.Package.Upstream != "" || len(r.Locks) > 0, nil
	c, err := newSearch(ctx, q).lacking(ctx, published.Version, r, nil)
	c.Version, c.Old = published.Version, true
	return c, err
}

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
	return slices.DeleteFunc(slices.Clone(p.Versions), func(v upstream.Version) bool { return len(v.Platforms) == 0 }), nil
}

// listed finds a version in the other registry's list.
func (s search) listed(v catalog.Version) (upstream.Version, error) {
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

// requests adds what the package's own upstream asks for to the imports.
func (s search) requests() (Requests, error) {
	p, requests := s.Package, Requests{}
	for v, r := range s.Requests {
		requests[v] = new(*r)
	}
	if p.Upstream == "" {
		return requests, nil
	}
	versions, err := s.versions()
	if err != nil {
		return nil, fmt.Errorf("%s: upstream %s: %w; check the address, and the token if it needs one", p.At, s.Address, err)
	}
	matched := false
	for _, listed := range versions {
		v, err := catalog.ParseVersion(p.Kind, listed.Version)
		switch {
		case !p.Wants(listed.Version):
		case err != nil:
			s.Log.Warn(s.Address+": {} {is|are} skipped: a version is MAJOR.MINOR.PATCH; set versions to leave {it|them} out", listed.Version)
		case len(p.Platforms) > 0 && !slices.ContainsFunc(listed.Platforms, Platforms(p.Platforms).Has):
			s.Log.Note(s.Address+" {} {has|have} none of the platforms, and {is|are} not copied", listed.Version)
		default:
			if matched = true; requests[v] == nil {
				requests[v] = &Request{}
			}
			r := requests[v]
			r.ranged, r.rangedOn, r.allowUnsigned = true, p.Platforms, r.allowUnsigned || p.AllowUnsigned
		}
	}
	if matched {
		return requests, nil
	}
	nothing := fmt.Errorf("%s: %s: %s has no version that matches %s; widen versions or platforms", p.At, p.ID, s.Address, p.Versions)
	if len(s.Published.Releases)+len(s.Published.Removed) == 0 {
		return nil, nothing
	}
	s.Log.Warn(nothing.Error())
	return requests, nil
}

// lacking offers what a release does not have. published may be nil.
func (s search) lacking(ctx context.Context, v catalog.Version, r *Request, published *catalog.Release) (source.Candidate, error) {
	switch {
	case published != nil && published.Origin != s.Address:
		return source.Candidate{}, nil
	case s.Package.Kind != manifest.TerraformModule:
		return s.lackingPlatforms(ctx, v, r, published)
	case published != nil:
		return source.Candidate{}, nil
	}
	listed, err := s.listed(v)
	if err != nil {
		return source.Candidate{}, err
	}
	m, _ := s.module() // It has just been listed.
	return m.Release(ctx, listed)
}
