package generator

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/store"
)

// reader reads a catalog from a store or a live registry.
type reader struct {
	open func(ctx context.Context, path string) (io.ReadCloser, store.Info, error)
	// records are kept by path. A path names one content for ever.
	records sync.Map
}

// snapshot is the index at one moment.
type snapshot struct {
	*catalog.Index
	tag store.Tag
}

func (r *reader) read(ctx context.Context, path string) ([]byte, store.Info, error) {
	file, info, err := r.open(ctx, path)
	if err != nil {
		return nil, info, err
	}
	defer file.Close()
	data, err := catalog.ReadDocument(file)
	if err != nil {
		return nil, info, fmt.Errorf("reading %s: %w", path, err)
	}
	return data, info, nil
}

// index returns the empty state where there is no index, and an error where that cannot be known.
func (r *reader) index(ctx context.Context) (snapshot, error) {
	data, info, err := r.read(ctx, catalog.IndexPath)
	if errors.Is(err, fs.ErrNotExist) {
		return snapshot{&catalog.Index{}, store.Absent}, nil
	}
	if obstacle, ok := errors.AsType[*store.Obstacle](err); ok {
		err = foreign(obstacle.Path)
	}
	if err != nil {
		return snapshot{}, err
	}
	index, err := catalog.DecodeIndex(data)
	return snapshot{index, info.Tag}, err
}

func (r *reader) record(ctx context.Context, e catalog.Entry) (*catalog.Package, error) {
	cached, _ := r.records.Load(e.RecordPath())
	if p, ok := cached.(*catalog.Package); ok {
		return p, nil
	}
	data, _, err := r.read(ctx, e.RecordPath())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, catalog.Damaged(e.RecordPath(), fs.ErrNotExist)
	} else if err != nil {
		return nil, err
	}
	p, err := catalog.DecodePackage(e, data)
	if err == nil {
		r.records.Store(e.RecordPath(), p)
	}
	return p, err
}

// whole reads the index and every record, and starts again if a run replaces one of them meanwhile.
func (r *reader) whole(ctx context.Context) (state *catalog.State, records []*catalog.Package, _ error) {
	err := retry(ctx, func() error {
		s, err := r.index(ctx)
		if err != nil {
			return err
		}
		state, records = &s.State, make([]*catalog.Package, len(s.Packages))
		err = parallel.Each(ctx, parallel.Requests(), len(records), func(ctx context.Context, i int) (err error) {
			records[i], err = r.record(ctx, s.Packages[i])
			return err
		})
		if errors.Is(err, fs.ErrNotExist) {
			if now, nowErr := r.index(ctx); nowErr == nil && now.Serial != s.Serial {
				return store.ErrConflict
			}
		}
		return err
	})
	return state, records, err
}

// opener returns a function that opens one file.
func (r *reader) opener(path string) func(context.Context) (io.ReadCloser, error) {
	return func(ctx context.Context) (io.ReadCloser, error) {
		file, _, err := r.open(ctx, path)
		return file, err
	}
}

func noRegistry(where string) error {
	return fmt.Errorf("there is no registry at %s: it has no %s; check the address, or build one first", where, catalog.IndexPath)
}
