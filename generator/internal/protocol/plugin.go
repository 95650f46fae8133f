package protocol

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"runtime"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/archive"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/generator/internal/remark"
	"github.com/regen-registry/regen/generator/internal/source"
)

// Plugin takes in releases that are a zip for each platform under one signed checksum file.
type Plugin struct {
	// Project starts the names of the files that regen names.
	Project func(catalog.Ref) string
	// IsExecutable reports whether an entry is the one that the client runs.
	IsExecutable func(ref catalog.Ref, entry string) bool
	// Missing is called for an archive without it, with an entry that would be it at the root, or "".
	Missing func(job *Job, in source.Input, nested string) error
}

// Admit is a [Kind.Admit].
func (p Plugin) Admit(ctx context.Context, job *Job, c source.Candidate) (*catalog.Release, error) {
	r := &catalog.Release{Version: c.Version}
	r.Archives = make([]catalog.Archive, len(c.Inputs))
	err := parallel.All(ctx, runtime.GOMAXPROCS(0), len(c.Inputs), func(ctx context.Context, i int) (err error) {
		if r.Archives[i], err = p.admitArchive(ctx, job, c, c.Inputs[i]); err != nil {
			return remark.At(c.Inputs[i].Where, err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(r.Archives, func(a, b catalog.Archive) int { return strings.Compare(a.Name, b.Name) })
	if c.Origin == nil {
		return r, p.Seal(ctx, job, c.Version, &r.Bundle, false)
	}
	checksums, err := job.Keep(ctx, p.checksumsName(job, c.Version), c.Origin.Checksums)
	if err != nil {
		return nil, err
	}
	s := catalog.Signature{Of: checksums.Name, Signer: catalog.Signer{Fingerprint: c.Origin.Key.Fingerprint(), KeyID: c.Origin.KeyID}}
	s.File, err = job.Keep(ctx, s.FileName(c.Origin.Signature), c.Origin.Signature)
	r.Origin, r.Checksums, r.Signatures = c.Origin.Address, &checksums, []catalog.Signature{s}
	return r, err
}

func (p Plugin) checksumsName(job *Job, v catalog.Version) string {
	return p.prefix(job, v) + "_SHA256SUMS"
}

// prefix leaves room in a file name for the longest version, a platform and a signature's suffix.
func (p Plugin) prefix(job *Job, v catalog.Version) string {
	project := p.Project(job.Ref)
	return project[:min(len(project), 80)] + "_" + string(v)
}

// Seal gives a bundle its checksum file, and asks for a signature over it.
func (p Plugin) Seal(ctx context.Context, job *Job, v catalog.Version, b *catalog.Bundle, armored bool) error {
	checksums, err := job.Keep(ctx, p.checksumsName(job, v), b.ChecksumText())
	b.Checksums, b.Signatures = &checksums, []catalog.Signature{{Of: checksums.Name, Armored: armored}}
	return err
}

func (p Plugin) admitArchive(ctx context.Context, job *Job, c source.Candidate, in source.Input) (catalog.Archive, error) {
	blob, err := job.Take(ctx, in, job.DownloadURL == "")
	if err != nil {
		return catalog.Archive{}, err
	}
	a := catalog.Archive{Blob: blob, Platforms: in.Platforms}
	err = job.Read(blob, func(file *io.SectionReader) error {
		tree, format, err := archive.Open(file)
		if err == nil {
			err = p.inspect(job, in, tree)
		}
		if err != nil || format == archive.Zip {
			return err
		}
		if job.DownloadURL != "" || c.Origin != nil {
			return errors.New("it is a tar, and clients need a zip, which regen can make only for an archive that it hosts and signs; release a zip (in goreleaser: formats: [zip])")
		}
		a.Input = blob.SHA256
		a.Blob, err = job.Make(ctx, "", func(w io.Writer) error { return archive.WriteZip(w, tree) })
		return err
	})
	arch := in.Platforms[0].Arch
	if len(in.Platforms) > 1 {
		arch = "all"
	}
	// The signature covers names, so a name has to say which version and platform its digest is for.
	stem, _ := source.Stem(in.Name)
	if a.Name = stem + ".zip"; c.Origin != nil {
		a.Name = in.Name
	} else if !catalog.SafeName(stem+".tar.gz") || !source.ParseName(a.Name).Says(c.Version, in.Platforms) {
		a.Name = p.prefix(job, c.Version) + "_" + in.Platforms[0].OS + "_" + arch + ".zip"
	}
	if job.DownloadURL != "" {
		escape := func(s string) string { return strings.ReplaceAll(url.PathEscape(s), "+", "%2B") }
		a.URL = strings.NewReplacer("{version}", escape(string(c.Version)), "{filename}", escape(in.Name),
			"{os}", in.Platforms[0].OS, "{arch}", arch).Replace(job.DownloadURL)
	}
	return a, err
}

// inspect checks that the executable is at the root, and was built for the platforms that will get it.
func (p Plugin) inspect(job *Job, in source.Input, tree archive.Tree) error {
	found, nested := false, ""
	err := tree(func(e archive.Entry) error {
		if e.Mode&fs.ModeSymlink != 0 {
			_, err := e.Target()
			return err
		}
		folder := strings.LastIndexByte(e.Name, '/') + 1
		if !e.Mode.IsRegular() || !p.IsExecutable(job.Ref, e.Name[folder:]) {
			return nil
		}
		if folder > 0 {
			nested = e.Name
			return nil
		}
		found = true
		head, err := e.Head()
		targets := archive.Executable(head)
		for _, platform := range in.Platforms {
			if len(targets) > 0 && !slices.ContainsFunc(targets, func(t archive.Target) bool { return t.Runs(platform.OS, platform.Arch) }) {
				return fmt.Errorf("it is for %s, but %s in it was built for %s; correct the name, or the build's GOOS and GOARCH", platform, e.Name, targets[0])
			}
		}
		return err
	})
	if err == nil && !found {
		return p.Missing(job, in, nested)
	}
	return err
}
