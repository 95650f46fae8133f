package generator

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// describe applies what the manifest says of a package and of its published releases.
func (p *offered) describe(ctx context.Context, d *draft) error {
	e := p.edit
	before := *e.Package
	set(&e.Description, p.Description)
	e.Deprecated = p.Deprecated
	var readmeErr, docsErr error
	if p.Readme != nil {
		e.Readme, readmeErr = d.readReadme(ctx, p.manifest, *p.Readme, e)
	}
	if p.Docs != nil {
		e.Docs, docsErr = d.readDocs(ctx, p.manifest, *p.Docs, e)
	}
	if err := errors.Join(readmeErr, docsErr); err != nil {
		return fmt.Errorf("%s: %w", p.At, err)
	}
	if len(e.original.Releases) > 0 && !reflect.DeepEqual(before, *e.Package) {
		d.note(Updated, e.Ref, nil)
	}
	for i, r := range e.Releases {
		e.Releases[i] = p.amend(d, r)
	}
	named := slices.Sorted(maps.Keys(p.Yanked))
	for _, r := range p.Releases {
		if len(r.Archives) == 0 {
			named = append(named, r.Version)
		}
	}
	for _, version := range named {
		v := catalog.Version(version)
		_, removed := e.Removal(v)
		refused := slices.ContainsFunc(p.offers, func(o *offer) bool { return o.Version == v })
		if e.Release(v) == nil && !removed && !refused {
			d.log.Warn(fmt.Sprintf("%s: %s has no {version|versions} {} to yank or correct; check the version", p.At, p.ID), version)
		}
	}
	return nil
}

// amend returns a release as the manifest wants it: the same value, or a changed copy.
func (p *offered) amend(d *draft, r *catalog.Release) *catalog.Release {
	entry, reason := p.entry(r.Version), p.Yanked[string(r.Version)]
	protocols := len(entry.Protocols) > 0 && !slices.Equal(entry.Protocols, r.Protocols)
	dependencies := entry.Dependencies != nil && !maps.Equal(entry.Dependencies, r.Dependencies)
	if reason == r.Yanked && !protocols && !dependencies {
		return r
	}
	switch {
	case r.Yanked == "" && reason != "":
		d.note(Yanked, p.edit.Ref, r)
	case r.Yanked != "" && reason == "":
		d.note(Unyanked, p.edit.Ref, r)
	default:
		d.note(Updated, p.edit.Ref, r)
	}
	r = r.Clone()
	if r.Yanked = reason; protocols {
		r.Protocols = entry.Protocols
	}
	if dependencies {
		r.Dependencies = entry.Dependencies
	}
	return r
}
