package generator

import (
	"context"

	"github.com/regen-registry/regen/generator/internal/scaffold"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
	"github.com/regen-registry/regen/manifest"
)

// InitOptions are the options of [Init].
type InitOptions struct {
	Options
	// URL is the registry's address. Without one, Init guesses.
	URL string
	// Host, for github-pages and the clouds' buckets, adds a release workflow.
	Host manifest.Host
	// Revision is the commit of regen that the workflow runs. If it is empty, the workflow reads the commit from a
	// variable of the repository.
	Revision string
}

// Scaffold is what [Init] wrote, or with DryRun would write.
type Scaffold struct {
	Files []ScaffoldFile `json:"files"`
	// Hook is a section for goreleaser's configuration, where there is a workflow.
	Hook string `json:"hook,omitempty"`
	// Found has a line for each package, and Guesses for each value that Init had to guess.
	Found   []string `json:"found"`
	Guesses []string `json:"guesses"`
	// Next says what is left for the user to do.
	Next []string `json:"next"`
}

// ScaffoldFile is one new file.
type ScaffoldFile struct {
	Path    string `json:"path"`
	Content string `json:"content"`
}

// Init writes a manifest for what it finds in the manifest's folder. It never overwrites a file: beside a
// manifest that exists, it only adds the host's workflow.
func Init(ctx context.Context, file string, opts InitOptions) (_ *Scaffold, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	plan, err := scaffold.Make(ctx, file, scaffold.Options{
		URL:      opts.URL,
		Host:     opts.Host,
		Env:      opts.Env,
		Revision: opts.Revision,
	})
	if err != nil {
		return nil, err
	}
	s := &Scaffold{Hook: plan.Hook, Found: plan.Found, Guesses: plan.Guesses, Next: plan.Next}
	secret.RedactFields(s, opts.Env)
	for _, f := range plan.Files { // They are shown exactly as they are written.
		s.Files = append(s.Files, ScaffoldFile(f))
	}
	if opts.DryRun {
		return s, nil
	}
	return s, plan.Write()
}
