package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func gateCommand(c *console) *cobra.Command {
	f := &flags{}
	var tokens string
	cmd := &cobra.Command{
		Use:   "gate [DEST] --tokens FILE",
		Short: "Print what a private registry's host needs to check tokens",
		Long: `Print the check of some tokens for the registry's host: rules for nginx, a CloudFront function for s3, or
middleware for Cloudflare Pages. Its first lines say where it goes. What the manifest does not say of the
registry is read at DEST.`,
		Example: "  regen gate --tokens tokens.txt > gate.conf",
		Args:    cobra.MaximumNArgs(1),
		RunE: runE(func(ctx context.Context, args []string) error {
			m, err := f.manifest(true)
			if err != nil {
				return err
			}
			destination, _ := f.destination(args) // The manifest has just been read.
			text, err := generator.Gate(ctx, m, destination, tokens, c.options(ctx, f))
			_, printErr := fmt.Fprint(c.out, text)
			return errors.Join(err, printErr)
		}),
	}
	f.addManifest(cmd)
	cmd.Flags().StringVar(&tokens, "tokens", "", "the `FILE` that regen token wrote")
	_ = cmd.MarkFlagRequired("tokens") // The flag exists.
	return cmd
}
