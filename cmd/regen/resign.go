package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func resignCommand(c *console) *cobra.Command {
	f := &flags{}
	cmd := &cobra.Command{
		Use:   "resign [ID...]",
		Short: "Sign published releases again with the current key",
		Long: `Sign published releases again with the current key, after an old one was lost or leaked. A release
is signed only if its signature verifies under a key in signing.previous_keys, or if the manifest's
sources have its original archives. It also carries the history over to the current key, as vouch does.
With IDs, it signs only those packages, so that one team can replace its key.`,
		Example: "  regen resign -o s3://acme-registry --dry-run\n  regen resign acme/aws acme/dns",
		Args:    cobra.ArbitraryArgs,
		RunE: runE(func(ctx context.Context, ids []string) error {
			m, err := f.manifest(true)
			if err != nil {
				return err
			}
			result, err := generator.ResignPackages(ctx, m, cmp.Or(f.output, m.Path(m.Output)), ids, c.options(ctx, f))
			if err != nil {
				return err
			}
			return show(c, f, result, c.printResult)
		}),
	}
	f.addWriteFlags(cmd)
	f.addOutput(cmd, anyDestination)
	return cmd
}
