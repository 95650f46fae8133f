package terraform

import (
	"cmp"
	"context"
	"io"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/intake/hashing"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// findPacking calls use with the files that a published release has, if the candidate is that release. The rules
// of packing change, and a release does not. use is not called for an archive that is the same, but that
// cannot be packed any more.
func findPacking(
	ctx context.Context, job *admission.Job, c source.Candidate, published *catalog.Release, keep bool, use func(moduleInput, *module.Packed) error,
) error {
	was := published.Archives[0]
	var firstErr error
	for _, in := range slices.Concat(c.Inputs, c.MustMatch, c.KnownEqual) {
		var same bool
		var changed error
		err := openModule(ctx, job, in, keep, func(m moduleInput) error {
			packed, digest, err := m.packAs(ctx, job, was)
			same = digest == was.Given()
			switch {
			case same && packed != nil:
				return use(m, packed)
			case same:
				return nil
			case err != nil:
				return err
			}
			changed = admission.Changed(in, job.ID, c.Version, was.Given(), digest)
			return nil
		})
		err = report.At(in.Where, err)
		if same {
			return err
		}
		firstErr = cmp.Or(firstErr, err, changed)
	}
	return firstErr
}

// packAs tries each of the rules that an archive may have been packed by. It returns the input packed by the rules
// that match, or by the current rules if none do. digest is the input's own digest if the input is an archive, and
// otherwise the digest of that result.
func (m moduleInput) packAs(
	ctx context.Context, job *admission.Job, was catalog.Archive,
) (today *module.Packed, digest catalog.Digest, firstErr error) {
	if m.given != nil {
		digest = m.given.SHA256
	}
	// A release that was recovered from its files alone does not say what it was made from.
	if m.given != nil && digest != was.Given() && was.Input != "" {
		return nil, digest, nil
	}
	for i, rules := range packingRules(job).Earlier() {
		packed, err := m.pack(rules)
		var got catalog.Digest
		want := was.Input
		if err == nil && m.given == nil && want != "" {
			got, err = plainDigest(ctx, packed)
		} else if err == nil {
			_, got, err = m.findCompressor(ctx, job, packed, was.SHA256)
			want = was.SHA256
		}
		if err == nil && got == want {
			return packed, was.Given(), nil
		}
		if i == 0 {
			today = packed
			digest = cmp.Or(digest, got)
			firstErr = err
		}
	}
	return today, digest, firstErr
}

// findCompressor returns the one that gives an archive with some digest, or else that of new archives, and the digest
// that it gives.
func (m moduleInput) findCompressor(
	ctx context.Context, job *admission.Job, packed *module.Packed, want catalog.Digest,
) (archive.Compressor, catalog.Digest, error) {
	hash := func(write func(io.Writer) error) (catalog.Blob, error) {
		hasher := hashing.NewHasher(ctx, io.Discard)
		err := write(hasher)
		return hasher.Blob(""), err
	}
	var first catalog.Digest
	for _, compress := range []archive.Compressor{job.Pieces.Compress, archive.AsOneStream} {
		a, err := m.archive(ctx, packed, compress, hash)
		if err != nil || a.SHA256 == want {
			return compress, a.SHA256, err
		}
		first = cmp.Or(first, a.SHA256)
	}
	return job.Pieces.Compress, first, nil
}

// reviewModule is an [admission.Kind.Review].
func reviewModule(ctx context.Context, job *admission.Job, c source.Candidate, published *catalog.Release) error {
	return findPacking(ctx, job, c, published, false, func(m moduleInput, packed *module.Packed) error {
		if published.Yanked == "" {
			tellOfPublished(job, c.Version, m, packed)
		}
		return nil
	})
}

// tellOfPublished compares a release with what regen would make of the same input today.
func tellOfPublished(job *admission.Job, v catalog.Version, m moduleInput, packed *module.Packed) {
	note := func(text string) { job.Log.Note(job.ID+" {} {is|are} published "+text, string(v)) }
	const replace = "; release a new version, and yank {it|them}"
	findings, err := job.Modules.Inspect(packed)
	if err != nil {
		return
	}
	if findings.Fault != nil {
		note("but cannot be installed: " + report.Cause(findings.Fault) + replace)
	}
	var secrets, lacking []string
	for name, fingerprints := range findings.Keys {
		if job.KeyCheck.Found(name, fingerprints) != nil {
			secrets = append(secrets, name)
		}
	}
	if packed.Rules.First {
		today, err := m.pack(module.Rules{IsSigningKey: job.KeyCheck})
		if err != nil {
			note("but is incomplete: " + cmp.Or(report.Cause(err), err.Error()) + replace)
			today = packed
		}
		secrets = append(secrets, slices.DeleteFunc(slices.Clone(today.LeftOut), func(name string) bool {
			return packed.Files[name] == "" || packingRules(job).Includes(name)
		})...)
		lacking = slices.DeleteFunc(slices.Collect(maps.Keys(today.Files)), func(name string) bool {
			return packed.Files[name] != ""
		})
	}
	if len(secrets) > 0 {
		note("with " + report.List(secrets) + ", which may hold secrets; " +
			"change those, and take {it|them} out with `regen remove`")
	}
	if len(lacking) > 0 {
		note("without " + report.List(lacking) + ", which an earlier regen left out" + replace)
	}
}
