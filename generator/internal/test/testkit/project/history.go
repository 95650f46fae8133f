package project

import (
	"fmt"
	"strings"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// Keyless is [Project.Beside] for someone who has no key.
func (p *Project) Keyless(packages ...string) *Project {
	other := p.Beside(packages...)
	other.Signing = ""
	other.Delete("key.asc")
	return other
}

// TryRepair runs a build with --repair.
func (p *Project) TryRepair() (*generator.Result, error) {
	opts := p.Options()
	opts.Repair = true
	return generator.Build(p.T.Context(), p.Manifest(), p.Dest, opts)
}

// Vouch runs vouch, which must succeed.
func (p *Project) Vouch(accept ...int) *generator.Result {
	p.T.Helper()
	return p.Succeed(generator.Vouch(p.T.Context(), p.Manifest(), p.Dest, generator.VouchOptions{Options: p.Options().Options, Accept: accept}))
}

// Signed are the options of a command that signs the history with the manifest's key.
func (p *Project) Signed() generator.Options {
	opts := p.Options().Options
	opts.Keys = p.Manifest()
	return opts
}

// Audit verifies the destination with --require-signed, some of [Keys] pinned, and a state file if one is named.
func (p *Project) Audit(state string, keys ...int) *generator.Report {
	p.T.Helper()
	opts := generator.VerifyOptions{Options: p.Options().Options, RequireSigned: true}
	if state != "" {
		opts.StateFile = p.Path(state)
	}
	for _, n := range keys {
		opts.KeyFiles = append(opts.KeyFiles, p.Path(fmt.Sprintf("key%d.pub", n)))
	}
	report, err := generator.Verify(p.T.Context(), p.Dest, opts)
	kit.Must(p.T, err)
	return report
}

// Proven checks that some of [Keys] vouch for all that the registry has.
func (p *Project) Proven(keys ...int) {
	p.T.Helper()
	p.Clean(p.Audit("", keys...))
}

// Faults checks that a report has a fault with each of some texts.
func (p *Project) Faults(r *generator.Report, parts ...string) {
	p.T.Helper()
	for _, part := range parts {
		if !Blames(r, part) {
			p.T.Errorf("want %q among %q", part, r.Faults)
		}
	}
}

// Log reads the history, the latest entry first.
func (p *Project) Log() []generator.HistoryEntry {
	p.T.Helper()
	history, err := generator.Log(p.T.Context(), p.Dest, p.Options().Options)
	kit.Must(p.T, err)
	return history.Entries
}

// Events puts events into words, such as "added acme/aws 1.0.0, configured".
func Events(events []generator.Event) string {
	var words []string
	for _, e := range events {
		words = append(words, strings.TrimSpace(e.Action+" "+e.ID+" "+e.Version))
	}
	return strings.Join(words, ", ")
}
