package oci

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// arrange turns everything in a package's exports into releases: one for each image of the package's own repository,
// with its aliases and its artifacts.
func arrange(job *admission.Job, found []source.Candidate) ([]source.Candidate, error) {
	var all, artifacts []source.Candidate
	for _, c := range found {
		if c.Version == "" {
			artifacts = append(artifacts, c)
		} else {
			all = append(all, c)
		}
	}
	images, err := ownImages(job, all)
	errs := []error{err}
	images = slices.DeleteFunc(images, func(c source.Candidate) bool {
		if len(c.Inputs) == 0 {
			errs = append(errs, c.Fault)
		}
		return len(c.Inputs) == 0
	})
	a := &arrangement{job: job, releases: images}
	a.takeAliases()
	errs = append(errs, a.attach(artifacts, all))
	return a.releases, errors.Join(errs...)
}

// rootOf is empty for an image that cannot be read.
func rootOf(c source.Candidate) catalog.Digest {
	if len(c.Inputs) == 0 {
		return ""
	}
	return c.Inputs[0].Known
}

func isPublished(job *admission.Job, c source.Candidate) bool {
	r := job.Published.Release(c.Version)
	return r != nil && r.Content() == rootOf(c)
}

// nameMatchScore says how well a repository's name matches a package's ID, from 0 (not at all) to 3 (exactly).
func nameMatchScore(repository, id string) int {
	switch {
	case repository == id:
		return 3
	case strings.HasSuffix(repository, "/"+id):
		return 2
	case path.Base(repository) == path.Base(id):
		return 1
	}
	return 0
}

// ownImages leaves out the images of other repositories. If the exports have only one repository, its name does not
// matter.
func ownImages(job *admission.Job, images []source.Candidate) ([]source.Candidate, error) {
	best := 0
	for _, c := range images {
		best = max(best, nameMatchScore(c.Repository, job.ID))
	}
	var own []source.Candidate
	imagesByRepository := map[string][]catalog.Digest{}
	hasNew := false
	for _, c := range images {
		switch isOther := c.Repository != "" && nameMatchScore(c.Repository, job.ID) < best; {
		case isOther && isPublished(job, c) && job.Published.Release(c.Version).Yanked == "":
			job.Log.Note(job.ID+" {} {is|are} published, but {was|were} exported as "+c.Repository+"; "+
				"if that is another image, use `regen remove`", string(c.Version))
		case isOther:
			job.Log.Note(job.ID+" leaves out the images of {}", c.Repository)
			continue
		case c.Repository != "":
			imagesByRepository[c.Repository] = append(imagesByRepository[c.Repository], rootOf(c))
			hasNew = hasNew || !isPublished(job, c)
		}
		own = append(own, c)
	}
	if best < 2 && hasNew && holdDifferentImages(imagesByRepository) {
		repositories := report.List(slices.Collect(maps.Keys(imagesByRepository)))
		return nil, fmt.Errorf("%s: the exports of %s hold images of %s, and its id does not tell which is meant; "+
			"export that one alone, narrow the glob, or make the id its name", job.Manifest.At, job.ID, repositories)
	}
	return own, nil
}

// holdDifferentImages reports whether some repositories are more than several names for the same images.
func holdDifferentImages(repositories map[string][]catalog.Digest) bool {
	all := map[catalog.Digest]bool{}
	most := 0
	for _, images := range repositories {
		most = max(most, len(slices.Compact(slices.Sorted(slices.Values(images)))))
		for _, image := range images {
			all[image] = true
		}
	}
	return len(all) > most
}

type arrangement struct {
	job      *admission.Job
	releases []source.Candidate
}

// findOrAdd returns the index of a published release in a.releases. If no export has the release, it is added without
// any input to read.
func (a *arrangement) findOrAdd(r *catalog.Release) int {
	i := slices.IndexFunc(a.releases, func(c source.Candidate) bool { return c.Version == r.Version })
	if i < 0 {
		i = len(a.releases)
		root := source.Input{Where: a.job.ID, Known: r.Content(), Platforms: []catalog.Platform{{}}}
		a.releases = append(a.releases, source.Candidate{Version: r.Version, Inputs: []source.Input{root}})
	}
	return i
}

