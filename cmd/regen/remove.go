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
	cmd := &cobra.Command{
		Use:   "remove ID@VERSION",
		Short: "Take a release out of the registry, and delete its files",
		Long: `Take a release out of the registry, and delete its files. Users who pinned it can no longer install
it; yank unlists a release and can be undone. A later build that still finds the archives leaves the
release out, unless it is run with --restore.`,
		Example: "  regen remove acme/aws@1.0.1 -o s3://acme-registry",
	}
	runOnRelease(c, cmd, func(ctx context.Context, r namedRelease, opts generator.Options) (*generator.Result, error) {
		return generator.Remove(ctx, r.destination, r.name, r.kind, opts)
	})
	return cmd
}

// releaseChange yanks, unyanks or removes a release.
type releaseChange func(context.Context, namedRelease, generator.Options) (*generator.Result, error)

// namedRelease is a release as a command line gives it.
type namedRelease struct {
	destination string
	// name is ID@VERSION.
	name string
	kind manifest.Kind
}

// runOnRelease makes a command change the one release that its argument names.
func runOnRelease(c *console, cmd *cobra.Command, change releaseChange) {
	f := &flags{}
	var kind string
	cmd.Args = cobra.MatchAll(cobra.ExactArgs(1), func(_ *cobra.Command, args []string) error {
		if id, version, _ := strings.Cut(args[0], "@"); id == "" || version == "" {
			return fmt.Errorf("%q does not name a release; write ID@VERSION, such as acme/aws@1.2.3", args[0])
		}
		return nil
	})
	cmd.RunE = runE(func(ctx context.Context, args []string) error {
		destination, err := f.destination(nil)
		if err != nil {
			return err
		}
		release := namedRelease{destination: destination, name: args[0], kind: manifest.Kind(kind)}
		result, err := change(ctx, release, c.signingOptions(ctx, f))
		if err != nil {
			return err
		}
		return show(c, f, result, c.printResult)
	})
	f.addWriteFlags(cmd)
	f.addOutput(cmd, anyDestination)
	cmd.Flags().StringVar(&kind, "kind", "", "the package's kind, where several kinds have the release")
}
