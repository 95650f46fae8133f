package plan

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// deleteStale deletes the files that the earlier state had and the later one has not.
func (p *Plan) deleteStale(ctx context.Context) error {
	var stale []protocol.File
	for path, f := range p.owned {
		if _, wanted := p.wanted[path]; !wanted {
			stale = append(stale, f)
		}
	}
	if slices.ContainsFunc(stale, func(f protocol.File) bool { return f.Shared }) {
		if err := p.wantShared(ctx); err != nil {
			return err
		}
	}
	return parallel.Each(ctx, parallel.Requests(), len(stale), func(ctx context.Context, i int) error {
		f := stale[i]
		if _, wanted := p.wanted[f.Path]; wanted {
			return nil
		}
		deletable, err := p.deletable(ctx, f)
		if deletable {
			p.MayDropLostReleases.CompareAndSwap(false, f.IsList())
			p.add(&p.deletes[f.Stage], store.Write{Path: f.Path})
		}
		return err
	})
}

// wantShared keeps the shared files of all releases, which takes reading every record of the kinds that changed.
func (p *Plan) wantShared(ctx context.Context) error {
	for _, e := range p.to.Packages {
		kindChanged := slices.ContainsFunc(p.NewRecords, func(changed catalog.Entry) bool {
			return changed.Kind == e.Kind
		})
		isAffected := p.reconfigured || kindChanged
		if !isAffected || p.in.Mend != nil { // A repair has listed every release already.
			continue
		}
		record, err := p.in.Catalog.Record(ctx, e)
		if err != nil {
			return err
		}
		for _, r := range record.Releases {
			for _, f := range p.to.ReleaseFiles(e.Ref, r) {
				p.wanted[f.Path] = struct{}{}
			}
		}
	}
	return nil
}

// deletable reports whether regen may delete a stale file. In a folder it also stats the file, so that a symbolic link
// on the path is found before anything is written.
func (p *Plan) deletable(ctx context.Context, f protocol.File) (bool, error) {
	var err error
	var content []byte
	if f.Marked {
		content, _, err = p.in.Catalog.Read(ctx, f.Path)
	} else if p.traits.Local {
		_, err = p.in.Store.Stat(ctx, f.Path)
	}
	if _, moved := errors.AsType[*store.Obstacle](err); moved || errors.Is(err, fs.ErrNotExist) {
		return !f.Marked, nil // A dead run may have left its folder empty.
	}
	return err == nil && (!f.Marked || bytes.Contains(content, []byte(protocol.Mark))), err
}
