package generator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/host/token"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/dir"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
	"github.com/regen-registry/regen/manifest"
)

// NewToken returns a new token for a private registry, and adds its name and its hashes to a file.
func NewToken(name, tokensFile string) (string, error) {
	made, err := token.Add(tokensFile, name)
	if err != nil {
		return "", secret.RedactError(err, nil)
	}
	return made, nil
}

// Gate returns what a private registry's host needs to check the tokens in a file. The manifest's settings win over
// those of the registry at the destination, which need not exist. If the file cannot be used, the error comes with
// a gate that lets no one in, since an empty gate might let in everyone.
func Gate(
	ctx context.Context, m *manifest.Manifest, destination, tokensFile string, opts Options,
) (_ string, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	if m, err = m.Validate(); err != nil {
		return "", err
	}
	call, err := newInvocation(opts)
	if err != nil {
		return "", err
	}
	settings, err := call.gateSettings(ctx, m.Registry, destination)
	if err != nil {
		return "", err
	}
	tokens, err := token.Read(tokensFile)
	if err == nil && len(tokens) == 0 {
		call.report.Warn(tokensFile + " has no token, so the gate lets no one in")
	}
	text, gateErr := render.Routes().Gate(settings, tokens)
	if gateErr != nil {
		text, _ = render.Routes().Gate(settings, nil) // For settings that have no gate, this fails again.
		return string(text), gateErr
	}
	return string(text), err
}

func (call *invocation) gateSettings(
	ctx context.Context, given manifest.Registry, destination string,
) (*catalog.Settings, error) {
	var settings catalog.Settings
	err := call.read(ctx, destination, func(from *published.Reader) error {
		index, err := from.Index(ctx)
		if err != nil {
			return err
		}
		if !index.Exists() {
			return published.NoRegistry(from.Name)
		}
		settings = index.Settings
		return nil
	})
	manifestSuffices := given.URL != "" && given.Host != "" && given.Private != nil
	if err != nil && !manifestSuffices {
		return nil, err
	}
	settings.URL = cmp.Or(given.URL, settings.URL)
	settings.Host = cmp.Or(given.Host, settings.Host)
	settings.Gated = *cmp.Or(given.Private, &settings.Gated)
	settings.Auth = cmp.Or(given.Auth, settings.Auth)
	return &settings, nil
}

// IsPrivate reports whether the registry at a destination or a URL is meant to be served behind a gate. It is false
// where there is no registry yet.
func IsPrivate(ctx context.Context, destination string, opts Options) (isPrivate bool, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	call, err := newInvocation(opts)
	if err != nil {
		return false, err
	}
	err = call.read(ctx, destination, func(from *published.Reader) error {
		index, err := from.Index(ctx)
		isPrivate = err == nil && index.Settings.Gated
		return err
	})
	return isPrivate, err
}

// noteOpenBranch tells the owner of a private registry on a git branch that git does not ask for its tokens.
func (r *run) noteOpenBranch(destination string) {
	written, _ := r.writer.Touched()
	if strings.HasPrefix(destination, "git+") && r.writer.State.Settings.Gated && len(written) > 0 {
		r.call.report.Note("this registry is private, but its git branch is open to whoever can read the repository, " +
			"without a token; keep the repository private")
	}
}

// GatedHandler is [Handler] for a private registry. It reads the file of tokens for each request, so a line that
// is deleted is revoked at once. Of the options it uses Now and Warn.
func GatedHandler(folder, tokensFile string, opts Options) (_ http.Handler, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	call, err := newInvocation(opts)
	if err != nil {
		return nil, err
	}
	tokens := func() (token.Set, error) {
		set, err := token.Read(tokensFile)
		if err != nil {
			call.report.Warn("no one is let in: " + err.Error())
		} else if len(set) == 0 {
			call.report.Warn("no one is let in: " + tokensFile + " has no token")
		}
		return set, err
	}
	if _, err := token.Read(tokensFile); err != nil {
		return nil, err
	}
	now := time.Now
	if opts.Now != nil {
		now = opts.Now
	}
	return handler(folder, host.NewGate(tokens, now))
}

// refuseSecrets looks for a gate or a file of tokens in a private registry's folder, which will be deployed whole.
// It looks only outside regen's own folders, so that a build does not cost more as the registry grows.
func (r *run) refuseSecrets(ctx context.Context, d *catalog.Draft) error {
	folder := r.writer.Store.Describe().Folder
	if folder == "" || !d.Settings.Gated {
		return nil
	}
	var files []store.Listed
	err := fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case errors.Is(err, fs.ErrNotExist): // A dry run has not made the folder.
		case err != nil:
			return err
		case entry.IsDir() && (treepath.Find(name+"/").IsFolder() || name == dir.ScratchName || name == ".git"):
			return fs.SkipDir
		case entry.Type().IsRegular():
			files = append(files, store.Listed{Path: name})
		}
		return nil
	})
	if err != nil {
		return err
	}
	secrets, err := inventory.FindSecrets(ctx, r.writer.Catalog, files)
	errs := []error{err}
	for _, s := range secrets {
		errs = append(errs, fmt.Errorf("%s %s; %s", filepath.Join(folder, s.Path), s.Problem(), s.Fix()))
	}
	return errors.Join(errs...)
}