// fullVersion finds the release that a tag is an alias of, or returns -1.
func (a *arrangement) fullVersion(tag source.Candidate) int {
	i := slices.IndexFunc(a.releases, func(c source.Candidate) bool {
		return rootOf(c) == rootOf(tag) && tag.Version.IsAliasOf(c.Version)
	})
	for _, r := range a.job.Published.Releases {
		if i < 0 && r.Content() == rootOf(tag) && tag.Version.IsAliasOf(r.Version) {
			return a.findOrAdd(r)
		}
	}
	return i
}

func (a *arrangement) takeAliases() {
	var moved []int
	for i, tag := range slices.Clone(a.releases) {
		// What was published as a release stays one, and a rerun has nothing to say of it.
		if isPublished(a.job, tag) {
			continue
		}
		if full := a.fullVersion(tag); full >= 0 {
			c := &a.releases[full]
			c.Aliases = append(c.Aliases, tag.Version)
			c.Fault = cmp.Or(c.Fault, tag.Fault)
			moved = append(moved, i)
		} else if a.wasRemovedWith(tag) {
			moved = append(moved, i)
		}
	}
	for _, i := range slices.Backward(moved) {
		a.releases = slices.Delete(a.releases, i, i+1)
	}
	for _, c := range a.releases {
		for _, alias := range c.Aliases {
			r := a.job.Published.Release(alias)
			isOtherRelease := r != nil && r.Content() != rootOf(c)
			if isOtherRelease && a.job.Published.Release(c.Version) == nil {
				a.job.Log.Warn(fmt.Sprintf("%s:{} {is|are} published as {a release|releases}, "+
					"and so {does|do} not move; "+
					"`regen remove %[1]s@%s` frees {it|one}", a.job.ID, alias), string(alias))
			}
		}
	}
}

// wasRemovedWith reports whether a tag is an alias of a removed version, whose image must not come back by it.
func (a *arrangement) wasRemovedWith(tag source.Candidate) bool {
	return slices.ContainsFunc(a.job.Published.Removed, func(gone catalog.Removal) bool {
		return gone.Content == rootOf(tag) && tag.Version.IsAliasOf(gone.Version)
	})
}

// releasesWith lists the releases that have a manifest.
func releasesWith(p *catalog.Package, manifest catalog.Digest) []*catalog.Release {
	return slices.DeleteFunc(slices.Clone(p.Releases), func(r *catalog.Release) bool {
		return !slices.ContainsFunc(r.Layers(), func(l catalog.Layer) bool { return l.SHA256 == manifest })
	})
}

func candidateHas(c source.Candidate, manifest catalog.Digest) bool {
	roots := slices.Clone(c.Inputs)
	for _, attached := range c.Attached {
		roots = append(roots, attached.Root)
	}
	isIt := func(in source.Input) bool { return in.Known == manifest }
	return slices.ContainsFunc(roots, func(root source.Input) bool {
		return isIt(root) || slices.ContainsFunc(root.Parts, isIt)
	})
}

// attach gives each artifact to the releases that contain its subject. A subject may be another artifact, so attach
// repeats until a round places nothing. exported includes the images of other repositories.
func (a *arrangement) attach(artifacts, exported []source.Candidate) error {
	var errs []error
	for before := -1; before != len(artifacts); {
		before = len(artifacts)
		artifacts = slices.DeleteFunc(artifacts, func(c source.Candidate) bool {
			placed := a.attachOne(c.Attached[0])
			if placed {
				errs = append(errs, c.Fault)
			}
			return placed
		})
	}
	for _, c := range artifacts {
		subject := c.Attached[0].Subject
		wasRemoved := slices.ContainsFunc(a.job.Published.Removed, func(gone catalog.Removal) bool {
			return gone.Content == subject
		})
		isExported := slices.ContainsFunc(slices.Concat(exported, artifacts), func(other source.Candidate) bool {
			return candidateHas(other, subject)
		})
		if !wasRemoved && !isExported {
			a.job.Log.Warn("what is attached to {} is skipped: "+a.job.ID+" has no such image; "+
				"publish that first, or narrow the glob", "sha256:"+string(subject))
		}
	}
	return errors.Join(errs...)
}

func (a *arrangement) attachOne(artifact source.Attachment) (placed bool) {
	var owners []int
	for _, r := range releasesWith(a.job.Published, artifact.Subject) {
		owners = append(owners, a.findOrAdd(r))
	}
	for i := range a.releases {
		if c := &a.releases[i]; slices.Contains(owners, i) || candidateHas(*c, artifact.Subject) {
			c.Attached = append(c.Attached, artifact)
			placed = true
		}
	}
	return placed
}
