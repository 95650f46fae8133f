package generator

import (
	"context"
	"fmt"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake"
	"github.com/regen-registry/regen/generator/internal/publish/commit"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/manifest"
)

// VouchOptions are the options of [Vouch].
type VouchOptions struct {
	Options
	// Accept are the numbers of the entries of the history whose changes the user approves. That covers every fact
	// that [Log] shows for them, apart from a release's files.
	Accept []int
}

// Vouch adds an entry to the history in which the current key confirms the earlier releases that can be proven. A
// release is proven if one of the user's keys has signed it, or if the manifest's sources have its original files.
func Vouch(ctx context.Context, m *manifest.Manifest, destination string, opts VouchOptions) (*Result, error) {
	return updateWithManifest(ctx, m, destination, opts.Options, func(r *run, m *manifest.Manifest) error {
		notary := r.notary(m)
		notary.MustSign = true
		in, err := r.newIntake(m, notary.Keys, BuildOptions{})
		if err != nil {
			return err
		}
		edit := commit.Steps(r.openAll, in.Open, r.vouch(in, notary, opts.Accept, false))
		return r.writer.Apply(ctx, commit.Change{Edit: edit, Witness: notary})
	})
}

// vouch returns the step that vouches. With warnOfUnsigned, an unsigned change that stays unapproved is a warning
// instead of a note.
func (r *run) vouch(in *intake.Intake, notary *trust.Notary, accept []int, warnOfUnsigned bool) commit.Step {
	return func(ctx context.Context, d *catalog.Draft) error {
		vouching, err := notary.Vouch(ctx, d)
		if err == nil {
			err = vouching.Approve(accept)
		}
		if err != nil {
			return err
		}
		// A source that has other bytes now proves nothing.
		originals, _ := in.Originals(ctx, vouching.MayDropLostReleases)
		for _, left := range vouching.Record(d, originals) {
			r.call.report.Log.Note("{} {is|are} not vouched for: no key of yours proves {it|them}, "+
				"and the manifest's sources do not have the same files",
				left.Subject(left.Version).String())
		}
		for _, entry := range vouching.Unapproved() {
			tell := r.call.report.Log.Note
			if warnOfUnsigned && entry.Signer == (catalog.Signer{}) {
				tell = r.call.report.Log.Warn
			}
			if by := entry.Signer.Fingerprint; by != "" && !notary.Keys.Holds(ctx, by) {
				tell(fmt.Sprintf("entry %d of the history changed {}, and was signed by the key %s, "+
					"which is not yours; "+
					"give verifiers that key too, or read the entry with `regen log` and run `regen vouch "+
					"--accept %[1]d`",
					entry.Number, by), entry.Subjects...)
				continue
			}
			tell(fmt.Sprintf("entry %d of the history changed {}, "+
				"and no key of yours stands for that, so it stays unapproved; "+
				"read it with `regen log`, then undo it or run `regen vouch --accept %[1]d`", entry.Number),
				entry.Subjects...)
		}
		return ctx.Err()
	}
}
