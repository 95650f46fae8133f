package generator

import (
	"time"

	"github.com/regen-registry/regen/generator/internal/sys/environ"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// invocation holds what every exported function needs: the environment, the clock, the HTTP client and the reporter.
type invocation struct {
	env    environ.Env
	clock  environ.Clock
	web    web.Client
	report *report.Reporter
}

func newInvocation(opts Options) (*invocation, error) {
	now := time.Now()
	if opts.Now != nil {
		now = opts.Now()
	}
	clock, err := environ.Env(opts.Env).Clock(now)
	if err != nil {
		return nil, err
	}
	stall, err := environ.Env(opts.Env).Stall()
	if err != nil {
		return nil, err
	}
	report := &report.Reporter{
		OnProgress: opts.Progress,
		OnWarning:  opts.Warn,
		OnDownload: opts.Downloaded,
		Strict:     opts.Strict,
		Env:        opts.Env,
	}
	waiting := func(wait time.Duration) {
		report.Waiting("waiting " + wait.Round(time.Second).String() + " for a rate limit")
	}
	client := web.Client{Transport: opts.Transport, Stall: stall, Waiting: waiting}
	return &invocation{env: opts.Env, clock: clock, web: client, report: report}, nil
}
