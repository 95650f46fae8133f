package generator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/intake/reference"
	"github.com/regen-registry/regen/generator/internal/publish/commit"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/manifest"
)

// run is one command that changes one destination. It hands each stage what that stage needs.
type run struct {
	call         *invocation
	writer       *commit.Writer
	opts         Options
	repositories gitcmd.Repositories
}

// updateWithManifest is [update] for a command that takes a manifest. The command gets a validated copy, and the
// destination is not opened if the manifest has mistakes.
func updateWithManifest(
	ctx context.Context, m *manifest.Manifest, destination string, opts Options,
	command func(*run, *manifest.Manifest) error,
) (*Result, error) {
	valid, err := m.Validate()
	if err != nil {
		return nil, secret.RedactError(err, opts.Env)
	}
	return update(ctx, destination, opts, func(r *run) error { return command(r, valid) })
}

// update opens a destination for a command, and reports what the command changed.
func update(ctx context.Context, destination string, opts Options, command func(*run) error) (_ *Result, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	call, err := newInvocation(opts)
	if err != nil {
		return nil, err
	}
	opened, err := call.openStore(ctx, destination, !opts.DryRun)
	if err != nil {
		return nil, err
	}
	return updateStore(call, opened, opts, func(r *run) error {
		if err := command(r); err != nil {
			return err
		}
		r.noteOpenBranch(destination)
		return nil
	})
}

func updateStore(call *invocation, opened store.Store, opts Options, command func(*run) error) (*Result, error) {
	r := &run{call: call, writer: commit.NewWriter(opened, call.report, opts.DryRun), opts: opts}
	sha, address := call.env.Pipeline()
	r.writer.Origin = catalog.HistoryEntry{
		Time:   call.clock.Stamp,
		Commit: Redact(sha, call.env),
		Run:    Redact(address, call.env),
	}
	r.guardKeys(r.keyring(cmp.Or(opts.Keys, &manifest.Manifest{})))
	err := errors.Join(command(r), opened.Close())
	r.repositories.Close()
	if errors.Is(err, syscall.ENOSPC) { // Every later file fails with the same message.
		first, _, _ := strings.Cut(err.Error(), "\n")
		return nil, fmt.Errorf("%s\nthe disk is full (%w); free some space and run again", first, syscall.ENOSPC)
	} else if err != nil {
		return nil, err
	}
	return r.result(), nil
}

func (r *run) result() *Result {
	w := r.writer
	result := &Result{Destination: w.Catalog.Name, URL: w.State.Settings.URL, DryRun: w.DryRun, Changes: []Change{}}
	result.Written, result.Deleted = w.Touched()
	// Pipelines use this list to invalidate caches. No cache has a new secret address yet, so those are left out.
	result.Written = slices.DeleteFunc(result.Written, secret.TellsAddress)
	result.Warnings, result.Notes = r.call.report.Said()
	result.Adopted = eventsOf(w.Events, catalog.Adopted)
	result.Vouched = eventsOf(w.Events, catalog.Vouched)
	address := w.State.Settings.Address()
	for _, c := range w.Changes {
		change := Change{
			Action:  Action(c.Action),
			Kind:    c.Kind,
			ID:      c.ID,
			Address: render.KindOf(c.Kind).Address(address, c.ID),
		}
		if c.Release != nil {
			change.Version = string(c.Release.Version)
			change.Platforms = catalog.PlatformNames(c.Release.Platforms())
		}
		result.Changes = append(result.Changes, change)
	}
	return secret.RedactFields(result, r.call.env)
}

// keyring returns the keys that the options, the environment and a manifest give.
func (r *run) keyring(m *manifest.Manifest) *trust.Keyring {
	return trust.NewKeyring(m, r.call.env, r.call.clock.Now, r.opts.Passphrase).WithSigner(r.opts.Signer)
}

// notary returns what signs for this run.
func (r *run) notary(m *manifest.Manifest) *trust.Notary {
	return &trust.Notary{
		Keys:    r.keyring(m),
		Catalog: r.writer.Catalog,
		Staging: r.writer.Staging,
		Report:  r.call.report,
		Clock:   r.call.clock,
		// A caller who passes a signer expects a signature, even on a change that could go without one.
		MustSign: r.opts.Signer != nil,
	}
}

// signingManifest returns the validated signing section of [Options.Keys]. If that section cannot be used, it returns
// an empty manifest and the reason.
func (r *run) signingManifest() (*manifest.Manifest, error) {
	if r.opts.Keys == nil {
		return &manifest.Manifest{}, r.opts.KeysError
	}
	signingOnly := manifest.Manifest{File: r.opts.Keys.File, Signing: r.opts.Keys.Signing}
	valid, err := signingOnly.Validate()
	if err != nil {
		return &manifest.Manifest{}, err
	}
	return valid, r.opts.KeysError
}

// changeWithoutManifest makes a change that needs no manifest and no key, and signs it if there is a key.
func (r *run) changeWithoutManifest(ctx context.Context, change commit.Change) error {
	keys, keysErr := r.signingManifest()
	notary := r.notary(keys)
	notary.ManifestErr = keysErr
	references := reference.Writer{Catalog: r.writer.Catalog, Staging: r.writer.Staging, Modules: &module.Reader{}}
	change.Edit = commit.Steps(change.Edit, references.Refresh)
	change.Review = r.advise
	change.Witness = notary
	return r.writer.Apply(ctx, change)
}

func (r *run) newIntake(m *manifest.Manifest, keys *trust.Keyring, opts BuildOptions) (*intake.Intake, error) {
	if err := keys.CheckOutside(r.writer.Store.Describe().Folder); err != nil {
		return nil, err
	}
	r.guardKeys(keys)
	return intake.New(intake.Config{
		Manifest:     m,
		Restore:      opts.Restore,
		Repair:       opts.Repair,
		NewAddresses: opts.NewAddresses,
		Output:       r.writer.Store.Describe().Folder,
		DryRun:       r.writer.DryRun,
		Catalog:      r.writer.Catalog,
		Staging:      r.writer.Staging,
		Report:       r.call.report,
		Clock:        r.call.clock,
		Env:          r.call.env,
		Web:          r.call.web,
		Repositories: &r.repositories,
	})
}

// restage brings back lost content from the manifest's sources.
func restage(in *intake.Intake) func(context.Context, []catalog.ReleaseRef) error {
	return func(ctx context.Context, lost []catalog.ReleaseRef) error {
		_, err := in.Originals(ctx, lost)
		return err
	}
}

// advise warns of what will not work in the packages that a draft has opened.
func (r *run) advise(d *catalog.Draft, next *catalog.State) {
	report := r.call.report
	var packages []*catalog.Package
	var entries []catalog.Entry
	for _, e := range d.Edits() {
		entry, _ := next.Entry(e.Ref)
		packages = append(packages, e.Package)
		entries = append(entries, entry)
	}
	for _, advice := range render.NewTree(next, nil).Advise(packages) {
		switch {
		case advice.Certain:
			report.Log.Warn(advice.Text, advice.Subjects...)
		case advice.OnceFor == "", d.Reconfigured(), len(d.Base.Offered(advice.OnceFor)) == 0:
			report.Log.Note(advice.Text, advice.Subjects...)
		}
	}
	report.Flush()
	trust.WarnOfExpiry(report, next, entries, r.call.clock.Now)
}
