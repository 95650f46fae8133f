package generator

import (
	"context"

	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/manifest"
)

// Wrapped runs the commands with something in front of the destination's store.
type Wrapped struct {
	Destination string
	Options     BuildOptions
	Wrap        func(store.Store) store.Store
}

func (w Wrapped) update(ctx context.Context, command func(*run) error) error {
	call, err := newInvocation(w.Options.Options)
	if err != nil {
		return err
	}
	opened, err := call.openStore(ctx, w.Destination, true)
	if err == nil {
		_, err = updateStore(call, w.Wrap(opened), w.Options.Options, command)
	}
	return err
}

func (w Wrapped) Build(ctx context.Context, m *manifest.Manifest) error {
	return w.update(ctx, func(r *run) error { return r.build(ctx, m, w.Options) })
}

func (w Wrapped) Resign(ctx context.Context, m *manifest.Manifest) error {
	return w.update(ctx, func(r *run) error { return r.resign(ctx, m, nil) })
}

func (w Wrapped) Remove(ctx context.Context, release string) error {
	return w.update(ctx, func(r *run) error { return r.remove(ctx, release, "") })
}

func (w Wrapped) Prune(ctx context.Context, opts PruneOptions) error {
	return w.update(ctx, func(r *run) error { return r.prune(ctx, opts) })
}
