package generator

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/publish/commit"
)

// PruneOptions are the options of [Prune].
type PruneOptions struct {
	Options
	// Keep and KeepPrereleases, where set, are how many of each package's newest stable versions and prereleases
	// stay. The older ones are removed.
	Keep, KeepPrereleases *int
	// MinAge is how old a file must be to be deleted, in a store that has no lock, such as a bucket. The default
	// is a day.
	MinAge *time.Duration
}

// Prune removes the releases that are not to be kept, and deletes regen's own unreferenced files. It leaves
// the files of a release that the catalog has lost, and the files that a running publisher may have uploaded.
func Prune(ctx context.Context, destination string, opts PruneOptions) (*Result, error) {
	keepsNothing := opts.Keep != nil && *opts.Keep < 1
	isNegative := opts.KeepPrereleases != nil && *opts.KeepPrereleases < 0
	if keepsNothing || isNegative {
		return nil, errors.New("prune keeps at least 1 release, and 0 or more prereleases; " +
			"`regen remove` takes out the last one")
	}
	return update(ctx, destination, opts.Options, func(r *run) error { return r.prune(ctx, opts) })
}

func (r *run) prune(ctx context.Context, opts PruneOptions) error {
	err := r.changeWithoutManifest(ctx, commit.Change{Edit: func(ctx context.Context, d *catalog.Draft) error {
		if err := r.openAll(ctx, d); err != nil {
			return err
		}
		for _, e := range d.Edits() {
			for _, old := range e.Beyond(opts.Keep, opts.KeepPrereleases) {
				e.Remove(old)
				d.Log(catalog.Removed, e.Ref, old)
			}
		}
		return nil
	}})
	if err != nil {
		return err
	}
	minAge := 24 * time.Hour
	if opts.MinAge != nil {
		minAge = *opts.MinAge
	}
	swept, err := r.writer.Sweep(ctx, r.call.clock.Now.Add(-minAge))
	log := &r.call.report.Log
	for _, lost := range swept.Lost {
		log.Warn("the catalog has lost {}, whose files stay; `regen build --repair` brings {it|them} back",
			lost.String())
	}
	for _, replaced := range swept.Replaced {
		log.Warn("the registry " + replaced.Problem() + ", and both stay; " + replaced.Fix())
	}
	if swept.IsDisplaced && len(swept.Lost)+len(swept.Replaced) == 0 {
		log.Warn("the registry has changes that its catalog does not know, so no file is deleted; " +
			"" + inventory.RepairAdvice)
	}
	for _, path := range swept.Foreign {
		log.Warn(inventory.ForeignFiles, path)
	}
	if len(swept.Young) > 0 {
		r.call.report.Note(fmt.Sprintf("files that nothing names are left while a running publisher may need them, "+
			"which is for %s (--min-age): %d", minAge, len(swept.Young)))
	}
	return err
}
