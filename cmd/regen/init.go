package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/manifest"
)

func initCommand(c *console) *cobra.Command {
	f := &flags{}
	var hosts []string
	for _, name := range manifest.Hosts() {
		hosts = append(hosts, string(name))
	}
	var host, url string
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write a manifest for the releases that are in this folder",
		Long: `Write a manifest for what is here: archives in dist/, a goreleaser project, Terraform modules,
images, lock files, a mirror folder or a bucket of boring-registry.
With --host github-pages, s3, gcs, azure or r2, also write a GitHub Actions workflow, which
follows the release workflow if there is one. No file is overwritten.`,
		Example: "  regen init --url https://registry.example.com\n  regen init --host github-pages",
		Args: cobra.MatchAll(cobra.NoArgs, func(*cobra.Command, []string) error {
			if host != "" && !slices.Contains(hosts, host) {
				return fmt.Errorf("unknown host %q; use one of %s", host, strings.Join(hosts, ", "))
			}
			return nil
		}),
		RunE: runE(func(ctx context.Context, _ []string) error {
			opts := generator.InitOptions{
				Options:  c.options(ctx, f),
				URL:      url,
				Host:     manifest.Host(host),
				Revision: currentRevision(),
			}
			scaffold, err := generator.Init(ctx, f.file, opts)
			if err != nil {
				return err
			}
			return show(c, f, scaffold, func(s *generator.Scaffold) { c.printScaffold(s, f.dryRun) })
		}),
	}
	f.addManifest(cmd)
	f.addDryRun(cmd)
	f.addJSON(cmd)
	cmd.Flags().StringVar(&url, "url", "", "where the registry will be served")
	cmd.Flags().StringVar(&host, "host", "", "what will serve it: "+strings.Join(hosts, ", "))
	completions := cobra.FixedCompletions(hosts, cobra.ShellCompDirectiveNoFileComp)
	_ = cmd.RegisterFlagCompletionFunc("host", completions) // The flag exists.
	return cmd
}

func (c *console) printScaffold(s *generator.Scaffold, dryRun bool) {
	for _, file := range s.Files {
		if dryRun {
			fmt.Fprintf(c.out, "Dry run: would write %s:\n\n%s\n", file.Path, file.Content)
		} else {
			fmt.Fprintf(c.out, "Wrote %s\n", file.Path)
		}
	}
	c.printSection("Found", s.Found)
	c.printSection("Check", s.Guesses)
	if s.Hook != "" {
		fmt.Fprintf(c.out, "\nTo publish from goreleaser itself, and not in a step of its own, "+
			"add this to its configuration:\n\n%s", s.Hook)
	}
	c.printSection("Next", s.Next)
}

func (c *console) printSection(title string, lines []string) {
	if len(lines) > 0 {
		fmt.Fprintf(c.out, "\n%s:\n", title)
	}
	for _, line := range lines {
		fmt.Fprintln(c.out, "  "+printable(line))
	}
}
