package generator

import (
	"context"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/commit"
	"github.com/regen-registry/regen/generator/internal/intake"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/manifest"
)

// VouchOptions are the options of [Vouch].
type VouchOptions struct {
	Options
	// Accept are the numbers of unsigned entries of the history whose changes the user stands for. That covers
	// yanks, removals, descriptions and settings, and never a release's files.
	Accept []int
}

// Vouch adds an entry to the history in which the manifest's key stands for the earlier releases that it can
// trust: those that one of the user's keys has signed, and those whose originals the manifest's sources have.
func Vouch(ctx context.Context, m *manifest.Manifest, destination string, opts VouchOptions) (*Result, error) {
	return update(ctx, destination, opts.Options, func(r *run) error {
		notary := r.notary(m)
		notary.MustSign = true
		in, err := r.newIntake(m, notary.Keys, BuildOptions{})
		if err != nil {
			return err
		}
		edit := commit.Steps(r.openAll, in.Open, r.vouch(in, notary, opts.Accept))
		return r.writer.Apply(ctx, commit.Change{Edit: edit, Witness: notary})
	})
}

func (r *run) vouch(in *intake.Intake, notary *trust.Notary, accept []int) commit.Step {
	return func(ctx context.Context, d *catalog.Draft) error {
		vouching, err := notary.Vouch(ctx, d, accept)
		if err != nil {
			return err
		}
		originals, _ := in.Originals(ctx, vouching.Doubtful) // A source that has other bytes now proves nothing.
		for _, left := range vouching.Record(d, originals) {
			r.call.report.Log.Note("{} {is|are} not vouched for: no key of yours proves {it|them}, and the manifest's sources do not have the same files",
				left.Subject(left.Version).String())
		}
		return ctx.Err()
	}
}
