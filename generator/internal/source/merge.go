package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// merge combines everything that was found for a version into one candidate, with one input for each platform.
func (f *finder) merge(ctx context.Context) []Candidate {
	var merged []Candidate
	index := map[catalog.Version]int{}
	for _, c := range f.found {
		i, seen := index[c.Version]
		if !seen {
			index[c.Version] = len(merged)
			merged = append(merged, c)
			continue
		}
		m := &merged[i]
		if f.Rules.Shape == Single {
			m.MustMatch = slices.Concat(m.MustMatch, c.Inputs, c.MustMatch)
			m.KnownEqual = append(m.KnownEqual, c.KnownEqual...)
		} else {
			m.Inputs = append(m.Inputs, c.Inputs...)
		}
		m.History = m.History && c.History
		m.Fault = errors.Join(m.Fault, c.Fault)
		if m.Metadata == nil {
			m.Metadata = c.Metadata
		}
		m.Docs = cmp.Or(m.Docs, c.Docs)
		m.Aliases = slices.Concat(m.Aliases, c.Aliases)
		m.Attached = slices.Concat(m.Attached, c.Attached)
	}
	f.found = nil
	for i := range merged {
		merged[i].Inputs = f.chooseInputs(ctx, merged[i])
	}
	merged = slices.DeleteFunc(merged, func(c Candidate) bool { return len(c.Inputs) == 0 })
	slices.SortFunc(merged, func(a, b Candidate) int { return a.Version.Compare(b.Version) })
	return merged
}

// chooseInputs picks one input for each platform, and drops the inputs that are picked for none.
func (f *finder) chooseInputs(ctx context.Context, c Candidate) []Input {
	// A platform's own archive goes before a universal one, and a build for older CPUs before one for newer.
	rank := func(in Input) int {
		if in.universal {
			return 100
		}
		return in.level
	}
	slices.SortStableFunc(c.Inputs, func(a, b Input) int { return cmp.Compare(rank(a), rank(b)) })
	taken := map[catalog.Platform]Input{}
	chosen := make([]Input, 0, len(c.Inputs))
	for _, in := range c.Inputs {
		var platforms []catalog.Platform
		for _, p := range in.Platforms {
			switch first, ok := taken[p]; {
			case f.Rules.Supports != nil && !f.Rules.Supports(p):
				f.Log.Warn(fmt.Sprintf("{} {is|are} skipped: "+
					"the protocol of a %s has no platform %s", f.Package.Kind, p), in.Where)
			case !ok:
				taken[p] = in
				platforms = append(platforms, p)
			case rank(first) == rank(in):
				if err := sameContent(ctx, first, in); err != nil {
					f.errs = append(f.errs, fmt.Errorf("%s %s, platform %s: %w", f.Package.ID, c.Version, p, err))
				}
			case !in.universal:
				f.Log.Warn(fmt.Sprintf("{} {is|are} skipped: "+
					"%s gets the build for older CPUs, which runs on newer ones too", p), in.Where)
			}
		}
		in.Platforms = platforms
		if len(platforms) > 0 {
			chosen = append(chosen, in)
		}
	}
	slices.SortFunc(chosen, func(a, b Input) int { return a.Platforms[0].Compare(b.Platforms[0]) })
	return chosen
}

// sameContent returns an error unless two inputs have the same bytes.
func sameContent(ctx context.Context, a, b Input) error {
	if a.Path != "" && a.Path == b.Path {
		return nil
	}
	first, errA := a.Digest(ctx)
	second, errB := b.Digest(ctx)
	if err := errors.Join(errA, errB); err != nil || first == second {
		return err
	}
	return fmt.Errorf("%s and %s are different files; keep one of them, or narrow the pattern that finds them",
		a.Where, b.Where)
}
