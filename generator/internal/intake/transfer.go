package intake

import (
	"context"
	"errors"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/mirror/upstream"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Copies are downloaded beside the attempts, and an attempt takes those that are there when it has waited for a
// while. So a long import is published in steps, and an interrupted one keeps what it had. The first wait is short
// and the later ones longer, which keeps the history from filling with steps.
const (
	firstWait   = 2 * time.Second
	longestWait = 30 * time.Second
)

// transfer is the work on one version of a copy.
type transfer struct {
	source.Candidate
	// job has a staging area of its own, since a step clears the run's.
	job admission.Job
	// release and err may be read once arrived is set. release is nil if there was nothing to download.
	release *catalog.Release
	err     error
	arrived bool
}

// copying is the transfers of a run.
type copying struct {
	arrivals chan *transfer
	// pending counts those that have not arrived, and unpublished is set if one has since the last step.
	pending     int
	unpublished bool
	wait        time.Duration
	// stop ends the transfers, and waits for that.
	stop    func()
	stopped bool
	// missing are the errors of the copies that were needed, and that their registries did not deliver.
	missing []error
}

func (t *transfer) run(ctx context.Context, kind admission.Kind) {
	if t.release, t.err = kind.Admit(ctx, &t.job, t.Candidate); t.err == nil {
		t.err = complete(ctx, &t.job, t.release, render.Completers(t.job.Settings, kind.Name))
	}
	if _, differs := errors.AsType[*source.Mismatch](t.err); differs {
		t.err = report.Unusable("an archive does not have its stated digest", t.err)
	}
}

func (in *Intake) startTransfers(ctx context.Context) {
	var work []*transfer
	for _, p := range in.packages {
		for _, t := range p.copies {
			if t.arrived = t.Fault != nil || len(t.Inputs) == 0; t.arrived {
				t.err = t.Fault
				continue
			}
			t.job = *p.job
			t.job.Settings = new(*p.job.Settings)
			t.job.Staging = in.config.Staging.Beside()
			t.job.Published = &catalog.Package{Ref: p.edit.Ref} // A further platform is judged as a new release is.
			if p.imported {
				t.job.Log = &report.Log{} // How a provider was built is its publisher's matter.
			}
			work = append(work, t)
		}
	}
	c := &in.copying
	c.arrivals = make(chan *transfer, len(work))
	c.pending = len(work)
	c.wait = firstWait
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	c.stop = func() {
		cancel()
		<-done
	}
	go func() {
		defer close(done)
		_ = parallel.Each(ctx, 4, len(work), func(ctx context.Context, i int) error { // Only ctx can fail it.
			t := work[i]
			if t.run(ctx, render.KindOf(t.job.Kind)); ctx.Err() == nil {
				c.arrivals <- t
			}
			return nil
		})
	}()
}

// isRefusal reports whether a transfer's error ends the run.
func (t *transfer) isRefusal() bool {
	return t.err != nil && !upstream.IsUnavailable(t.err) && (!t.Old || report.Cause(t.err) == "")
}

func (c *copying) receive(t *transfer) {
	t.arrived = true
	c.pending--
	c.unpublished = c.unpublished || t.err == nil
}

// await returns when all have arrived, when one is refused, or when it is time for a step.
func (in *Intake) await(ctx context.Context) error {
	c := &in.copying
	advance := in.config.Report.Step("copying releases", c.pending)
	timer, isTime := time.After(c.wait), false
	if in.config.DryRun || in.config.Repair {
		timer = nil
	}
	for c.pending > 0 && !c.stopped && (!isTime || !c.unpublished) {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-timer:
			isTime = true
		case t := <-c.arrivals:
			c.receive(t)
			advance(1)
			if t.isRefusal() {
				return nil
			}
		}
	}
	return nil
}

// Copying reports whether copies are still on their way, so that the registry needs another step.
func (in *Intake) Copying() bool { return in.copying.pending > 0 }

// Stepped is told when a change has been published.
func (in *Intake) Stepped() {
	in.copying.unpublished = false
	in.copying.wait = min(2*in.copying.wait, longestWait)
}

// Stop ends the downloads, and reports whether some had arrived that one more step would publish.
func (in *Intake) Stop() (unpublished bool) {
	c := &in.copying
	if c.stop == nil {
		return false
	}
	c.stop()
	c.stopped = true
	for len(c.arrivals) > 0 {
		c.receive(<-c.arrivals)
	}
	return c.unpublished
}
