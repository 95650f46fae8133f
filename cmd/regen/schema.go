package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/manifest"
)

func schemaCommand(c *console) *cobra.Command {
	return &cobra.Command{
		Use:     "schema",
		Short:   "Print the manifest's JSON Schema, for editors",
		Example: "  regen schema > regen.schema.json",
		Args:    cobra.NoArgs,
		RunE: runE(func(context.Context, []string) error {
			schema, err := manifest.Schema()
			if err == nil {
				_, err = fmt.Fprintf(c.out, "%s\n", schema)
			}
			return err
		}),
	}
}
