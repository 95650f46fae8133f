package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func pruneCommand(c *console) *cobra.Command {
	f := &flags{}
	var keep, keepPrereleases int
	var minAge time.Duration
	cmd := &cobra.Command{
		Use:   "prune",
		Short: "Delete what dead runs left, and remove old releases if asked",
		Long: `Delete what dead runs left. It never deletes a file that regen did not name, a running publisher's
uploads, or a release that --repair could bring back. With --keep or --keep-prereleases it also removes
each package's older releases, and users who pinned those can no longer install them.`,
		Example: "  regen prune -o s3://acme-registry\n  regen prune --keep-prereleases 3 --dry-run",
		Args:    cobra.NoArgs,
	}
	cmd.RunE = runE(func(ctx context.Context, _ []string) error {
		destination, err := f.destination(nil)
		if err != nil {
			return err
		}
		opts := generator.PruneOptions{Options: c.signingOptions(ctx, f), MinAge: &minAge}
		if cmd.Flags().Changed("keep") {
			opts.Keep = &keep
		}
		if cmd.Flags().Changed("keep-prereleases") {
			opts.KeepPrereleases = &keepPrereleases
		}
		result, err := generator.Prune(ctx, destination, opts)
		if err != nil {
			return err
		}
		return show(c, f, result, c.printPruned)
	})
	f.addWriteFlags(cmd)
	f.addOutput(cmd, anyDestination)
	cmd.Flags().IntVar(&keep, "keep", 0, "keep the newest `N` stable versions of each package (default: all)")
	cmd.Flags().IntVar(&keepPrereleases, "keep-prereleases", 0,
		"keep the newest `N` prereleases of each package (default: all)")
	cmd.Flags().DurationVar(&minAge, "min-age", 24*time.Hour,
		"in a bucket, leave younger files, which a running publisher may need")
	return cmd
}

// printPruned also names the files, for a dry run.
func (c *console) printPruned(r *generator.Result) {
	c.printResult(r)
	if r.DryRun {
		c.printSection("Would delete", r.Deleted)
	}
}
