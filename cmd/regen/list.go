package main

import (
	"context"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func listCommand(c *console) *cobra.Command {
	f := &flags{}
	cmd := &cobra.Command{
		Use:     "list [DEST]",
		Short:   "Show a registry's packages, versions, platforms and keys",
		Example: "  regen list\n  regen list s3://acme-registry --json\n  regen list https://registry.example.com",
		Args:    cobra.MaximumNArgs(1),
		RunE: runE(func(ctx context.Context, args []string) error {
			destination, err := f.destination(args)
			if err != nil {
				return err
			}
			listing, err := generator.List(ctx, destination, c.options(ctx, f))
			if err != nil {
				return err
			}
			return show(c, f, listing, c.printListing)
		}),
	}
	f.addReadFlags(cmd)
	return cmd
}

func (c *console) printListing(l *generator.Listing) {
	fmt.Fprintln(c.out, l.URL)
	for _, p := range l.Packages {
		fmt.Fprintf(c.out, "\n%s (%s)\n", p.ID, p.Kind)
		if p.Deprecated != "" {
			fmt.Fprintf(c.out, "  deprecated: %s\n", printable(p.Deprecated))
		}
		table := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
		for _, r := range p.Releases {
			cells := []string{"  " + r.Version, r.Published.Format(time.DateOnly)}
			for _, fingerprint := range r.Keys {
				cells = append(cells, "key "+fingerprint[len(fingerprint)-16:])
			}
			if len(r.Platforms) > 0 {
				cells = append(cells, strings.Join(r.Platforms, " "))
			}
			if len(r.Aliases) > 0 {
				cells = append(cells, "also "+strings.Join(r.Aliases, " "))
			}
			if r.Yanked != "" {
				cells = append(cells, "yanked: "+printable(r.Yanked))
			}
			fmt.Fprintln(table, strings.Join(cells, "\t"))
		}
		for _, version := range p.Removed {
			fmt.Fprintf(table, "  %s\tremoved\n", printable(version))
		}
		_ = table.Flush()
	}
	if len(l.Keys) > 0 {
		fmt.Fprintln(c.out, "\nKeys")
	}
	for _, k := range l.Keys {
		expiry := "never expires"
		if !k.Expires.IsZero() {
			expiry = "expires " + k.Expires.Format(time.DateOnly)
		}
		fmt.Fprintf(c.out, "  %s  %s, %s\n", k.Fingerprint, printable(k.UserID), expiry)
	}
}
