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
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// match returns the archives that a glob finds. Checksums, signatures, SBOMs and folders are passed over,
// but for the folders of a self-describing kind, and a file that is named outright.
func (f *finder) match(glob string) ([]string, error) {
	glob = strings.ReplaceAll(glob, `\`, "/")
	var paths []string
	// macOS decomposes the accents in names, and editors do not.
	for _, form := range slices.Compact([]string{glob, norm.NFC.String(glob), norm.NFD.String(glob)}) {
		if info, err := os.Stat(f.Manifest.Path(form)); err == nil && (!info.IsDir() || f.Rules.Shape == SelfDescribing) {
			f.checkLinks(f.Manifest.Path(form), filepath.Dir(f.Manifest.Path(form)))
			return []string{f.Manifest.Path(form)}, nil
		}
		base, pattern := doublestar.SplitPattern(form)
		dir := f.Manifest.Path(base)
		options := []doublestar.GlobOption{doublestar.WithFailOnIOErrors()}
		if strings.Contains(pattern, "**") { // Links could lead it in circles.
			options = append(options, doublestar.WithNoFollow())
		}
		err := doublestar.GlobWalk(os.DirFS(dir), strings.TrimSuffix(pattern, "/"), func(name string, d fs.DirEntry) error {
			_, isArchive := Stem(name)
			isArchive = isArchive || slices.ContainsFunc(f.Rules.Extensions, func(extension string) bool { return strings.HasSuffix(name, extension) })
			isFolder := d.IsDir() || d.Type() == fs.ModeSymlink && Input{Path: filepath.Join(dir, name)}.IsFolder()
			// "._x.zip" is the resource fork that macOS leaves beside x.zip on other disks.
			if !strings.HasPrefix(d.Name(), "._") && (isArchive && !isFolder || isFolder && f.Rules.Shape == SelfDescribing) {
				paths = append(paths, filepath.Join(dir, name))
				if d.Type() != 0 || strings.Contains(name, "/") {
					f.checkLinks(filepath.Join(dir, name), dir)
				}
			}
			return nil
		}, options...)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%s: looking for %s: %w", f.Package.At, glob, err)
		}
		if len(paths) > 0 {
			break
		}
	}
	slices.Sort(paths)
	return slices.DeleteFunc(paths, func(path string) bool { return f.folder(filepath.Dir(path)).inDestination }), nil
}

// checkLinks remembers an archive that links take elsewhere. The folder that it was looked for in may be a link
// itself, as build tools make one.
func (f *finder) checkLinks(path, folder string) {
	if err := f.Project.checkLinks(path, folder); err != nil {
		f.strays[path] = report.At(path, err)
	}
}

// local describes a file, with what the files beside it claim.
func (f *finder) local(path string) Input {
	name := filepath.Base(path)
	return Input{Name: name, Where: path, Path: path, Claims: f.folder(filepath.Dir(path)).claims[name]}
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
				f.fail(r.At.String(), fmt.Errorf("%s matches no archive; build it first, or correct the path, which counts from the manifest's folder", a.Path))
			}
			for _, path := range paths {
				f.named[path] = true
				name := ParseName(filepath.Base(path))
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
		var bare []string
		for _, path := range paths {
			name := ParseName(filepath.Base(path))
			switch {
			case f.named[path]:
				before = -1
			case f.Rules.Shape == PerPlatform && name.Platform.OS == "" && name.Version != "":
				bare = append(bare, path)
			default:
				f.addLocal(ctx, path, name, "")
			}
		}
		alone := len(f.found)+len(f.errs) == before
		for _, path := range bare {
			if alone {
				f.fail(path, errNoPlatform)
			} else {
				f.Log.Warn("{} {is|are} skipped as {a source archive|source archives}, with no platform in the name; "+
					"narrow the glob to leave {it|them} out", path)
			}
		}
		if alone && len(bare) == 0 {
			f.foundNothing(glob + " matches no archive; build them first, or correct the glob, which counts from the manifest's folder")
		}
	}
	return nil
}

// addLocal offers a file. version is empty where the file has to tell it.
func (f *finder) addLocal(ctx context.Context, path string, name Name, version catalog.Version) {
	in := f.local(path)
	if f.Rules.Shape == SelfDescribing {
		found, err := f.Rules.Identify(ctx, in, version)
		if err != nil {
			f.fail(path, err)
		}
		for _, c := range found {
			c.Fault = cmp.Or(f.strays[path], c.Fault)
			f.found = append(f.found, c)
		}
		return
	}
	var err error
	if version == "" {
		version, err = f.versionOf(path, name)
	}
	if err == nil {
		err = f.place(&in, name)
	}
	if err != nil {
		f.fail(path, err)
		return
	}
	if f.Package.Kind == manifest.TerraformProvider && !f.NeedsNoDownload(version) && inMirrorFolder(path) {
		f.Log.Note("{} {comes|come} from a folder of `terraform providers mirror`, and {gets|get} this registry's address and key; "+
			"to keep the original address, and the lock files that have it, use mirror_folder under imports", f.Package.ID)
	}
	beside := f.folder(filepath.Dir(path))
	f.found = append(f.found, Candidate{
		Version:  version,
		Inputs:   []Input{in},
		Metadata: f.metadataFile(beside.find(name.Project, version, f.Rules.MetadataSuffix)),
		Docs:     f.docsFile(beside.find(name.Project, version, f.Rules.DocsSuffix)),
		Fault:    f.strays[path],
	})
}

func inMirrorFolder(archive string) bool {
	_, err := os.Stat(filepath.Join(filepath.Dir(archive), "index.json"))
	return err == nil && ParseName(filepath.Base(archive)).Project == "terraform-provider-"+filepath.Base(filepath.Dir(archive))
}

// versionOf takes the version from the file's name, or else from its folder's.
func (f *finder) versionOf(path string, name Name) (catalog.Version, error) {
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
	return "", fmt.Errorf("its name has no version; name it like %s, list it under releases, or narrow the glob", example)
}

// place gives an input its platforms.
func (f *finder) place(in *Input, name Name) error {
	if f.Rules.Shape == Single {
		in.Platforms = []catalog.Platform{{}}
		return nil
	}
	return in.setPlatform(name.Platform, name.Level)
}

// isAsset reports whether a file of a goreleaser or GitHub release is one of this package's archives.
func (f *finder) isAsset(file string) bool {
	_, isArchive := Stem(file)
	matches, _ := doublestar.Match(cmp.Or(f.Package.Assets, "*"), file) // The manifest has checked the pattern.
	return isArchive && matches && (f.Rules.Shape != PerPlatform || ParseName(file).Platform.OS != "")
}
