package main

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

func tokenCommand(c *console) *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use:   "token NAME --file FILE",
		Short: "Make a token for a private registry",
		Long: `Print a new token, and add its name and its hashes to a file. The token is shown this once. To revoke it,
delete its line and deploy the gate again.`,
		Example: "  regen token ci --file tokens.txt",
		Args:    cobra.ExactArgs(1),
		RunE: runE(func(_ context.Context, args []string) error {
			if err := checkOutsideOutput(file); err != nil {
				return err
			}
			token, err := generator.NewToken(args[0], file)
			if err == nil {
				_, err = fmt.Fprintln(c.out, token)
			}
			return err
		}),
	}
	cmd.Flags().StringVar(&file, "file", "", "the `FILE` of tokens, outside the registry's folder")
	_ = cmd.MarkFlagRequired("file") // The flag exists.
	return cmd
}

// checkOutsideOutput refuses a tokens file inside the manifest's output folder. It covers a registry that has not been
// built yet; [generator.NewToken] recognises a built registry by its index.
func checkOutsideOutput(file string) error {
	output, _ := (&flags{file: defaultManifest}).destination(nil) // A broken manifest has no output.
	folder, _ := filepath.Abs(output)
	path, _ := filepath.Abs(file)
	if inside, err := filepath.Rel(folder, path); output != "" && err == nil && filepath.IsLocal(inside) {
		return fmt.Errorf("%s is inside the output folder %s, and would be served with it; "+
			"keep it elsewhere", file, output)
	}
	return nil
}
