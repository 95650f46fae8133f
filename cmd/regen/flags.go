package main

import (
	"errors"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/manifest"
)

const (
	defaultManifest = "regen.yaml"
	anyDestination  = "the registry: a folder, a bucket such as s3://bucket/prefix, or git+URL#branch"
)

// flags are those that several commands share.
type flags struct {
	file, output         string
	dryRun, json, strict bool
}

func (f *flags) addManifest(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.file, "file", "f", defaultManifest, "the manifest")
}

func (f *flags) addJSON(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.json, "json", false, "print the result as JSON")
}

func (f *flags) addDryRun(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "check everything and show what would change, but write nothing")
}

// addReadFlags adds the flags of a command that reads a registry.
func (f *flags) addReadFlags(cmd *cobra.Command) {
	f.addManifest(cmd)
	f.addJSON(cmd)
	cmd.Flags().BoolVar(&f.strict, "strict", false, "make warnings errors")
}

// addWriteFlags adds the flags of a command that changes a registry.
func (f *flags) addWriteFlags(cmd *cobra.Command) {
	f.addReadFlags(cmd)
	f.addDryRun(cmd)
}

func (f *flags) addOutput(cmd *cobra.Command, usage string) {
	cmd.Flags().StringVarP(&f.output, "output", "o", "", usage+" (default: the manifest's output)")
}

// manifest loads the manifest. With optional, a missing regen.yaml is an empty one.
func (f *flags) manifest(optional bool) (*manifest.Manifest, error) {
	m, err := manifest.Load(f.file)
	if optional && f.file == defaultManifest && errors.Is(err, fs.ErrNotExist) {
		return manifest.Parse(f.file, []byte("{}"))
	}
	return m, err
}

// destination is the command's argument or -o, or else the manifest's output.
func (f *flags) destination(args []string) (string, error) {
	if len(args) > 0 {
		return args[0], nil
	}
	if f.output != "" {
		return f.output, nil
	}
	m, err := f.manifest(true)
	if err != nil {
		return "", err
	}
	return m.Path(m.Output), nil
}
