package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/text/unicode/norm"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// match returns the archives that a glob finds, sorted. It skips other files, such as checksums, signatures and SBOMs,
// unless the glob is the file's exact name. Folders match only for a self-describing kind.
func (f *finder) match(glob string) ([]string, error) {
	glob = strings.ReplaceAll(glob, `\`, "/")
	var paths []string
	// macOS decomposes the accents in names, and editors do not.
	for _, form := range slices.Compact([]string{glob, norm.NFC.String(glob), norm.NFD.String(glob)}) {
		exact := f.Manifest.Path(form)
		if info, err := os.Stat(exact); err == nil && (!info.IsDir() || f.Rules.Shape == SelfDescribing) {
			f.noteBadLink(exact, filepath.Dir(exact))
			return []string{exact}, nil
		}
		var err error
		if paths, err = f.walkGlob(form); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%s: looking for %s: %w", f.Package.At, glob, err)
		}
		if len(paths) > 0 {
			break
		}
	}
	slices.Sort(paths)
	isPublished := func(path string) bool { return f.sidecarsIn(filepath.Dir(path)).inDestination }
	return slices.DeleteFunc(paths, isPublished), nil
}

func (f *finder) walkGlob(glob string) ([]string, error) {
	base, pattern := doublestar.SplitPattern(glob)
	dir := f.Manifest.Path(base)
	options := []doublestar.GlobOption{doublestar.WithFailOnIOErrors()}
	if strings.Contains(pattern, "**") { // Following links could loop forever.
		options = append(options, doublestar.WithNoFollow())
	}
	var paths []string
	visit := func(name string, entry fs.DirEntry) error {
		path := filepath.Join(dir, name)
		if !f.isWanted(dir, name, entry) {
			return nil
		}
		paths = append(paths, path)
		if mayPassLink := entry.Type() != 0 || strings.Contains(name, "/"); mayPassLink {
			f.noteBadLink(path, dir)
		}
		return nil
	}
	err := doublestar.GlobWalk(os.DirFS(dir), strings.TrimSuffix(pattern, "/"), visit, options...)
	return paths, err
}

// isWanted reports whether a glob's match can be an input of this kind of package.
func (f *finder) isWanted(dir, name string, entry fs.DirEntry) bool {
	// "._x.zip" is the resource fork that macOS leaves beside x.zip on other disks.
	if strings.HasPrefix(entry.Name(), "._") {
		return false
	}
	isLinkToFolder := entry.Type() == fs.ModeSymlink && Input{Path: filepath.Join(dir, name)}.IsFolder()
	if entry.IsDir() || isLinkToFolder {
		return f.Rules.Shape == SelfDescribing
	}
	_, isArchive := filename.Stem(name)
	hasExtension := func(extension string) bool { return strings.HasSuffix(name, extension) }
	return isArchive || slices.ContainsFunc(f.Rules.Extensions, hasExtension)
}

// noteBadLink records an archive that a link takes out of both the project and the folder that was searched. That
// folder may itself be a link, as build tools often make it.
func (f *finder) noteBadLink(path, folder string) {
	if err := f.Project.checkLinks(path, folder); err != nil {
		f.badLinks[path] = report.At(path, err)
	}
}

// localInput describes a local file, with the digests that the checksum files beside it list.
func (f *finder) localInput(path string) Input {
	name := filepath.Base(path)
	return Input{Name: name, Where: path, Path: path, Stated: f.sidecarsIn(filepath.Dir(path)).claims[name]}
}

// releases finds the archives that the manifest lists by version.
func (f *finder) releases(ctx context.Context) error {
	for _, r := range f.Package.Releases {
		version := catalog.Version(r.Version)
		for _, a := range r.Archives {
			paths, err := f.match(a.Path)
			switch {
			case err != nil:
				return err
			case len(paths) == 0 && !f.NeedsNoDownload(version):
				f.fail(r.At.String(), fmt.Errorf("%s matches no archive; "+
					"build it first, or correct the path, which counts from the manifest's folder", a.Path))
			}
			for _, path := range paths {
				f.listed[path] = true
				name := filename.Parse(filepath.Base(path))
				if a.OS != "" {
					name.Platform.OS = manifest.ParseOS(a.OS)
					name.Platform.Arch, name.Level = manifest.ParseArch(a.Arch)
				}
				f.addLocal(ctx, path, name, version)
			}
		}
	}
	return nil
}

// globs finds the archives whose names or contents tell their version.
func (f *finder) globs(ctx context.Context) error {
	for _, glob := range f.Package.Archives {
		paths, err := f.match(glob)
		if err != nil {
			return err
		}
		before := len(f.found) + len(f.errs)
		matchedListed := false
		var withoutPlatform []string
		for _, path := range paths {
			name := filename.Parse(filepath.Base(path))
			switch {
			case f.listed[path]:
				matchedListed = true
			case f.Rules.Shape == PerPlatform && name.Platform.OS == "" && name.Version != "":
				withoutPlatform = append(withoutPlatform, path)
			default:
				f.addLocal(ctx, path, name, "")
			}
		}
		// Beside other archives, one without a platform is taken for a source archive. By itself it is a mistake.
		nothingElse := !matchedListed && len(f.found)+len(f.errs) == before
		for _, path := range withoutPlatform {
			if nothingElse {
				f.fail(path, errNoPlatform)
			} else {
				f.Log.Warn("{} {is|are} skipped as {a source archive|source archives}, with no platform in the name; "+
					"narrow the glob to leave {it|them} out", path)
			}
		}
		if nothingElse && len(withoutPlatform) == 0 {
			f.foundNothing(glob + " matches no archive; " +
				"build them first, or correct the glob, which counts from the manifest's folder")
		}
	}
	return nil
}

// addLocal adds the candidates of a local file. If version is empty, the file's name or content must give it.
func (f *finder) addLocal(ctx context.Context, path string, name filename.Name, version catalog.Version) {
	in := f.localInput(path)
	if f.Rules.Shape == SelfDescribing {
		found, err := f.Rules.Identify(ctx, in, version)
		if err != nil {
			f.fail(path, err)
		}
		for _, c := range found {
			c.Fault = cmp.Or(f.badLinks[path], c.Fault)
			f.found = append(f.found, c)
		}
		return
	}
	var err error
	if version == "" {
		version, err = f.versionOf(path, name)
	}
	if err == nil {
		err = f.assignPlatforms(&in, name)
	}
	if err != nil {
		f.fail(path, err)
		return
	}
	if f.Package.Kind == manifest.TerraformProvider && !f.NeedsNoDownload(version) && inMirrorFolder(path) {
		f.Log.Note("{} {comes|come} from a folder of `terraform providers mirror`, "+
			"and {gets|get} this registry's address and key; "+
			"to keep the original address, and the lock files that have it, use mirror_folder under imports",
			f.Package.ID)
	}
	beside := f.sidecarsIn(filepath.Dir(path))
	f.found = append(f.found, Candidate{
		Version:  version,
		Inputs:   []Input{in},
		Metadata: f.metadataFile(beside.find(name.Project, version, f.Rules.MetadataSuffix)),
		Docs:     f.docsFile(beside.find(name.Project, version, f.Rules.DocsSuffix)),
		Fault:    f.badLinks[path],
	})
}

// inMirrorFolder reports whether an archive lies in a folder that `terraform providers mirror` wrote.
func inMirrorFolder(archive string) bool {
	dir := filepath.Dir(archive)
	_, err := os.Stat(filepath.Join(dir, "index.json"))
	return err == nil && filename.Parse(filepath.Base(archive)).Project == "terraform-provider-"+filepath.Base(dir)
}

// versionOf takes the version from the file's name, or else from its folder's.
func (f *finder) versionOf(path string, name filename.Name) (catalog.Version, error) {
	if name.Version != "" {
		return f.parseVersion(name.Version)
	}
	if v, err := f.parseVersion(filepath.Base(filepath.Dir(path))); err == nil {
		return v, nil
	}
	example := "plugin_1.2.3_linux_amd64.zip"
	if f.Rules.Shape == Single {
		example = "module-1.2.3.tar.gz"
	}
	return "", fmt.Errorf("its name has no version; name it like %s, list it under releases, or narrow the glob",
		example)
}

// assignPlatforms sets an input's platforms from its file name.
func (f *finder) assignPlatforms(in *Input, name filename.Name) error {
	if f.Rules.Shape == Single {
		in.Platforms = []catalog.Platform{{}}
		return nil
	}
	return in.setPlatform(name.Platform, name.Level)
}

// isAsset reports whether a file of a goreleaser or GitHub release is one of this package's archives.
func (f *finder) isAsset(file string) bool {
	_, isArchive := filename.Stem(file)
	matches, _ := doublestar.Match(cmp.Or(f.Package.Assets, "*"), file) // The manifest has checked the pattern.
	return isArchive && matches && (f.Rules.Shape != PerPlatform || filename.Parse(file).Platform.OS != "")
}
