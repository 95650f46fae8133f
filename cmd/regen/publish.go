package main

import "github.com/spf13/cobra"

func publishCommand(c *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "publish DEST",
		Short: "Add the manifest's releases to the registry in a bucket, on a git branch or in a folder",
		Long: `Add the manifest's releases to the registry at s3://bucket/prefix, gs://bucket/prefix,
azblob://container/prefix, git+URL#branch or a folder. Several pipelines may publish to one
registry at the same time.`,
		Example: "  regen publish s3://acme-registry\n" +
			"  regen publish 'git+https://github.com/acme/registry.git#gh-pages'",
		Args: cobra.ExactArgs(1),
	}
	runBuild(c, cmd)
	return cmd
}
