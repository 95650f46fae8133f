package generator

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/host"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/generator/internal/remark"
	"github.com/regen-registry/regen/generator/internal/secret"
	"github.com/regen-registry/regen/generator/internal/store"
)

// run is one command at one destination.
type run struct {
	*invocation
	*reader
	store  destination
	shop   *workshop
	result Result
	// touched has the paths that the run wrote, as true, or deleted.
	touched map[string]bool
	// unused are records that were stored for an attempt that lost its race.
	unused []catalog.Entry
}

// update opens a destination for a command.
func (s *invocation) update(ctx context.Context, address string, command func(*run) error) (_ *Result, err error) {
	defer func() { err = secret.RedactError(err, s.Env) }()
	dest, err := s.open(ctx, address, !s.DryRun)
	if err != nil {
		return nil, err
	}
	return s.updateAt(dest, command)
}

func (s *invocation) updateAt(dest destination, command func(*run) error) (*Result, error) {
	r := &run{
		invocation: s, reader: &reader{open: dest.Open}, store: dest, touched: map[string]bool{},
		shop:   &workshop{scratch: dest.Scratch(), dryRun: s.DryRun, files: map[catalog.Digest]heldFile{}},
		result: Result{Destination: dest.name, DryRun: s.DryRun, Changes: []Change{}, Written: []string{}, Deleted: []string{}, Notes: []string{}},
	}
	err := errors.Join(command(r), dest.Close())
	if errors.Is(err, syscall.ENOSPC) { // Every file after the first says the same.
		first, _, _ := strings.Cut(err.Error(), "\n")
		return nil, fmt.Errorf("%s\nthe disk is full (%w); free some space and run again", first, syscall.ENOSPC)
	} else if err != nil {
		return nil, err
	}
	for _, path := range slices.Sorted(maps.Keys(r.touched)) {
		if r.touched[path] {
			r.result.Written = append(r.result.Written, path)
		} else {
			r.result.Deleted = append(r.result.Deleted, path)
		}
	}
	r.result.Warnings = s.warnings
	return &r.result, nil
}

// maxAttempts is far more than a race needs: each lost attempt means that another run got on.
const maxAttempts = 100

// transact applies a change to the registry as it is, again and again until no other run was first.
func (r *run) transact(ctx context.Context, change func(*draft) error) error {
	defer r.dropUnused(ctx)
	return retry(ctx, func() error {
		s, err := r.index(ctx)
		if err != nil {
			return err
		}
		d := r.newDraft(&s.State)
		p, err := r.prepare(ctx, s, d, change)
		if err != nil {
			return r.unlessMoved(ctx, s, err)
		}
		if err := r.publish(ctx, s, p); err != nil {
			return err
		}
		if err := r.store.Commit(ctx, commitMessage(d.changes)); err != nil {
			clear(r.touched)
			return err
		}
		clear(r.shop.files) // The store may have moved them.
		r.report(d, p)
		return nil
	})
}

func retry(ctx context.Context, attempt func() error) error {
	for n := 1; ; n++ {
		err := attempt()
		if !errors.Is(err, store.ErrConflict) {
			return err
		}
		if n == maxAttempts {
			return fmt.Errorf("gave up after %d attempts, since other runs keep changing the destination; run again when fewer do", n)
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(rand.N(time.Duration(min(n, 20)) * 25 * time.Millisecond)): //nolint:gosec // It only spreads the racers out.
		}
	}
}

// unlessMoved turns an error into a conflict if the index has changed since a snapshot, since then a missing
// record or an unexpected file is another run's doing.
func (r *run) unlessMoved(ctx context.Context, s snapshot, err error) error {
	if errors.Is(err, store.ErrConflict) {
		return err
	}
	now, nowErr := r.index(ctx)
	if nowErr == nil && now.tag != s.tag {
		return store.ErrConflict
	}
	if err == nil {
		return nowErr
	}
	return err
}

// prepare checks all input and works out every write. It changes nothing, but to finish an earlier change.
func (r *run) prepare(ctx context.Context, s snapshot, d *draft, change func(*draft) error) (*plan, error) {
	err := change(d)
	r.tell()
	if err != nil {
		return nil, remark.Join(err)
	}
	next, err := d.finish(ctx)
	if err != nil {
		return nil, err
	}
	p := r.newPlan(ctx, &s.State, next, d)
	d.advise(p.to)
	if err := r.strictness(); err != nil {
		return nil, err
	}
	if s.Previous != nil && r.DryRun {
		r.remark("an earlier run is unfinished, and a real run would finish it first")
	} else if s.Previous != nil {
		// Changes are published one at a time, so that there is never more than one to finish.
		if err := r.finishChange(ctx, s); err != nil {
			return nil, err
		}
		return nil, store.ErrConflict
	}
	if err := p.make(ctx); err != nil {
		return nil, err
	}
	return p, r.strictness()
}

