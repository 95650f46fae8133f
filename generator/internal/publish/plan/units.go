package plan

import (
	"context"
	"errors"
	"io/fs"
	"reflect"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// unit is the root, a package or a release.
type unit struct {
	files func() []protocol.File
	// unchanged is set for a unit that is only checked for missing files.
	unchanged bool
	isRoot    bool
	// release is zero for the root and for a package.
	release catalog.ReleaseRef
}

// records holds one package's record in each of the two states.
type records struct {
	entry catalog.Entry
	// before is nil for a new package.
	before, after *catalog.Package
	// renderAll is set if even unchanged releases may render differently.
	renderAll bool
}

func (p *Plan) markOwned(files []protocol.File) {
	for _, f := range files {
		p.owned[f.Path] = f
	}
}

// units lists what has to be looked at, and fills in owned.
func (p *Plan) units(ctx context.Context) ([]unit, error) {
	units := []unit{{files: p.to.RootFiles, unchanged: p.in.From == p.in.To && p.in.Mend == nil, isRoot: true}}
	units = append(units, unit{files: func() []protocol.File { return render.StoredFiles(p.in.Attached) }})
	p.markOwned(p.in.Stale)
	p.markOwned(p.from.RootFiles())
	var packages []records
	for _, e := range p.to.Packages {
		old, _ := p.from.Entry(e.Ref)
		renderAll := p.reconfigured || p.in.Mend != nil || slices.ContainsFunc(old.Signers, p.keyRenewed)
		if old.Record != e.Record {
			p.NewRecords = append(p.NewRecords, e)
		}
		if renderAll || old.Record != e.Record || p.in.Recheck[e.Ref] != nil {
			packages = append(packages, records{entry: e, renderAll: renderAll})
		}
	}
	err := parallel.Each(ctx, parallel.Requests(), len(packages), func(ctx context.Context, i int) error {
		return p.read(ctx, &packages[i])
	})
	if err != nil {
		return nil, err
	}
	for _, r := range packages {
		units = append(units, p.packageUnits(r)...)
	}
	return units, nil
}

func (p *Plan) keyRenewed(s catalog.Signer) bool {
	now := p.to.Key(s.Fingerprint)
	return now.Armor != "" && now != p.from.Key(s.Fingerprint)
}

func (p *Plan) read(ctx context.Context, r *records) (err error) {
	if r.after, err = p.in.Catalog.Record(ctx, r.entry); err != nil {
		return err
	}
	if old, ok := p.from.Entry(r.entry.Ref); ok {
		r.before, err = p.in.Catalog.Record(ctx, old)
	}
	if p.in.Finishing && errors.Is(err, fs.ErrNotExist) {
		return nil // An old record is deleted last, so nothing that it named is left.
	}
	return err
}

// packageUnits compares the two records of a package.
func (p *Plan) packageUnits(r records) []unit {
	ref := r.entry.Ref
	units := []unit{{
		files:     func() []protocol.File { return p.to.PackageFiles(r.after) },
		unchanged: r.before == r.after && !r.renderAll,
	}}
	same := p.markChangedAsOwned(r)
	for _, release := range r.after.Releases {
		if same[release.Version] && !p.in.Recheck[ref][release.Version] {
			continue
		}
		units = append(units, unit{
			files:     func() []protocol.File { return p.to.ReleaseFiles(ref, release) },
			unchanged: same[release.Version],
			release:   ref.At(release.Version),
		})
	}
	return units
}

// markChangedAsOwned adds a package's earlier files to p.owned. It skips the releases that are the same in both
// states, and returns their versions.
func (p *Plan) markChangedAsOwned(r records) (same map[catalog.Version]bool) {
	if r.before == nil {
		return nil
	}
	p.markOwned(p.from.PackageFiles(r.before))
	now := map[catalog.Version]*catalog.Release{}
	for _, release := range r.after.Releases {
		now[release.Version] = release
	}
	same = map[catalog.Version]bool{}
	for _, old := range r.before.Releases {
		same[old.Version] = !r.renderAll && reflect.DeepEqual(old, now[old.Version])
		if !same[old.Version] {
			p.markOwned(p.from.ReleaseFiles(r.before.Ref, old))
		}
	}
	return same
}
