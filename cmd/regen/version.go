package main

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// version is set by the linker in a release.
var version string

type versionReport struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func currentVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" {
		return cmp.Or(version, info.Main.Version, "devel")
	}
	return cmp.Or(version, "devel")
}

// currentRevision is the commit that this binary was built from, or "".
func currentRevision() string {
	settings := map[string]string{}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			settings[s.Key] = s.Value
		}
	}
	if settings["vcs.modified"] == "true" {
		return ""
	}
	return settings["vcs.revision"]
}

func versionCommand(c *console) *cobra.Command {
	f := &flags{}
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print regen's version",
		Args:  cobra.NoArgs,
		RunE: runE(func(context.Context, []string) error {
			report := versionReport{
				Version:  currentVersion(),
				Go:       runtime.Version(),
				Platform: runtime.GOOS + "/" + runtime.GOARCH,
			}
			return show(c, f, report, func(v versionReport) {
				fmt.Fprintf(c.out, "regen %s (%s, %s)\n", v.Version, v.Go, v.Platform)
			})
		}),
	}
	f.addJSON(cmd)
	return cmd
}
