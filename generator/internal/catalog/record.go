package catalog

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Package is a package's record.
type Package struct {
	Ref
	// Revision counts changes. It is part of the names of the record and of new texts, so that a name that
	// was deleted never comes back: a slow run that is still deleting it cannot take a live file.
	Revision     int    `json:"revision"`
	Description  string `json:"description,omitempty"`
	Deprecated   string `json:"deprecated,omitempty"`
	Readme       *Text  `json:"readme,omitempty"`
	ReadmeImages []Text `json:"readmeImages,omitempty"`
	Repository   string `json:"repository,omitempty"`
	// Manual is the first of [Package.Manuals].
	Manual
	OtherManuals []Manual           `json:"otherDocs,omitempty"`
	Reference    *Reference         `json:"reference,omitempty"`
	Base         *Base[releaseList] `json:"base,omitempty"`
	// Releases are in the order of [Version.Compare].
	Releases []*Release `json:"releases"`
	// Removed keeps a build that still sees the archives from bringing a release back.
	Removed []Removal `json:"removed,omitempty"`
	// Memos are hashes of the git tags that releases were last compared with. They save work, and prove nothing.
	Memos map[Version]Digest `json:"memos,omitempty"`
}

// Removal remembers a release that was taken out.
type Removal struct {
	Version Version `json:"version"`
	// Content is what [Release.Content] was.
	Content Digest `json:"content"`
}

// Blob is a stored file that never changes.
type Blob struct {
	Name   string `json:"name"`
	SHA256 Digest `json:"sha256"`
	Size   int64  `json:"size"`
}

// Revised names a record or a text after the revision that brought it.
func Revised(revision int, data []byte, extension string) Blob {
	sum := Sum(data)
	return Blob{fmt.Sprintf("%d-%s%s", revision, sum.Short(), extension), sum, int64(len(data))}
}

// Release finds a release, or returns nil.
func (p *Package) Release(v Version) *Release {
	if i, ok := p.find(v); ok {
		return p.Releases[i]
	}
	return nil
}

func (p *Package) find(v Version) (int, bool) {
	return slices.BinarySearchFunc(p.Releases, v, func(r *Release, v Version) int { return r.Version.Compare(v) })
}

// Put adds or replaces a release.
func (p *Package) Put(r *Release) {
	if i, ok := p.find(r.Version); ok {
		p.Releases[i] = r
	} else {
		p.Releases = slices.Insert(p.Releases, i, r)
	}
	p.Removed = slices.DeleteFunc(p.Removed, func(gone Removal) bool { return gone.Version == r.Version })
}

// Remove takes a release out and remembers it.
func (p *Package) Remove(r *Release) {
	p.Releases = slices.DeleteFunc(p.Releases, func(have *Release) bool { return have.Version == r.Version })
	p.Removed = append(p.Removed, Removal{r.Version, r.Content()})
	p.keepRemovedTagAsAlias(r)
}

// Removal finds what is remembered of a removed version.
func (p *Package) Removal(v Version) (Removal, bool) {
	if i := slices.IndexFunc(p.Removed, func(gone Removal) bool { return gone.Version == v }); i >= 0 {
		return p.Removed[i], true
	}
	return Removal{}, false
}

// Listed is the releases that are not yanked.
func (p *Package) Listed() []*Release {
	return slices.DeleteFunc(slices.Clone(p.Releases), func(r *Release) bool { return r.Yanked != "" })
}

// Latest is the first listed release: the newest stable one if there is one. It is nil if none is listed.
func (p *Package) Latest() *Release {
	if i := slices.IndexFunc(p.Releases, func(r *Release) bool { return r.Yanked == "" }); i >= 0 {
		return p.Releases[i]
	}
	return nil
}

// Beyond lists the releases that are older than the newest listed ones, where a number of stable versions or of
// prereleases to keep is given. An image's tag that is no version is neither.
func (p *Package) Beyond(stable, prereleases *int) []*Release {
	var beyond []*Release
	keep, kept := [3]*int{stable, prereleases}, [3]int{}
	for _, r := range p.Releases {
		switch group := rank(r.Version.semantic()); {
		case keep[group] == nil:
		case kept[group] >= *keep[group]:
			beyond = append(beyond, r)
		case r.Yanked == "":
			kept[group]++
		}
	}
	return beyond
}

// Floating is the release that an image's latest tag follows. It is nil when a release has that very tag, or
// when no stable version is listed.
func (p *Package) Floating() *Release {
	if r := p.Latest(); r != nil && r.Version.Stable() && p.Release(Latest) == nil {
		return r
	}
	return nil
}

// Clone copies a record, so that releases can be put and removed. The releases themselves are shared.
func (p *Package) Clone() *Package {
	c := *p
	c.Releases = slices.Clone(p.Releases)
	c.Removed = slices.Clone(p.Removed)
	return &c
}

// Summary is the package's entry in the index.
func (p *Package) Summary(record Blob) Entry {
	e := Entry{
		Ref:         p.Ref,
		Record:      record,
		Releases:    len(p.Releases),
		Description: p.Description,
		Deprecated:  p.Deprecated != "",
	}
	if latest := p.Latest(); latest != nil {
		e.Latest = latest.Version
	}
	for _, r := range p.Releases {
		if r.Published.After(e.Updated) {
			e.Updated = r.Published
		}
		e.Signers = append(e.Signers, r.Signers()...)
	}
	slices.SortFunc(e.Signers, Signer.Compare)
	e.Signers = slices.Clip(slices.Compact(e.Signers))
	e.Platforms = p.Platforms()
	e.Topics = p.topics()
	e.OriginHosts = p.originHosts()
	return e
}

// Platforms lists every platform of any release.
func (p *Package) Platforms() []Platform {
	var all []Platform
	for _, r := range p.Releases {
		for _, platform := range r.Platforms() {
			if !slices.Contains(all, platform) {
				all = append(all, platform)
			}
		}
	}
	slices.SortFunc(all, Platform.Compare)
	return all
}

// Timestamp is the form in which times are stored.
func Timestamp(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }

// Revision is that of the record which the entry names, or 0.
func (e Entry) Revision() int {
	number, _, _ := strings.Cut(e.Record.Name, "-")
	revision, _ := strconv.Atoi(number)
	return revision
}
