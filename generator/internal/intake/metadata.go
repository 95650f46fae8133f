package intake

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// setMetadata takes each of protocols and dependencies from the first that has it: the releases entry, the
// release's own file, the package, and the file in the repository.
func (p *entry) setMetadata(ctx context.Context, m *manifest.Manifest, o source.Candidate, r *catalog.Release) error {
	rules := p.kind.Rules(p.job)
	if rules.ParseMetadata == nil {
		return nil
	}
	take := func(from source.Metadata) {
		if len(r.Protocols) == 0 {
			r.Protocols = from.Protocols
		}
		if r.Dependencies == nil {
			r.Dependencies = from.Dependencies
		}
	}
	written := p.release(o.Version)
	take(source.Metadata{Protocols: written.Protocols, Dependencies: written.Dependencies})
	if o.Metadata != nil {
		own, err := o.Metadata(ctx)
		if err != nil {
			return err
		}
		take(own)
	}
	// Where the package and the repository both speak for a release, one of them is out of date.
	disputed := len(r.Protocols) == 0 && len(p.Protocols) > 0 && !o.Old
	take(source.Metadata{Protocols: p.Protocols, Dependencies: p.Dependencies})
	for _, name := range rules.MetadataFiles {
		if len(r.Protocols) > 0 && !disputed || o.Origin != nil {
			break
		}
		path := m.Path(name)
		inRepository, err := rules.Metadata(source.Input{Where: path, Path: path})(ctx)
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case !disputed && err != nil:
			return err
		case !disputed:
			take(inRepository)
		case len(inRepository.Protocols) > 0 && report.List(inRepository.Protocols) != report.List(p.Protocols):
			p.job.Log.Warn(fmt.Sprintf("%s: %s has the protocols %s, and %s says %s; "+
				"remove protocols from the package, or correct one of them",
				p.At, p.ID, report.List(p.Protocols), name, report.List(inRepository.Protocols)))
		}
	}
	if len(r.Protocols) == 0 && o.Origin == nil {
		err := fmt.Errorf("it does not say which plugin protocols it speaks; "+
			"add protocols to the package at %s, or release a *%s with the archives", p.At, rules.MetadataSuffix)
		return report.At(p.ID+" "+string(o.Version), err)
	}
	return nil
}
