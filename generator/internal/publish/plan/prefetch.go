package plan

import (
	"context"
	"io/fs"

	"github.com/regen-registry/regen/generator/internal/store"
)

// prefetch asks the store about all the paths in one batch, if the store can answer that faster than one by one.
func (p *Plan) prefetch(ctx context.Context, units []unit) {
	surveyor, ok := p.in.Store.(store.Surveyor)
	if !ok {
		return
	}
	var paths []string
	for _, u := range units {
		for _, f := range u.files() {
			if t := p.newTarget(u, f); !p.isKnownCurrent(t) && !p.needsReading(t) && !p.isNewInCatalog(t) {
				paths = append(paths, f.Path)
			}
		}
	}
	p.prefetched = surveyor.Survey(ctx, paths)
}

func (p *Plan) stat(ctx context.Context, path string) (store.Info, error) {
	switch info, known := p.prefetched[path]; {
	case !known:
		return p.in.Store.Stat(ctx, path)
	case info.Tag == store.Absent:
		return store.Info{}, fs.ErrNotExist
	default:
		return info, nil
	}
}
