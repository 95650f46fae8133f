package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func yankCommand(c *console) *cobra.Command {
	var reason string
	cmd := &cobra.Command{
		Use:   "yank ID@VERSION --reason TEXT",
		Short: "Take a release off the lists, and keep its files",
		Long: `Take a release off the lists, and keep its files. It needs no manifest and no key. The release stays
yanked through later builds, until unyank.`,
		Example: `  regen yank acme/aws@1.0.1 --reason "Corrupts state; use 1.0.2" -o s3://acme-registry`,
	}
	runOnRelease(c, cmd, func(ctx context.Context, r namedRelease, opts generator.Options) (*generator.Result, error) {
		return generator.Yank(ctx, r.destination, r.name, r.kind, reason, opts)
	})
	cmd.Flags().StringVar(&reason, "reason", "", "the `TEXT` that tells users why")
	_ = cmd.MarkFlagRequired("reason") // The flag exists.
	return cmd
}

func unyankCommand(c *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "unyank ID@VERSION",
		Short:   "List a yanked release again",
		Long:    "List a yanked release again. A manifest that has it under yanked withdraws it at its next build.",
		Example: "  regen unyank acme/aws@1.0.1 -o s3://acme-registry",
	}
	runOnRelease(c, cmd, func(ctx context.Context, r namedRelease, opts generator.Options) (*generator.Result, error) {
		return generator.Unyank(ctx, r.destination, r.name, r.kind, opts)
	})
	return cmd
}
