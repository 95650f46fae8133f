// Package admission defines what each kind of package must provide to intake.
//
// A [Kind] checks the releases that a source offers, and turns them into releases for the catalog. Each protocol's
// package defines its kinds. A kind stages files and asks for signatures, but never signs or publishes anything.
package admission

import (
	"context"
	"io"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// Kind takes in the releases of one kind of package.
type Kind struct {
	Name manifest.Kind
	// Title is the kind's name on pages.
	Title string
	// Host is the registry's host as this kind's clients write it. The default is ASCII, with any port.
	Host func(catalog.Address) string
	// Rules tell the sources what to look for.
	Rules func(job *Job) source.Rules
	// Admit checks a new release and prepares its files. It leaves signatures for the pipeline to make. For a
	// version that is published it makes the same files again, by the rules that they were made by.
	Admit func(ctx context.Context, job *Job, c source.Candidate) (*catalog.Release, error)
	// Review makes sure that a candidate is the published release, as [Compare] does. What is wrong with that
	// release it only notes.
	Review func(ctx context.Context, job *Job, c source.Candidate, published *catalog.Release) error
	// Extend, if set, returns a published release with what a candidate adds to it, or else the release itself.
	Extend func(ctx context.Context, job *Job, c source.Candidate, published *catalog.Release) (*catalog.Release, error)
	// CheckIdentity is set for a kind whose archives are signed one by one. It makes sure that one is of a release.
	CheckIdentity func(archive io.Reader, ref catalog.ReleaseRef, platforms []catalog.Platform) error
}

// Address is the name by which users install a package.
func (k Kind) Address(a catalog.Address, id string) string {
	if k.Name.Traits().Imported {
		return id
	}
	if k.Host != nil {
		return k.Host(a) + "/" + id
	}
	return a.Host + "/" + id
}

// Completer is a protocol that needs more of a release than its kind prepares. It is asked about new
// releases, and about published ones when it is turned on.
type Completer interface {
	// Incomplete reports whether Complete has anything to do.
	Incomplete(r *catalog.Release) bool
	// Complete adds to a copy of the release. All the release's archives can be read.
	Complete(ctx context.Context, job *Job, r *catalog.Release) error
}

// Job is the work on one package.
type Job struct {
	catalog.Ref
	Settings *catalog.Settings
	// Published is the package's record so far.
	Published *catalog.Package
	// Manifest is the package's entry. It is nil in a job that only completes published releases.
	Manifest *manifest.Package
	// KeyCheck is for the files of a new archive. Like Manifest, it is nil where there are no new releases.
	KeyCheck staging.KeyCheck
	Staging  *staging.Area
	Log      *report.Log
	// Modules and Pieces keep what the releases of a run share.
	Modules *module.Reader
	Pieces  *archive.Pieces
}

// DownloadURL is the manifest's pattern for a release's archives if they are hosted elsewhere, or else "".
func (j *Job) DownloadURL(v catalog.Version) string {
	for _, r := range j.Manifest.Releases {
		if r.Version == string(v) && r.DownloadURL != "" {
			return r.DownloadURL
		}
	}
	return j.Manifest.DownloadURL
}

// Read calls use with a staged file.
func (j *Job) Read(b catalog.Blob, use func(*io.SectionReader) error) error {
	f, err := j.Staging.Open(b)
	if err != nil {
		return err
	}
	defer f.Close()
	return use(io.NewSectionReader(f, 0, b.Size))
}

// Convert makes a file from another.
func (j *Job) Convert(
	ctx context.Context, from catalog.Blob, name string, convert func(io.Writer, *io.SectionReader) error,
) (catalog.Blob, error) {
	return j.Staging.Make(ctx, name, func(w io.Writer) error {
		return j.Read(from, func(file *io.SectionReader) error { return convert(w, file) })
	})
}
