package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/manifest"
)

func removeCommand(c *console) *cobra.Command {
	f := &flags{}
	var kind string
	cmd := &cobra.Command{
		Use:   "remove ID@VERSION",
		Short: "Take a release out of the registry, and delete its files",
		Long: `Take a release out of the registry, and delete its files. Users who pinned it can no longer install
it; yanked in the manifest unlists a release and can be undone. A later build that still finds the
archives leaves the release out, unless it is run with --restore.`,
		Example: "  regen remove acme/aws@1.0.1 -o s3://acme-registry",
		Args: cobra.MatchAll(cobra.ExactArgs(1), func(_ *cobra.Command, args []string) error {
			if id, version, _ := strings.Cut(args[0], "@"); id == "" || version == "" {
				return fmt.Errorf("%q does not name a release; write ID@VERSION, such as acme/aws@1.2.3", args[0])
			}
			return nil
		}),
		RunE: working(func(ctx context.Context, args []string) error {
			destination, err := f.destination(nil)
			if err != nil {
				return err
			}
			result, err := generator.Remove(ctx, destination, args[0], manifest.Kind(kind), c.options(ctx, f))
			if err != nil {
				return err
			}
			return show(c, f, result, c.printResult)
		}),
	}
	f.addWriting(cmd)
	f.addOutput(cmd, "the registry: a folder, s3://bucket/prefix or git+URL#branch")
	cmd.Flags().StringVar(&kind, "kind", "", "the package's kind, where several kinds have the release")
	return cmd
}