// publish carries out a plan.
func (r *run) publish(ctx context.Context, s snapshot, p *plan) error {
	if p.to.State == p.from.State { // There may be files to mend, but there is no change to record.
		if p.size() == 0 {
			return nil
		}
		if err := r.unlessMoved(ctx, s, nil); err != nil {
			return err
		}
		return r.apply(ctx, p, slices.Concat(p.content(), p.documents()))
	}
	// A crash here leaves files that nothing names, under names that no other content can have.
	if err := r.apply(ctx, p, p.content()); err != nil {
		return err
	}
	// This publishes the change. It also proves that the plan saw the tree before any later run's writes.
	if err := r.writeIndex(ctx, &catalog.Index{State: *p.to.State, Previous: p.from.State}, s.tag); err != nil {
		r.unused = append(r.unused, p.newRecords...)
		return err
	}
	// A crash from here on leaves Previous in the index, from which the next run works out the same writes.
	err := r.apply(ctx, p, p.documents())
	written := err == nil
	if written || errors.Is(err, store.ErrConflict) {
		err = retry(ctx, func() error {
			now, err := r.index(ctx)
			switch {
			case err != nil, now.Serial != p.to.Serial, now.Previous == nil: // Unless err, another run finished it.
				return err
			case written:
				return r.writeIndex(ctx, &catalog.Index{State: now.State}, now.tag)
			}
			return r.finishChange(ctx, now)
		})
	}
	if err != nil {
		return fmt.Errorf("%w\nthe change is recorded but not all listed yet; the registry works, and the next run will finish it", err)
	}
	return nil
}

// finishChange writes what an unfinished change still lacks. Its run may be dead, or doing the same just now.
func (r *run) finishChange(ctx context.Context, s snapshot) error {
	p := r.newPlan(ctx, s.Previous, &s.State, nil)
	// Each write is conditional on what the plan saw, and the index was unchanged after it looked. So a run that
	// has fallen behind cannot put an old list over a new one.
	if err := r.unlessMoved(ctx, s, p.make(ctx)); err != nil {
		return err
	}
	if err := r.apply(ctx, p, p.documents()); err != nil {
		return err
	}
	return r.writeIndex(ctx, &catalog.Index{State: s.State}, s.tag)
}

func (r *run) apply(ctx context.Context, p *plan, batches [][]store.Write) error {
	if p.written == nil {
		p.written = r.step("writing files", p.size())
	}
	for _, writes := range batches {
		if err := r.write(ctx, writes); err != nil {
			return err
		}
		p.written(len(writes))
	}
	return nil
}

func (r *run) write(ctx context.Context, writes []store.Write) error {
	for _, w := range writes {
		r.touched[w.Path] = !w.Deletes()
	}
	if len(writes) == 0 || r.DryRun {
		return nil
	}
	return r.store.Apply(ctx, writes)
}

func (r *run) writeIndex(ctx context.Context, index *catalog.Index, tag store.Tag) error {
	index.Format = catalog.Format
	data, err := index.Encode()
	if err != nil {
		return err
	}
	source, err := r.store.Scratch().Copy(bytes.NewReader(data))
	if err != nil {
		return err
	}
	return r.write(ctx, []store.Write{{Path: catalog.IndexPath, Source: source, If: tag, MediaType: protocol.JSON, CacheControl: host.CacheControl(&index.Settings, false)}})
}

// dropUnused deletes the records of lost attempts, once their revisions have passed and no run can use them.
func (r *run) dropUnused(ctx context.Context) {
	if len(r.unused) == 0 {
		return
	}
	s, err := r.index(ctx)
	if err != nil {
		return // They do no harm.
	}
	var writes []store.Write
	for _, lost := range r.unused {
		current, _ := s.Entry(lost.Ref)
		inUse := current.Record == lost.Record
		if s.Previous != nil {
			previous, _ := s.Previous.Entry(lost.Ref)
			inUse = inUse || previous.Record == lost.Record
		}
		if !inUse && current.Revision() >= lost.Revision() {
			writes = append(writes, store.Write{Path: lost.RecordPath()})
			delete(r.touched, lost.RecordPath())
		}
	}
	r.unused = nil
	_ = r.store.Apply(ctx, writes)
}
