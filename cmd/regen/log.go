package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func logCommand(c *console) *cobra.Command {
	f := &flags{}
	cmd := &cobra.Command{
		Use:   "log [DEST]",
		Short: "Show what each run did to a registry, the latest first",
		Long: `Show what each run did to a registry, the latest first. It shows the key that each entry names;
verify --key checks the signatures.`,
		Example: "  regen log\n  regen log https://registry.example.com --json",
		Args:    cobra.MaximumNArgs(1),
		RunE: working(func(ctx context.Context, args []string) error {
			destination, err := f.destination(args)
			if err != nil {
				return err
			}
			history, err := generator.Log(ctx, destination, c.options(ctx, f))
			if err != nil {
				return err
			}
			return show(c, f, history, c.printHistory)
		}),
	}
	f.addReading(cmd)
	return cmd
}

func (c *console) printHistory(h *generator.History) {
	if len(h.Entries) == 0 {
		fmt.Fprintln(c.out, "This registry has no history yet. The next run that changes it starts one.")
	}
	for i, entry := range h.Entries {
		if i > 0 {
			fmt.Fprintln(c.out)
		}
		signer := "unsigned"
		if entry.Key != "" {
			signer = "key " + entry.Key
		}
		fmt.Fprintf(c.out, "%d  %s  %s\n", entry.Number, entry.Time.UTC().Format(time.RFC3339), printable(signer))
		if entry.Commit != "" {
			fmt.Fprintln(c.out, "  commit", printable(entry.Commit))
		}
		if entry.Run != "" {
			fmt.Fprintln(c.out, "  run", printable(entry.Run))
		}
		table := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
		for _, event := range entry.Events {
			fmt.Fprintf(table, "  %s\t%s\n", printable(event.Action), printable(describeEvent(event)))
		}
		_ = table.Flush()
	}
}

// describeEvent names an event's subject, and what a reader of the log would ask about it.
func describeEvent(e generator.Event) string {
	names := slices.Sorted(maps.Keys(e.Facts))
	subject := strings.TrimSpace(e.ID+" "+e.Version) + " (" + string(e.Kind) + ")"
	switch {
	case e.ID == "":
		var settings []string
		for _, name := range names {
			settings = append(settings, fmt.Sprintf("%s=%.60s", name, strings.Trim(e.Facts[name], `"`)))
		}
		return strings.Join(settings, " ")
	case e.Facts["yanked"] != "":
		return subject + ": " + e.Facts["yanked"]
	case e.Action == string(generator.Updated):
		return subject + ": " + strings.Join(names, ", ")
	}
	return subject
}
