package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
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
		RunE: runE(func(ctx context.Context, args []string) error {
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
	f.addReadFlags(cmd)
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
		for _, event := range entry.Events {
			fmt.Fprintf(c.out, "  %s  %s\n", printable(event.Action), printable(subjectOf(event)))
			c.printFacts("    ", event)
		}
	}
}

func subjectOf(e generator.Event) string {
	if e.ID == "" {
		return "the registry"
	}
	return strings.TrimSpace(e.ID+" "+e.Version) + " (" + string(e.Kind) + ")"
}

// printFacts shows all that an event sets, so that nobody approves a change without having seen it. A hash tells a
// reader nothing, so those facts are only named.
func (c *console) printFacts(indent string, e generator.Event) {
	var hashed []string
	for _, name := range slices.Sorted(maps.Keys(e.Facts)) {
		switch value := e.Facts[name]; {
		case value == "":
			fmt.Fprintln(c.out, indent+printable(name)+" is cleared")
		case e.IsHash(name):
			hashed = append(hashed, name)
		default:
			fmt.Fprintln(c.out, indent+printable(name+": "+value))
		}
	}
	if len(hashed) > 0 {
		fmt.Fprintln(c.out, indent+"new "+printable(strings.Join(hashed, ", ")))
	}
}
