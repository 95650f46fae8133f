package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func buildCommand(c *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "build",
		Short: "Add the manifest's releases to the registry in a folder",
		Long: `Add the manifest's releases to the registry in a folder. What is published already stays, and a
published version is never replaced.`,
		Example: "  regen build\n  regen build -o site --from https://registry.example.com",
		Args:    cobra.NoArgs,
	}
	runBuild(c, cmd).addOutput(cmd, "the folder")
	return cmd
}

// runBuild makes a command run a build at its argument, at -o, or at the manifest's output.
func runBuild(c *console, cmd *cobra.Command) *flags {
	f := &flags{}
	var opts generator.BuildOptions
	f.addWriteFlags(cmd)
	cmd.Flags().StringVar(&opts.From, "from", "", "first copy the registry at this `URL`, or in this folder")
	cmd.Flags().StringArrayVar(&opts.Restore, "restore", nil, "publish a removed release, `ID@VERSION`, again")
	cmd.Flags().BoolVar(&opts.Repair, "repair", false,
		"write every file that differs from what it should be, and bring back lost releases")
	cmd.Flags().BoolVar(&opts.NewAddresses, "new-addresses", false,
		"move the archives that a private registry serves without a token")
	cmd.RunE = runE(func(ctx context.Context, args []string) error {
		m, err := f.manifest(false)
		if err != nil {
			return err
		}
		destination := cmp.Or(f.output, m.Path(m.Output))
		if len(args) > 0 {
			destination = args[0]
		}
		opts.Options = c.options(ctx, f)
		result, err := generator.Build(ctx, m, destination, opts)
		if err != nil {
			return err
		}
		return show(c, f, result, c.printResult)
	})
	return f
}
