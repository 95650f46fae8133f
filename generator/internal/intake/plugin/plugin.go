// Package plugin checks and prepares the releases of plugins, for Celerity and for Terraform.
//
// A plugin's release is one zip for each platform, with one signed checksum file. A release is accepted only if each
// archive has an executable that can start on its platform, and holds no signing key.
package plugin

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Rules say how one client's plugins are named.
type Rules struct {
	// Project starts the names of the files that regen names.
	Project func(catalog.Ref) string
	// IsExecutable reports whether an entry has a name under which the client on some system looks for it.
	IsExecutable func(ref catalog.Ref, entry, os string) bool
	// Missing is called for an archive without it, with an entry that would be it at the root, or "".
	Missing func(job *admission.Job, in source.Input, nested string) error
}

// Admit is an [admission.Kind.Admit].
func (p Rules) Admit(ctx context.Context, job *admission.Job, c source.Candidate) (*catalog.Release, error) {
	r := &catalog.Release{Version: c.Version}
	r.Archives = make([]catalog.Archive, len(c.Inputs))
	workers := parallel.Cores()
	if c.Origin != nil {
		workers = parallel.Requests()
	}
	err := parallel.All(ctx, workers, len(c.Inputs), func(ctx context.Context, i int) (err error) {
		r.Archives[i], err = p.admitArchive(ctx, job, c, c.Inputs[i])
		return report.At(c.Inputs[i].Where, err)
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(r.Archives, func(a, b catalog.Archive) int { return strings.Compare(a.Name, b.Name) })
	if c.Origin == nil {
		return r, p.Seal(ctx, job, c.Version, &r.Bundle, false)
	}
	r.Origin = c.Origin.Address
	r.OriginPlatforms = c.Origin.Platforms
	if c.Origin.Key == nil {
		return r, nil
	}
	return r, p.keepProof(ctx, job, c.Origin, r)
}

// keepProof gives a copy its origin's checksum file and signature.
func (p Rules) keepProof(ctx context.Context, job *admission.Job, origin *source.Origin, r *catalog.Release) error {
	checksums, err := job.Staging.Keep(ctx, p.checksumsName(job, r.Version), origin.Checksums)
	if err != nil {
		return err
	}
	s := catalog.Signature{
		Of:     checksums.Name,
		Signer: catalog.Signer{Fingerprint: origin.Key.Fingerprint(), KeyID: origin.KeyID},
	}
	if s.File, err = job.Staging.Keep(ctx, s.FileName(origin.Signature), origin.Signature); err != nil {
		return err
	}
	if !job.Kind.Traits().Imported {
		r.Checksums = &checksums
		r.Signatures = []catalog.Signature{s}
		return nil
	}
	armor, err := origin.Key.Armored()
	if err != nil {
		return err
	}
	key, err := job.Staging.Keep(ctx, "key."+string(catalog.Sum(armor)[:8])+".asc", armor)
	r.Provenance = &catalog.Provenance{
		Checksums:   checksums,
		Signature:   s.File,
		Key:         key,
		Fingerprint: s.Signer.Fingerprint,
	}
	return err
}

func (p Rules) checksumsName(job *admission.Job, v catalog.Version) string {
	return p.prefix(job, v) + "_SHA256SUMS"
}

// prefix leaves room in a file name for the longest version, a platform and a signature's suffix.
func (p Rules) prefix(job *admission.Job, v catalog.Version) string {
	project := p.Project(job.Ref)
	return project[:min(len(project), 80)] + "_" + string(v)
}

// Seal gives a bundle its checksum file, and asks for a signature over it.
func (p Rules) Seal(ctx context.Context, job *admission.Job, v catalog.Version, b *catalog.Bundle, armored bool) error {
	checksums, err := job.Staging.Keep(ctx, p.checksumsName(job, v), b.ChecksumText())
	b.Checksums = &checksums
	b.Signatures = []catalog.Signature{{Of: checksums.Name, Armored: armored}}
	return err
}

func (p Rules) admitArchive(
	ctx context.Context, job *admission.Job, c source.Candidate, in source.Input,
) (catalog.Archive, error) {
	hostedAt := job.DownloadURL(c.Version)
	given, err := job.Staging.TakeUnchecked(ctx, in, hostedAt == "") // readContents searches its files.
	if err != nil {
		return catalog.Archive{}, err
	}
	a := catalog.Archive{Blob: given, Platforms: in.Platforms}
	err = job.Read(given, func(file *io.SectionReader) (err error) {
		if published := job.Published.Release(c.Version); published != nil {
			a.Blob, err = p.remake(ctx, job, in, file, given, published)
		} else {
			a.Blob, err = p.makeZip(ctx, job, in, file, given, hostedAt == "" && c.Origin == nil)
		}
		return err
	})
	if a.SHA256 != given.SHA256 {
		a.Input = given.SHA256
	}
	// The signature covers names, so a name has to say which version and platform its digest is for.
	stem, _ := filename.Stem(in.Name)
	a.Name = stem + ".zip"
	if c.Origin != nil {
		a.Name = in.Name
	} else if !catalog.SafeName(stem+".tar.gz") || !filename.Parse(a.Name).Says(c.Version, in.Platforms) {
		a.Name = p.prefix(job, c.Version) + "_" + in.Platforms[0].OS + "_" + admission.ArchName(in.Platforms) + ".zip"
	}
	if hostedAt != "" {
		a.URL = admission.HostedURL(hostedAt, c.Version, in.Name, in.Platforms)
	}
	return a, err
}

// open reads what a plugin's archive holds.
func (p Rules) open(job *admission.Job, in source.Input, file *io.SectionReader) (*contents, archive.Format, error) {
	tree, format, err := archive.Open(file)
	if err != nil {
		return nil, format, report.Unusable("an archive cannot be unpacked", err)
	}
	c, err := p.readContents(job, in, tree)
	return c, format, err
}

// makeZip judges a new archive, and returns the zip that clients get: the given one, if that will do.
func (p Rules) makeZip(
	ctx context.Context, job *admission.Job, in source.Input, file *io.SectionReader, given catalog.Blob, mayRepack bool,
) (catalog.Blob, error) {
	c, format, err := p.open(job, in, file)
	if err == nil {
		err = c.fault(in.Platforms)
	}
	if err != nil {
		return given, err
	}
	exe, found := c.started(in.Platforms[0].OS)
	if !found {
		if err := p.Missing(job, in, c.nested); err != nil {
			return given, report.Unusable("an archive has no executable", err)
		}
	}
	c.advise(job.Log, in)
	const onlyHosted = "which regen can mend only in an archive that it hosts and signs, " +
		"not with download_url or upstream"
	switch lacksBit := found && exe.lacksExecuteBit(in.Platforms[0].OS); {
	case format == archive.Zip && !lacksBit:
		return given, nil
	case mayRepack:
		return repack(ctx, job, file, c.toMakeExecutable(in))
	case lacksBit:
		return given, report.Unusable("an executable lacks the execute bit",
			errors.New("its executable lacks the execute bit, "+onlyHosted+"; "+
				"run chmod +x before packing it, and pack it on Linux or macOS"))
	}
	return given, report.Unusable("an archive is a tar",
		errors.New("it is a tar where clients need a zip, "+onlyHosted+"; "+
			"release a zip (in goreleaser: formats: [zip])"))
}

// toMakeExecutable is the entry that needs the execute bit, or "".
func (c *contents) toMakeExecutable(in source.Input) string {
	if exe, found := c.started(in.Platforms[0].OS); found && exe.lacksExecuteBit(in.Platforms[0].OS) {
		return exe.name
	}
	return ""
}

func repack(ctx context.Context, job *admission.Job, file *io.SectionReader, executable string) (catalog.Blob, error) {
	return job.Staging.Make(ctx, "", func(w io.Writer) error { return archive.Rezip(w, file, executable) })
}

// remake gives the zip of a published release again. That is not judged anew, and may be older than the mending
// of execute bits.
func (p Rules) remake(
	ctx context.Context, job *admission.Job, in source.Input, file *io.SectionReader, given catalog.Blob, published *catalog.Release,
) (catalog.Blob, error) {
	was, _ := published.Archive(in.Platforms[0])
	if was.Input == "" {
		return given, nil
	}
	c, _, err := p.open(job, in, file)
	if err != nil {
		return given, err
	}
	mended, err := repack(ctx, job, file, c.toMakeExecutable(in))
	if err != nil || mended.SHA256 == was.SHA256 {
		return mended, err
	}
	return repack(ctx, job, file, "")
}

// Review is an [admission.Kind.Review]. Looking into a tar takes unpacking it, so of those only the latest release's are
// read.
func (p Rules) Review(ctx context.Context, job *admission.Job, c source.Candidate, published *catalog.Release) error {
	if err := admission.Compare(ctx, job, c, published); err != nil || published.Yanked != "" {
		return err
	}
	for _, in := range c.Inputs {
		was, _ := published.Archive(in.Platforms[0])
		isZip := strings.EqualFold(path.Ext(in.Name), ".zip")
		if in.Path == "" || !isZip && published != job.Published.Latest() {
			continue
		}
		if cause := p.publishedFault(job, in, was); cause != "" {
			job.Log.Note(job.ID+" {} {is|are} published, but "+cause+"; release a new version, and yank {it|them}",
				string(c.Version))
		}
	}
	return nil
}

// publishedFault says what is wrong with the archive that was published from an input, or returns "".
func (p Rules) publishedFault(job *admission.Job, in source.Input, was catalog.Archive) string {
	f, err := os.Open(in.Path)
	if err != nil {
		return ""
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return ""
	}
	file := io.NewSectionReader(f, 0, info.Size())
	c, format, err := p.open(job, in, file)
	if err != nil {
		return ""
	}
	if err := c.fault(in.Platforms); err != nil {
		return report.Cause(err)
	}
	if c.toMakeExecutable(in) == "" || format == archive.Zip && was.Input != "" {
		return ""
	}
	if format != archive.Zip {
		unmended := sha256.New()
		if archive.Rezip(unmended, file, "") != nil || hex.EncodeToString(unmended.Sum(nil)) != string(was.SHA256) {
			return ""
		}
	}
	return "an executable lacks the execute bit, so it cannot start"
}
