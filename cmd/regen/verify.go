package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func verifyCommand(c *console) *cobra.Command {
	f := &flags{}
	var opts generator.VerifyOptions
	cmd := &cobra.Command{
		Use:   "verify [DEST|URL]",
		Short: "Walk a registry as its clients would, and report every fault",
		Long: `Walk a registry as its clients would, and report every fault with its fix. In a folder, a
bucket or a branch, it also finds the releases that the catalog has lost.

For a private registry, set REGEN_TOKEN. It is sent to the registry's own host only, as a bearer
token, or in the header that REGEN_TOKEN_HEADER names.`,
		Example: "  regen verify\n  regen verify https://registry.example.com --key private.pub.asc",
		Args:    cobra.MaximumNArgs(1),
		RunE: runE(func(ctx context.Context, args []string) error {
			target, err := f.destination(args)
			if err != nil {
				return err
			}
			opts.Options = c.options(ctx, f)
			report, err := generator.Verify(ctx, target, opts)
			if err == nil {
				err = show(c, f, report, c.printReport)
			}
			if err == nil && !report.OK {
				err = fmt.Errorf("%s has %s and %s",
					target, count(len(report.Faults), "fault"), count(len(report.Warnings), "warning"))
			}
			return err
		}),
	}
	f.addReadFlags(cmd)
	cmd.Flags().StringArrayVar(&opts.KeyFiles, "key", nil,
		"accept signatures only by the public keys in this `FILE` (repeatable)")
	cmd.Flags().BoolVar(&opts.RequireSigned, "require-signed", false,
		"make a fault of each release and change that no such key vouches for")
	cmd.Flags().StringVar(&opts.StateFile, "state", "",
		"remember the history in this `FILE`, and fault a registry that goes back or is rewritten")
	return cmd
}

func (c *console) printReport(r *generator.Report) {
	c.printNotes(r.Notes)
	for _, w := range r.Warnings {
		fmt.Fprintf(c.log, "warning: %s: %s\n  fix: %s\n", printable(w.Where), printable(w.Problem), w.Fix)
	}
	for _, fault := range r.Faults {
		fmt.Fprintf(c.out, "fault: %s: %s\n  fix: %s\n", printable(fault.Where), printable(fault.Problem), fault.Fix)
	}
	if r.OK {
		fmt.Fprintf(c.out, "Verified %s, %s and %s.\n",
			count(r.Packages, "package"), count(r.Releases, "release"), count(r.Files, "file"))
	}
}
