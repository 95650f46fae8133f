package main

import (
	"cmp"
	"fmt"
	"slices"
	"text/tabwriter"

	"github.com/regen-registry/regen/generator"
)

// maxChangeLines keeps the summary of a first build of hundreds of releases short.
const maxChangeLines = 20

// printResult is the summary of a command that changed a registry.
func (c *console) printResult(r *generator.Result) {
	c.printNotes(r.Notes)
	c.printChanges(r)
	files := count(len(r.Written), "file")
	if len(r.Deleted) > 0 {
		verb := "deleted"
		if r.DryRun {
			verb = "delete"
		}
		files += fmt.Sprintf(" (and %s %d)", verb, len(r.Deleted))
	}
	switch {
	case len(r.Written)+len(r.Deleted) == 0:
		fmt.Fprintf(c.out, "Nothing to change in %s.\n", r.Destination)
	case len(r.Written) == 0 && r.DryRun:
		fmt.Fprintf(c.out, "Dry run: would delete %s in %s.\n", count(len(r.Deleted), "file"), r.Destination)
	case len(r.Written) == 0:
		fmt.Fprintf(c.out, "Deleted %s in %s.\n", count(len(r.Deleted), "file"), r.Destination)
	case r.DryRun:
		fmt.Fprintf(c.out, "Dry run: would write %s in %s.\n", files, r.Destination)
	default:
		fmt.Fprintf(c.out, "Wrote %s in %s.\n", files, r.Destination)
	}
	fmt.Fprintf(c.out, "Users install from %s\n", r.URL)
}

func (c *console) printNotes(notes []string) {
	for _, note := range notes {
		fmt.Fprintln(c.log, "note:", printable(note))
	}
}

func (c *console) printChanges(r *generator.Result) {
	var lines []string
	for _, change := range r.Changes {
		line := fmt.Sprintf("%s\t%s\t%s\t%s", change.Action, change.Address, change.Version, change.Kind)
		if change.Action == generator.Added && len(change.Platforms) > 0 {
			line += ", " + count(len(change.Platforms), "platform")
		}
		lines = append(lines, line)
	}
	for _, event := range slices.Concat(r.Adopted, r.Vouched) {
		subject := cmp.Or(event.ID, "settings")
		lines = append(lines, fmt.Sprintf("%s\t%s\t%s\t%s", event.Action, subject, event.Version, event.Kind))
	}
	table := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
	for _, line := range lines[:min(len(lines), maxChangeLines)] {
		fmt.Fprintln(table, line)
	}
	_ = table.Flush()
	if more := len(lines) - maxChangeLines; more > 0 {
		fmt.Fprintf(c.out, "and %d more; --json lists all\n", more)
	}
}
