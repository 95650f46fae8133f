package plan

import (
	"context"
	"io/fs"

	"github.com/regen-registry/regen/generator/internal/store"
)

// survey asks at once about all the paths that would be looked at one by one, where the store gains by that.
func (p *Plan) survey(ctx context.Context, units []unit) {
	surveyor, ok := p.in.Store.(store.Surveyor)
	if !ok {
		return
	}
	var paths []string
	for _, u := range units {
		for _, f := range u.files() {
			if t := p.newTarget(u, f); !p.needsNoLook(t) && !p.needsReading(t) && !p.isNewInCatalog(t) {
				paths = append(paths, f.Path)
			}
		}
	}
	p.surveyed = surveyor.Survey(ctx, paths)
}

func (p *Plan) stat(ctx context.Context, path string) (store.Info, error) {
	switch info, known := p.surveyed[path]; {
	case !known:
		return p.in.Store.Stat(ctx, path)
	case info.Tag == store.Absent:
		return store.Info{}, fs.ErrNotExist
	default:
		return info, nil
	}
}
