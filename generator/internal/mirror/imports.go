// Package mirror works out what to copy from other registries and from mirror folders: the versions that lock files,
// folders and upstream name, less what the registry has already.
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
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// Imports has what a manifest imports, by address.
type Imports map[string]Requests

// Requests has what is asked of one provider.
type Requests map[catalog.Version]*Request

// Request is all that is asked of one version.
type Request struct {
	Locks []Lock
	// Files are in mirror folders.
	Files []File
	// ranged is set where upstream's versions asks for it, with its platforms.
	ranged        bool
	rangedOn      Platforms
	allowUnsigned bool
}

// Platforms is a manifest's list, of which the empty one has all.
type Platforms []string

// Has reports whether a platform is asked for.
func (list Platforms) Has(p catalog.Platform) bool {
	return len(list) == 0 || slices.Contains(list, p.Target())
}

// remote has the lists of those who ask the provider's registry.
func (r *Request) remote() []Platforms {
	var lists []Platforms
	if r.ranged {
		lists = append(lists, r.rangedOn)
	}
	for _, lock := range r.Locks {
		lists = append(lists, lock.Platforms)
	}
	return lists
}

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
		return Empty{fmt.Errorf("%s: %s matches no lock file; run `terraform init` in the projects, or correct the glob, "+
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

func readLocks(project source.Project, file, named string) ([]Lock, error) {
	if err := project.CheckLinks(file, named); err != nil {
		return nil, report.At(file, err)
	}
	text, err := source.ReadText(file)
	if err != nil {
		return nil, err
	}
	return parseLockFile(file, text)
}

// FindLockFiles passes over what clients have downloaded, where other people's modules have lock files of their own.
func FindLockFiles(files fs.FS, pattern string) ([]string, error) {
	names, err := doublestar.Glob(files, pattern, doublestar.WithFilesOnly(), doublestar.WithNoFollow())
	isDownloaded := func(name string) bool {
		return slices.ContainsFunc(strings.Split(path.Dir(name), "/"), IsCache)
	}
	return slices.Sorted(slices.Values(slices.DeleteFunc(names, isDownloaded))), err
}

// IsCache reports whether a folder's name is that of a tool's own.
func IsCache(name string) bool {
	return slices.Contains([]string{".terraform", ".terragrunt-cache", ".git", "node_modules"}, name)
}
