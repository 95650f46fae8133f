package generator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/regen-registry/regen/generator/internal/audit"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
	"github.com/regen-registry/regen/generator/internal/trust"
)

// VerifyOptions are the options of [Verify].
type VerifyOptions struct {
	Options
	// KeyFiles hold the only public keys that may have signed. If it is empty, the registry's own keys are trusted.
	KeyFiles []string
	// RequireSigned makes a fault of each release and each change that none of those keys vouches for.
	RequireSigned bool
	// StateFile, if set, remembers the history between calls. A history that was rolled back or rewritten is a fault.
	StateFile string
}

// Report is what [Verify] found.
type Report struct {
	// OK is set if there is no fault, and under Strict no warning.
	OK       bool      `json:"ok"`
	Packages int       `json:"packages"`
	Releases int       `json:"releases"`
	Files    int       `json:"files"`
	Faults   []Finding `json:"faults"`
	Warnings []Finding `json:"warnings"`
	// Unvouched counts the releases that no key of KeyFiles vouches for, if there are any such files.
	Unvouched int      `json:"unvouched"`
	Notes     []string `json:"notes"`
}

// Finding is one thing that is wrong.
type Finding struct {
	// Where is a path in a folder, or a URL.
	Where   string `json:"where"`
	Problem string `json:"problem"`
	Fix     string `json:"fix"`
}

// Verify walks the registry at a destination or a URL as its clients would, and then looks at each file that no
// client asked for. The error is for a registry that cannot be checked at all; faults are in the report.
func Verify(ctx context.Context, target string, opts VerifyOptions) (_ *Report, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	call, err := newInvocation(opts.Options)
	if err != nil {
		return nil, err
	}
	if opts.RequireSigned && len(opts.KeyFiles) == 0 {
		return nil, errors.New("--require-signed needs the keys to go by; add --key FILE")
	}
	auditOpts := audit.Options{
		RequireSigned: opts.RequireSigned,
		Now:           call.clock.Now,
		Client:        call.web,
		Step:          call.report.Step,
	}
	if auditOpts.Seen, err = audit.ReadState(opts.StateFile); err != nil {
		return nil, err
	}
	for _, file := range opts.KeyFiles {
		keys, err := trust.ReadPublicKeys(file)
		if err != nil {
			return nil, fmt.Errorf("--key: %w", err)
		}
		auditOpts.Pinned = append(auditOpts.Pinned, keys...)
	}
	outcome, err := call.audit(ctx, target, auditOpts)
	if _, damaged := errors.AsType[*catalog.Damage](err); !damaged && errors.Is(err, fs.ErrNotExist) {
		err = published.NoRegistry(target)
	}
	if err != nil {
		return nil, err
	}
	report := secret.RedactFields(newReport(outcome, opts.Strict), opts.Env)
	if opts.StateFile != "" && len(report.Faults) == 0 {
		err = audit.WriteState(opts.StateFile, outcome.State)
	}
	return report, err
}

func (call *invocation) audit(ctx context.Context, target string, auditOpts audit.Options) (audit.Outcome, error) {
	if isURL(target) {
		address, client, err := call.liveClient(target)
		if err != nil {
			return audit.Outcome{}, err
		}
		auditOpts.Client = client
		return audit.Live(ctx, address, auditOpts)
	}
	opened, err := call.openStore(ctx, target, false)
	if err != nil {
		return audit.Outcome{}, err
	}
	defer opened.Close()
	return audit.Stored(ctx, opened, auditOpts)
}

func newReport(outcome audit.Outcome, strict bool) *Report {
	r := &Report{
		Packages:  outcome.Packages,
		Releases:  outcome.Releases,
		Files:     outcome.Files,
		Faults:    []Finding{},
		Warnings:  []Finding{},
		Unvouched: outcome.Unvouched,
		Notes:     append([]string{}, outcome.Notes...),
	}
	for _, f := range outcome.Findings {
		finding := Finding{Where: cmp.Or(f.Where, "index.html"), Problem: f.Problem, Fix: f.Fix}
		if f.Warning {
			r.Warnings = append(r.Warnings, finding)
		} else {
			r.Faults = append(r.Faults, finding)
		}
	}
	r.OK = len(r.Faults) == 0 && (!strict || len(r.Warnings) == 0)
	return r
}
