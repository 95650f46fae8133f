package terraform

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/intake/hashing"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

func moduleRules(*admission.Job) source.Rules { return source.Rules{Shape: source.Single} }

func packingRules(job *admission.Job) module.Rules {
	return module.Rules{Include: job.Manifest.Include, IsSigningKey: job.KeyCheck}
}

// moduleInput is a folder, a tag or an archive, while it is open.
type moduleInput struct {
	// source is the project as some rules see it.
	source func(module.Rules) (module.Source, error)
	// given is set for an archive, and isGzip if that is in the form that clients get.
	given  *catalog.Blob
	isGzip bool
}

// openModule calls use with an input. With keep, an archive is copied so that it can be published.
func openModule(
	ctx context.Context, job *admission.Job, in source.Input, keep bool, use func(moduleInput) error,
) error {
	if in.Module != nil {
		project := in.Module(ctx)
		return use(moduleInput{source: func(module.Rules) (module.Source, error) { return project, nil }})
	}
	given, err := job.Staging.TakeUnchecked(ctx, in, keep) // Only the files that it ships are searched.
	if err != nil {
		return err
	}
	return job.Read(given, func(file *io.SectionReader) error {
		tree, format, err := archive.Open(file)
		if err != nil {
			return report.Unusable("an archive cannot be unpacked", err)
		}
		tree = tree.Cached()
		return use(moduleInput{given: &given, isGzip: format == archive.Gzip,
			source: func(rules module.Rules) (module.Source, error) {
				if rules.First {
					return module.FromArchive(tree, nil)
				}
				project, err := module.FromArchive(tree, in.Folders)
				if in.Tracked {
					project.Tracked = module.Always
				}
				return project, err
			}})
	})
}

func (m moduleInput) pack(rules module.Rules) (*module.Packed, error) {
	project, err := m.source(rules)
	if err != nil {
		return nil, err
	}
	return module.Pack(project, rules)
}

// archive writes what clients get, with write. A folder or a tag is known again by the digest of its plain tar,
// which unlike a compressed one's depends on the files alone.
func (m moduleInput) archive(
	ctx context.Context, packed *module.Packed, compress archive.Compressor, write func(func(io.Writer) error) (catalog.Blob, error),
) (catalog.Archive, error) {
	a := catalog.Archive{Platforms: []catalog.Platform{{}}}
	if m.isGzip && !packed.Differs {
		a.Blob = *m.given
		return a, nil
	}
	plain := hashing.NewHasher(ctx, io.Discard)
	var err error
	a.Blob, err = write(func(w io.Writer) error { return compress(w, plain, packed.Tree) })
	a.Input = plain.Blob("").SHA256
	if m.given != nil {
		a.Input = m.given.SHA256
	}
	return a, err
}

func admitModule(ctx context.Context, job *admission.Job, c source.Candidate) (*catalog.Release, error) {
	r := &catalog.Release{Version: c.Version}
	if c.Origin != nil {
		r.Origin = c.Origin.Address
	}
	stage := func(write func(io.Writer) error) (catalog.Blob, error) { return job.Staging.Make(ctx, "", write) }
	keep := func(m moduleInput, packed *module.Packed, compress archive.Compressor) error {
		a, err := m.archive(ctx, packed, compress, stage)
		a.Name = strings.Split(job.ID, "/")[1] + "-" + string(c.Version) + ".tar.gz"
		r.Archives = []catalog.Archive{a}
		return err
	}
	if published := job.Published.Release(c.Version); published != nil {
		return r, findPacking(ctx, job, c, published, true, func(m moduleInput, packed *module.Packed) error {
			compress, _, err := m.findCompressor(ctx, job, packed, published.Archives[0].SHA256)
			if err != nil {
				return err
			}
			if findings, err := job.Modules.Inspect(packed); err == nil {
				r.Module = findings.Interface
			}
			return keep(m, packed, compress)
		})
	}
	in := c.Inputs[0]
	err := openModule(ctx, job, in, true, func(m moduleInput) error {
		packed, err := m.pack(packingRules(job))
		if err != nil {
			return err
		}
		findings, err := job.Modules.Inspect(packed)
		if err != nil {
			return err
		}
		project, _ := m.source(packingRules(job)) // Packing would have reported its error.
		if err := refusal(job, c, project, findings); err != nil {
			return err
		}
		if err := checkSameFiles(ctx, job, c, packed); err != nil {
			return err
		}
		tellOfModule(job, c, project, packed, findings)
		r.Module = findings.Interface
		if c.Origin != nil {
			r.Calls = findings.Remote
		}
		return keep(m, packed, job.Pieces.Compress)
	})
	return r, report.At(in.Where, err)
}

