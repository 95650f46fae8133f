// Package mirror works out which releases to copy from other registries and from mirror folders. Here a copy always
// means such a release: another publisher's, which regen serves unchanged.
//
// A manifest asks for copies in three ways: with lock files, with folders that `terraform providers mirror` wrote, and
// with a package's upstream key. [ReadImports] turns the first two into a [Request] for each version. [Find] adds the
// third, and returns only the archives that are not published yet. [Request.Check] then compares each release with the
// hashes in the lock files and the folders.
//
// The package writes nothing. An unchanged lock file whose versions are all published needs no network.
package mirror

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// Imports maps a provider's address, such as registry.terraform.io/hashicorp/aws, to what is requested of it.
type Imports map[string]Requests

// Requests maps each requested version of one package to its request.
type Requests map[catalog.Version]*Request

// Request is everything that the manifest asks of one version.
type Request struct {
	// Locks are the version's entries in lock files.
	Locks []Lock
	// Files are the version's archives in mirror folders.
	Files []File
	// byUpstream is set if the package's upstream and versions keys select the version.
	// upstreamPlatforms is then the package's platforms key.
	byUpstream        bool
	upstreamPlatforms Platforms
	allowUnsigned     bool
}

// Platforms is a manifest's list of platforms, such as linux_amd64. The empty list means every platform.
type Platforms []string

// Has reports whether a platform is asked for.
func (list Platforms) Has(p catalog.Platform) bool {
	return len(list) == 0 || slices.Contains(list, p.Target())
}

// wantedFromRegistry returns the platform list of each requester that downloads from the provider's registry: the
// upstream key and every lock file. Mirror folders bring their own archives.
func (r *Request) wantedFromRegistry() []Platforms {
	var lists []Platforms
	if r.byUpstream {
		lists = append(lists, r.upstreamPlatforms)
	}
	for _, lock := range r.Locks {
		lists = append(lists, lock.Platforms)
	}
	return lists
}

// request returns the request for a version, and adds an empty one if there is none.
func (i Imports) request(address string, v catalog.Version) *Request {
	if i[address] == nil {
		i[address] = Requests{}
	}
	if i[address][v] == nil {
		i[address][v] = &Request{}
	}
	return i[address][v]
}

// Empty is the error for an import that finds nothing.
type Empty struct{ error }

// ReadImports reads a manifest's lock files, and lists its mirror folders.
func ReadImports(m *manifest.Manifest, project source.Project, log *report.Log) (Imports, error) {
	imports := Imports{}
	var errs []error
	for _, entry := range m.Imports {
		for _, glob := range entry.LockFiles {
			errs = append(errs, imports.addLocks(m, project, entry, glob))
		}
		if entry.MirrorFolder != "" {
			folder := mirrorFolder{root: m.Path(entry.MirrorFolder), entry: entry, project: project, log: log}
			errs = append(errs, folder.addTo(imports))
		}
	}
	return imports, errors.Join(errs...)
}

func (i Imports) addLocks(m *manifest.Manifest, project source.Project, entry manifest.Import, glob string) error {
	base, pattern := doublestar.SplitPattern(strings.ReplaceAll(glob, `\`, "/"))
	names, err := FindLockFiles(os.DirFS(m.Path(base)), pattern)
	if err != nil {
		return fmt.Errorf("%s: looking for %s: %w", entry.At, glob, err)
	}
	if len(names) == 0 {
		return Empty{fmt.Errorf("%s: %s matches no lock file; "+
			"run `terraform init` in the projects, or correct the glob, "+
			"which counts from the manifest's folder", entry.At, glob)}
	}
	var errs []error
	for _, name := range names {
		locks, err := readLocks(project, filepath.Join(m.Path(base), name), m.Path(base))
		errs = append(errs, err)
		for _, lock := range locks {
			r := i.request(lock.Address, lock.Version)
			lock.Platforms = entry.Platforms
			r.Locks = append(r.Locks, lock)
			r.allowUnsigned = r.allowUnsigned || entry.AllowUnsigned
		}
	}
	return errors.Join(errs...)
}

// readLocks parses a lock file that was found under the folder named, which the manifest gives.
func readLocks(project source.Project, file, named string) ([]Lock, error) {
	if err := project.CheckLinks(file, named); err != nil {
		return nil, report.At(file, err)
	}
	text, err := bounded.ReadText(file)
	if err != nil {
		return nil, err
	}
	return parseLockFile(file, text)
}

// FindLockFiles returns the sorted matches of a glob. It skips cache folders such as .terraform, where downloaded
// modules have lock files of their own.
func FindLockFiles(files fs.FS, pattern string) ([]string, error) {
	names, err := doublestar.Glob(files, pattern, doublestar.WithFilesOnly(), doublestar.WithNoFollow())
	isDownloaded := func(name string) bool {
		return slices.ContainsFunc(strings.Split(path.Dir(name), "/"), IsCache)
	}
	return slices.Sorted(slices.Values(slices.DeleteFunc(names, isDownloaded))), err
}

// IsCache reports whether a folder with this name holds a tool's downloads or data, and not the user's files.
func IsCache(name string) bool {
	return slices.Contains([]string{".terraform", ".terragrunt-cache", ".git", "node_modules"}, name)
}
