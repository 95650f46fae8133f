// Package source finds the releases that a manifest names for a package: archives that are listed or matched by globs,
// goreleaser's dist folder, a module's folder, git tags and GitHub Releases. Each of these sources is a method of
// finder, and [Find] lists them. Releases from other registries are found by package mirror.
//
// The result is one [Candidate] for each version, which says where the release's files are. The package writes
// nothing, and reads an archive only where its name does not tell enough. It refuses files that symbolic links bring
// in from outside the [Project].
package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/sys/environ"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/sys/web"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/signer"
)

// Candidate is a release as a source offers it.
type Candidate struct {
	Version catalog.Version
	Inputs  []Input
	// MustMatch lists other tags or archives of the same version of a module. They must have the same files.
	MustMatch []Input
	// KnownEqual is like MustMatch, but these are already known to have the same files. A published release may
	// have come from an input in either list.
	KnownEqual []Input
	// Metadata is read only for a release that is not published yet. It may be nil.
	Metadata func(context.Context) (Metadata, error)
	// Docs is a plugin's reference, where its release has one.
	Docs *Input
	// Location is set for a module from the user's repository.
	Location *catalog.Location
	// Published is zero where the source does not say.
	Published time.Time
	// Origin is set for a copy from another registry.
	Origin *Origin
	// Repository is the name that an image was exported under, if it has one.
	Repository string
	Aliases    []catalog.Version
	Attached   []Attachment
	// History is set for a git tag or a GitHub release, which its user cannot change. Old is set too if the
	// package has a later version.
	History, Old bool
	// Fault refuses the release, unless it is published already.
	Fault error
}

// Attachment is an OCI artifact, such as a signature or an SBOM, whose layers have yet to be read from Root.
type Attachment struct {
	catalog.Artifact
	Root Input
}

// Metadata is the content of a plugin release's metadata file.
type Metadata struct {
	Protocols    []string
	Dependencies map[string]string
}

// Origin is the registry that a copy comes from. A copy is another registry's release that regen mirrors.
type Origin struct {
	Address string
	// Platforms are all the platforms that the origin offers. It is nil if that is not known.
	Platforms []catalog.Platform
	// Key signed the checksum file, and the signature has been verified. It is nil for an unsigned copy.
	Key                  *signer.PublicKey
	KeyID                string
	Checksums, Signature []byte
}

// Input is one file of a release.
type Input struct {
	// Name is the file's own name, and Where is how a message points to it.
	Name, Where string
	// Platforms has the zero Platform for an input that serves any.
	Platforms []catalog.Platform
	// Path is set for a local file, and Fetch for any other.
	Path  string
	Fetch func(context.Context) (io.ReadCloser, error)
	// Stated lists the digests that checksum files and servers give for the file. A mismatch is refused.
	Stated []StatedDigest
	// Known is the file's digest, where it has been read already.
	Known catalog.Digest
	// Module is set, in place of Path and Fetch, for a module's folder or tag.
	Module func(context.Context) module.Source
	// Identity is set for a tag. While it stays the same, so do the tag's files.
	Identity string
	// Tracked is set for an archive that git made. Folders, if any, are where its module may be.
	Tracked bool
	Folders []string
	// MediaType and Size are what a descriptor says of a blob. Parts are the blobs that it leads to.
	MediaType string
	Size      int64
	Parts     []Input

	// level is the CPU generation that the build needs, and universal marks a macOS binary for two.
	level     int
	universal bool
}

// StatedDigest is what a checksum file or a server says of a file: that it has one of some digests.
type StatedDigest struct {
	By      string
	Digests []catalog.Digest
}

// Open reads the file.
func (in Input) Open(ctx context.Context) (io.ReadCloser, error) {
	if in.Path != "" {
		return os.Open(in.Path)
	}
	return in.Fetch(ctx)
}

// IsFolder reports whether the input is a local folder, as a self-describing one can be.
func (in Input) IsFolder() bool {
	info, err := os.Stat(in.Path)
	return err == nil && info.IsDir()
}

// Shape says how a kind's files tell their version and platform.
type Shape int

// The shapes.
const (
	// PerPlatform files have a version and a platform in their names.
	PerPlatform Shape = iota
	// Single files have a version in their names, and serve any platform. Such a kind is treated like a module, so
	// the source archive of a GitHub release counts as one of its files. Its traits must have AnyPlatform.
	Single
	// SelfDescribing files or folders are read by [Rules.Identify].
	SelfDescribing
)

