package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/regen-registry/regen/generator"
)

// console is the process's surroundings. Results go to out; progress, warnings and errors go to log.
type console struct {
	in       *os.File
	out, log io.Writer
	env      []string
	// animated is set where log is a terminal that can redraw a line.
	animated bool

	step      string
	bar       *progressbar.ProgressBar
	downloads downloads
}

func newConsole(in, out, log *os.File, env []string) *console {
	c := &console{in: in, out: out, log: log, env: env}
	c.animated = isTerminal(log) && c.getenv("TERM") != "dumb"
	return c
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

func (c *console) getenv(name string) string {
	for _, variable := range c.env {
		if value, ok := strings.CutPrefix(variable, name+"="); ok {
			return value
		}
	}
	return ""
}

func (c *console) options(ctx context.Context, f *flags) generator.Options {
	opts := generator.Options{
		Env:        c.env,
		Progress:   c.progress,
		Downloaded: c.downloaded,
		DryRun:     f.dryRun,
		Strict:     f.strict,
	}
	if !f.strict { // Otherwise the error lists them.
		opts.Warn = c.warn
	}
	if isTerminal(c.in) {
		opts.Passphrase = func() (string, error) { return c.askSecret(ctx, "Passphrase for the signing key: ") }
	}
	return opts
}

// signingOptions are for a command that needs no manifest. If there is a manifest, its key signs the history entry.
func (c *console) signingOptions(ctx context.Context, f *flags) generator.Options {
	opts := c.options(ctx, f)
	opts.Keys, opts.KeysError = f.manifest(true) // A broken manifest must not hold up an emergency.
	return opts
}

// progress draws a bar on a terminal, and writes one line a step to a log.
func (c *console) progress(step string, done, total int) {
	if step != c.step || c.animated && done == 0 && total > 0 {
		c.endProgress()
		c.step = step
		switch {
		case total == 0:
			fmt.Fprintln(c.log, step)
		case !c.animated:
			fmt.Fprintf(c.log, "%s: %d\n", step, total)
		default:
			c.bar = progressbar.NewOptions(total,
				progressbar.OptionSetWriter(c.log),
				progressbar.OptionSetDescription(step),
				progressbar.OptionShowCount(),
				progressbar.OptionSetWidth(24),
				progressbar.OptionSetPredictTime(false),
				progressbar.OptionThrottle(50*time.Millisecond),
				progressbar.OptionSetRenderBlankState(true),
				progressbar.OptionClearOnFinish())
		}
	}
	if c.bar != nil {
		_ = c.bar.Set(done) // A bar that cannot be drawn is no reason to stop.
	}
}

func (c *console) endProgress() {
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	c.step = ""
	c.bar = nil
}

func (c *console) warn(message string) {
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	fmt.Fprintln(c.log, "warning:", printable(message))
}

// maxErrorLines keeps a thousand refused archives from hiding the first.
const maxErrorLines = 600

func (c *console) printError(err error) {
	lines := strings.Split(generator.Redact(err.Error(), c.env), "\n")
	for _, line := range lines[:min(len(lines), maxErrorLines)] {
		if !strings.HasPrefix(line, " ") {
			line = "regen: " + line
		}
		fmt.Fprintln(c.log, printable(line))
	}
	if len(lines) > maxErrorLines {
		fmt.Fprintf(c.log, "regen: and %d more\n", len(lines)-maxErrorLines)
	}
}

// printable replaces control characters, so that text from a registry or an archive cannot control the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

func (c *console) askSecret(ctx context.Context, prompt string) (string, error) {
	fd := int(c.in.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	fmt.Fprint(c.log, prompt)
	defer fmt.Fprintln(c.log)
	var secret []byte
	read := make(chan error, 1)
	go func() {
		var err error
		secret, err = term.ReadPassword(fd)
		read <- err
	}()
	select {
	case err := <-read:
		return string(secret), err
	case <-ctx.Done():
		_ = term.Restore(fd, state) // The read that is left behind has turned the echo off.
		return "", ctx.Err()
	}
}

// report is what a command can print as JSON.
type report interface {
	*generator.Result | *generator.Report | *generator.Listing | *generator.History | *generator.Scaffold |
		versionReport | keyReport
}

// show prints a report as JSON, or else in words.
func show[T report](c *console, f *flags, value T, inWords func(T)) error {
	c.endProgress()
	c.endDownloads()
	if !f.json {
		inWords(value)
		return nil
	}
	encoder := json.NewEncoder(c.out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
