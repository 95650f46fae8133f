package generator

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/regen-registry/regen/generator/internal/audit"
	"github.com/regen-registry/regen/generator/internal/published"
	"github.com/regen-registry/regen/generator/internal/secret"
	"github.com/regen-registry/regen/generator/internal/trust"
)

// VerifyOptions are the options of [Verify].
type VerifyOptions struct {
	Options
	// KeyFiles hold the only public keys that may have signed. Without any, the registry's own keys are believed.
	KeyFiles []string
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
}

// Finding is one thing that is wrong.
type Finding struct {
	// Where is a path in a folder, or a URL.
	Where   string `json:"where"`
	Problem string `json:"problem"`
	Fix     string `json:"fix"`
}

// Verify walks the registry in a folder or at a URL as its clients would, and then looks at each file that no
// client asked for. The error is for a registry that cannot be checked at all; faults are in the report.
func Verify(ctx context.Context, target string, opts VerifyOptions) (_ *Report, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	s, err := newInvocation(opts.Options)
	if err != nil {
		return nil, err
	}
	how := audit.Options{Now: s.clock.Now, Client: s.web, Step: s.report.Step}
	for _, file := range opts.KeyFiles {
		keys, err := trust.ReadPublicKeys(file)
		if err != nil {
			return nil, fmt.Errorf("--key: %w", err)
		}
		how.Pinned = append(how.Pinned, keys...)
	}
	outcome, err := s.audit(ctx, target, how)
	if errors.Is(err, fs.ErrNotExist) {
		err = published.NoRegistry(target)
	}
	if err != nil {
		return nil, err
	}
	return newReport(outcome, opts.Strict), nil
}

func (s *invocation) audit(ctx context.Context, target string, how audit.Options) (audit.Outcome, error) {
	if isURL(target) {
		address, client, err := s.live(target)
		if err != nil {
			return audit.Outcome{}, err
		}
		how.Client = client
		return audit.Live(ctx, address, how)
	}
	if remoteAddress.MatchString(target) || strings.HasPrefix(target, "git+") {
		return audit.Outcome{}, errors.New("verify reads a registry as its clients do; give the URL that serves it, or a folder")
	}
	return audit.Folder(ctx, target, how)
}

func newReport(outcome audit.Outcome, strict bool) *Report {
	r := &Report{Packages: outcome.Packages, Releases: outcome.Releases, Files: outcome.Files, Faults: []Finding{}, Warnings: []Finding{}}
	for _, f := range outcome.Findings {
		finding := Finding{Where: f.Where, Problem: f.Problem, Fix: f.Fix}
		if f.Warning {
			r.Warnings = append(r.Warnings, finding)
		} else {
			r.Faults = append(r.Faults, finding)
		}
	}
	r.OK = len(r.Faults) == 0 && (!strict || len(r.Warnings) == 0)
	return r
}