// Rules are what sources need to know of a kind of package.
type Rules struct {
	Shape Shape
	// Supports, if set, limits the platforms.
	Supports func(catalog.Platform) bool
	// MetadataSuffix ends the name of a release's metadata file. MetadataFiles are its names in a repository.
	MetadataSuffix string
	MetadataFiles  []string
	ParseMetadata  func([]byte) (Metadata, error)
	// DocsSuffix and DocsFile name the release's reference docs in the same way. ParseDocs turns that file into pages,
	// keyed by their names.
	DocsSuffix, DocsFile string
	ParseDocs            func([]byte) (map[string][]byte, error)
	// Identify reads a self-describing input, and returns nothing for one that is not of this kind. version
	// is set where the manifest gives one.
	Identify func(ctx context.Context, in Input, version catalog.Version) ([]Candidate, error)
	// Arrange, if set, groups everything that Identify has found into releases.
	Arrange func(found []Candidate) ([]Candidate, error)
	// Extensions are file extensions that the kind's archives may have, besides the usual ones.
	Extensions []string
}

// Query asks for the releases of one package.
type Query struct {
	Manifest *manifest.Manifest
	Project  Project
	Package  *manifest.Package
	Rules    Rules
	// NeedsNoDownload reports whether a version is published already or was removed.
	NeedsNoDownload func(catalog.Version) bool
	// Published is the package's record so far.
	Published *catalog.Package
	// Recovering is set where a repair may yet find releases that the record lacks.
	Recovering bool
	// LeaveOut are files and folders that are never input: the destination, the key and the manifest.
	LeaveOut []fs.FileInfo
	Now      time.Time
	Env      environ.Env
	Web      web.Client
	// Repositories reads git objects. The caller closes it after the last input has been read.
	Repositories *gitcmd.Repositories
	Log          *report.Log
}

// Find returns the package's releases in listing order, together with every error that it met.
func Find(ctx context.Context, q Query) ([]Candidate, error) {
	f := &finder{Query: q, sidecars: map[string]*sidecars{}, listed: map[string]bool{}, badLinks: map[string]error{}}
	// Each source adds to f.found, and does nothing if the package does not use it.
	sources := []func(context.Context) error{f.releases, f.globs, f.goreleaser, f.moduleFolder, f.gitTags, f.github}
	for _, find := range sources {
		if err := find(ctx); err != nil {
			f.errs = append(f.errs, err)
		}
	}
	if q.Rules.Arrange != nil {
		var err error
		if f.found, err = q.Rules.Arrange(f.found); err != nil {
			f.errs = append(f.errs, err)
		}
	}
	candidates := f.merge(ctx)
	if slices.ContainsFunc(candidates, func(c Candidate) bool { return c.History }) {
		MarkOld(candidates, q.Published)
	}
	f.reportEmptySources(candidates)
	return candidates, errors.Join(f.errs...)
}

// reportEmptySources fails a package that would have no release at all. Otherwise an empty source is only a warning.
func (f *finder) reportEmptySources(candidates []Candidate) {
	foundNothing := len(candidates) == 0 && len(f.errs) == 0
	neverPublished := len(f.Published.Releases) == 0 && len(f.Published.Removed) == 0
	mayFindMore := f.Recovering || f.Package.Upstream != ""
	switch {
	case !foundNothing || !neverPublished || mayFindMore:
		for _, err := range f.emptySources {
			f.Log.Warn(err.Error())
		}
	case len(f.emptySources) > 0:
		f.errs = f.emptySources
	default:
		f.errs = []error{fmt.Errorf("%s: %s has no release to publish; check its sources", f.Package.At, f.Package.ID)}
	}
}

// MarkOld sets Old on each candidate that has History set, except for the newest version and the newest stable
// version. Published versions count when those two are chosen.
func MarkOld(candidates []Candidate, published *catalog.Package) {
	var newest, newestStable catalog.Version
	consider := func(v catalog.Version) {
		if newest == "" || newest.Before(v) {
			newest = v
		}
		if v.Stable() && (newestStable == "" || newestStable.Before(v)) {
			newestStable = v
		}
	}
	for _, c := range candidates {
		consider(c.Version)
	}
	for _, r := range published.Releases {
		consider(r.Version)
	}
	for i, c := range candidates {
		candidates[i].Old = c.History && c.Version != newest && c.Version != newestStable
	}
}

// finder collects what the sources of one package find.
type finder struct {
	Query
	found []Candidate
	errs  []error
	// emptySources has a message for each source that found nothing.
	emptySources []error
	// sidecars caches the checksum and metadata files of each folder.
	sidecars map[string]*sidecars
	// listed has the files that a releases entry names. Globs skip them.
	listed map[string]bool
	// badLinks has the error for each file that [Project.checkLinks] refuses.
	badLinks map[string]error
}

func (f *finder) fail(where string, err error) {
	f.errs = append(f.errs, report.At(where, err))
}

func (f *finder) foundNothing(message string) {
	f.emptySources = append(f.emptySources, fmt.Errorf("%s: %s: %s", f.Package.At, f.Package.ID, message))
}

func (f *finder) parseVersion(written string) (catalog.Version, error) {
	return catalog.ParseVersion(f.Package.Kind, written)
}
