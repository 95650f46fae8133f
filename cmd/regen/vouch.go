package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func vouchCommand(c *console) *cobra.Command {
	f := &flags{}
	var opts generator.VouchOptions
	cmd := &cobra.Command{
		Use:   "vouch",
		Short: "Have the current key stand for earlier releases in the history",
		Long: `Have the current key stand for releases that no signed entry of the history covers. It vouches for a
release only if one of your keys has signed it, or if the manifest's sources have the same files.`,
		Example: "  regen vouch -o s3://acme-registry\n  regen vouch --accept 42",
		Args:    cobra.NoArgs,
		RunE: runE(func(ctx context.Context, _ []string) error {
			m, err := f.manifest(true)
			if err != nil {
				return err
			}
			opts.Options = c.options(ctx, f)
			result, err := generator.Vouch(ctx, m, cmp.Or(f.output, m.Path(m.Output)), opts)
			if err != nil {
				return err
			}
			return show(c, f, result, c.printVouched)
		}),
	}
	f.addWriteFlags(cmd)
	f.addOutput(cmd, anyDestination)
	cmd.Flags().IntSliceVar(&opts.Accept, "accept", nil,
		"also approve the changes of entry `N`, as regen log shows them")
	return cmd
}

// printVouched also shows every value that the key now stands for, apart from the files of releases.
func (c *console) printVouched(r *generator.Result) {
	for _, event := range r.Vouched {
		onlyFiles := !slices.ContainsFunc(slices.Collect(maps.Keys(event.Facts)), func(name string) bool {
			return !strings.HasPrefix(name, "files")
		})
		if !onlyFiles {
			fmt.Fprintln(c.out, printable(subjectOf(event))+":")
			c.printFacts("  ", event)
		}
	}
	c.printResult(r)
}
