package admission

import (
	"context"
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Compare makes sure that a candidate is the published release, or a part of it. It leaves the digests in its inputs.
func Compare(ctx context.Context, job *Job, c source.Candidate, published *catalog.Release) error {
	archives := published.Archives
	if published.Image != nil {
		archives = []catalog.Archive{{
			Blob:      catalog.Blob{SHA256: published.Content()},
			Platforms: []catalog.Platform{{}},
		}}
	}
	return parallel.All(ctx, parallel.Cores(), len(c.Inputs), func(ctx context.Context, i int) error {
		in := &c.Inputs[i]
		digest, err := in.Digest(ctx)
		if err != nil {
			return report.At(in.Where, err)
		}
		in.Known = digest
		var rivals []catalog.Digest
		for _, a := range archives {
			if slices.ContainsFunc(a.Platforms, func(platform catalog.Platform) bool {
				return slices.Contains(in.Platforms, platform)
			}) {
				rivals = append(rivals, a.Given())
			}
		}
		switch {
		case slices.Contains(rivals, digest):
			return nil
		case len(rivals) == 0:
			err := fmt.Errorf("%s (SHA-256 %s): %s %s is published without %s, and a published release never changes; "+
				"release all platforms together under a new "+
				"version", in.Where, digest, job.ID, c.Version, in.Platforms[0])
			return catalog.Classify(catalog.ErrDifferentContent, err)
		}
		return Changed(*in, job.ID, c.Version, rivals[0], digest)
	})
}

// Changed is the error for other bytes under a published version.
func Changed(in source.Input, id string, v catalog.Version, was, is catalog.Digest) error {
	err := fmt.Errorf("%s: %s %s is published with the SHA-256 %s, and this has %s; "+
		"a published release never changes, so give the new build a new version", in.Where, id, v, was, is)
	return catalog.Classify(catalog.ErrDifferentContent, err)
}