// refusal says why a new module must not be published, if it must not.
func refusal(job *admission.Job, c source.Candidate, project module.Source, findings *module.Report) error {
	for _, name := range slices.Sorted(maps.Keys(findings.Keys)) {
		if err := job.KeyCheck.Found(name, findings.Keys[name]); err != nil {
			return fmt.Errorf("%w; .terraformignore leaves a file out of a module", err)
		}
	}
	for _, name := range findings.Secrets {
		isCode := module.IsConfiguration(name) && !packingRules(job).Includes(name)
		if isCode && !project.Tracked(path.Join(project.Dir, name)) {
			return report.Unusable("a .tf file holds a private key",
				fmt.Errorf("%s holds a private key, which would be published; "+
					"take the key out, or if it is for anyone to see, list the file under include", name))
		}
	}
	switch {
	case findings.Fault != nil && findings.Escape != nil:
		return fmt.Errorf("%w; %s", findings.Fault, commonRootAdvice(job, project))
	case findings.Fault == nil && findings.OldSyntax != nil && !c.Old:
		return module.SyntaxError(findings.OldSyntax)
	}
	return findings.Fault
}

func commonRootAdvice(job *admission.Job, project module.Source) string {
	if project.Dir == "." {
		return "publish a folder that holds both, and have users add //FOLDER to its address"
	}
	return fmt.Sprintf("publish their common root instead, with dir at the repository's top, "+
		"and have users write source = %q",
		job.Settings.Address().DisplayHost()+"/"+job.ID+"//"+project.Dir)
}

// checkSameFiles makes sure that all the tags or archives of one version are the same module.
func checkSameFiles(ctx context.Context, job *admission.Job, c source.Candidate, packed *module.Packed) error {
	if len(c.MustMatch) == 0 {
		return nil
	}
	want, err := plainDigest(ctx, packed)
	for _, twin := range c.MustMatch {
		err = errors.Join(err, openModule(ctx, job, twin, false, func(m moduleInput) error {
			other, err := m.pack(packingRules(job))
			if err != nil {
				return err
			}
			if got, err := plainDigest(ctx, other); got == want || err != nil {
				return err
			}
			return report.Unusable("two tags with different files have {its version|their versions}",
				fmt.Errorf("it and %s are different files for one version; "+
					"keep one of them, or narrow the pattern that finds them", twin.Where))
		}))
	}
	return err
}

func plainDigest(ctx context.Context, packed *module.Packed) (catalog.Digest, error) {
	hasher := hashing.NewHasher(ctx, io.Discard)
	err := archive.WriteTar(hasher, packed.Tree)
	return hasher.Blob("").SHA256, err
}

// tellOfModule names what a new release has or lacks that its author may not expect.
func tellOfModule(
	job *admission.Job, c source.Candidate, project module.Source, packed *module.Packed, findings *module.Report,
) {
	note := func(text string, subjects []string) {
		if len(subjects) > 0 {
			job.Log.Note(job.ID+": "+text, subjects...)
		}
	}
	warn := func(text string, subjects []string) {
		switch {
		case c.Origin != nil: // It is its author's to mend.
		case c.Old: // Nothing can be done about it.
			note("in old releases, "+text, subjects)
		case len(subjects) > 0:
			job.Log.Warn(job.ID+": "+text, subjects...)
		}
	}
	var built []string
	for name, file := range packed.Files {
		if !packingRules(job).Includes(name) && project.Ignored(file) {
			built = append(built, name)
		}
	}
	unmeant := slices.DeleteFunc(slices.Clone(findings.Secrets), packingRules(job).Includes)
	note("{} {is|are} left out, since {it|they} may hold secrets; list what users need under include", packed.LeftOut)
	note("{} {is|are} published, and may hold secrets, but git tracks {it|them}; .terraformignore leaves files out",
		unmeant)
	note("{} {is|are} published, though git ignores {it|them}; .terraformignore leaves files out", built)
	note("the {link|links} {} {leads|lead} to no file that can be copied, and {is|are} left out", packed.Dangling)
	note("{} {is|are} too large to be checked, and {is|are} published unread", findings.Unread)
	warn("the {submodule|submodules} {} cannot be loaded; "+
		"run `terraform validate` there, or add {it|them} to .terraformignore", findings.Broken)
	warn("{} {is|are} read with ${path.module} and not packed, so a plan will fail; "+
		"move {it|them} into the module, or use include", findings.Lacking)
	if findings.OldSyntax != nil {
		job.Log.Warn(job.ID+": {} {has|have} syntax that only Terraform 0.11 and earlier load; "+
			"set versions to leave {it|them} out", string(c.Version))
	}
	if len(job.Published.Releases) == 0 && job.ID != strings.ToLower(job.ID) {
		job.Log.Note("clients find {} by that spelling alone, "+
			"not in lowercase: a static host does not ignore case as the public registries do", job.ID)
	}
}
