// Command regen builds a signed registry of plain files from a manifest and release archives.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/regen-registry/regen/generator"
)

// The exit statuses.
const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second Ctrl-C ends the process at once.
	if os.Getenv("GOGC") == "" {
		tuneCollector()
	}
	status := run(ctx, newConsole(os.Stdin, os.Stdout, os.Stderr, os.Environ()), os.Args[1:])
	stop()
	os.Exit(status)
}

func newRoot(c *console) *cobra.Command {
	root := &cobra.Command{
		Use:   "regen",
		Short: "Build a signed registry of plain files, for any static host",
		Long: `regen turns a YAML manifest and release archives into a signed registry of plain files, for
Celerity, Bluelink, Terraform, OpenTofu, appc and OCI clients.`,
		Example:       "  regen init\n  regen keygen -o private.asc\n  regen build\n  regen verify",
		Version:       currentVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(initCommand(c), keygenCommand(c), buildCommand(c), publishCommand(c))
	root.AddCommand(verifyCommand(c), serveCommand(c), listCommand(c), logCommand(c))
	root.AddCommand(yankCommand(c), unyankCommand(c), removeCommand(c), pruneCommand(c))
	root.AddCommand(resignCommand(c), vouchCommand(c), tokenCommand(c), gateCommand(c))
	root.AddCommand(schemaCommand(c), versionCommand(c))
	root.SetOut(c.out)
	root.SetErr(c.log)
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		if cmd.Name() == "completion" { // cobra would answer an unknown shell with its help and success.
			cmd.RunE = func(*cobra.Command, []string) error {
				return errors.New("name a shell: bash, fish, powershell or zsh")
			}
		}
	}
	return root
}

func run(ctx context.Context, c *console, args []string) int {
	root := newRoot(c)
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	c.endProgress()
	switch _, failed := errors.AsType[failure](err); {
	case err == nil:
		return exitDone
	case !failed:
		fmt.Fprintf(c.log, "regen: %s\nSee `%s --help`.\n", generator.Redact(err.Error(), c.env), cmd.CommandPath())
		return exitUsage
	case ctx.Err() != nil:
		fmt.Fprintln(c.log, "regen: interrupted; the registry still works, and running the command again completes it")
	default:
		c.printError(err)
	}
	return exitFailed
}

// failure is an error of the work itself. Any other error is in the command line.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

// runE adapts a command's work to cobra, and marks its errors as failures, so that they are not taken for usage
// errors.
func runE(do func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := do(cmd.Context(), args); err != nil {
			return failure{err}
		}
		return nil
	}
}
