package mirror

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/mirror/upstream"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// File is one platform of a provider in a mirror folder: a zip, or a folder that holds the zip's files unpacked.
type File struct {
	Address  string
	Version  catalog.Version
	Platform catalog.Platform
	Path     string
	Unpacked bool
	// Stated are the hashes that the folder's VERSION.json lists for the archive. StatedBy is that file's path.
	Stated   []string
	StatedBy string
}

// ListFolder finds the provider archives in a mirror folder, with paths relative to the folder. strays are the zips
// whose name or place is not that of a mirror.
func ListFolder(files fs.FS) (found []File, strays []string) {
	names, _ := fs.Glob(files, "*/*/*/*") // The pattern is well formed.
	for _, name := range names {
		if strings.HasPrefix(path.Base(name), ".") {
			continue
		}
		if !strings.HasSuffix(name, ".zip") {
			found = append(found, listUnpacked(files, name)...)
		} else if f, ok := parseZipPath(name); ok {
			found = append(found, f)
		} else {
			strays = append(strays, name)
		}
	}
	return found, strays
}

// parseZipPath reads HOST/NAMESPACE/TYPE/terraform-provider-TYPE_VERSION_OS_ARCH.zip.
func parseZipPath(name string) (File, bool) {
	address, err := parseAddress(path.Dir(name))
	if err != nil {
		return File{}, false
	}
	parsed := filename.Parse(path.Base(name))
	version, err := catalog.ParseVersion(manifest.MirroredProvider, parsed.Version)
	if err != nil || !strings.EqualFold(parsed.Project, "terraform-provider-"+path.Base(address)) {
		return File{}, false
	}
	afterVersion := name[strings.LastIndex(name, parsed.Version+"_")+len(parsed.Version)+1:]
	platform, ok := catalog.ParseTarget(strings.TrimSuffix(afterVersion, ".zip"))
	return File{Address: address, Version: version, Platform: platform, Path: name}, ok
}

// listUnpacked finds the OS_ARCH folders in dir, if dir is HOST/NAMESPACE/TYPE/VERSION.
func listUnpacked(files fs.FS, dir string) []File {
	address, err := parseAddress(path.Dir(dir))
	if err != nil {
		return nil
	}
	version, err := catalog.ParseVersion(manifest.MirroredProvider, path.Base(dir))
	if err != nil {
		return nil
	}
	var found []File
	targets, _ := fs.ReadDir(files, dir) // If dir is a file, there are no entries.
	for _, target := range targets {
		if platform, ok := catalog.ParseTarget(target.Name()); ok && !target.Type().IsRegular() {
			found = append(found, File{
				Address:  address,
				Version:  version,
				Platform: platform,
				Path:     path.Join(dir, target.Name()),
				Unpacked: true,
			})
		}
	}
	return found
}

// mirrorFolder is one mirror_folder entry of the manifest's imports.
type mirrorFolder struct {
	root    string
	entry   manifest.Import
	project source.Project
	log     *report.Log
}

func (m mirrorFolder) addTo(imports Imports) error {
	files, strays := ListFolder(os.DirFS(m.root))
	if len(files) == 0 {
		return Empty{fmt.Errorf("%s: %s has no provider; give the folder that `terraform providers mirror` wrote, "+
			"in which each lies under HOST/NAMESPACE/TYPE", m.entry.At, m.root)}
	}
	if len(strays) > 0 {
		m.log.Warn("{} in "+m.root+" {is|are} skipped: "+
			"a mirror has HOST/NAMESPACE/TYPE/terraform-provider-TYPE_VERSION_OS_ARCH.zip", strays...)
	}
	var errs []error
	imported := 0
	for _, f := range files {
		if !Platforms(m.entry.Platforms).Has(f.Platform) {
			continue
		}
		imported++
		f.Path = filepath.Join(m.root, f.Path)
		errs = append(errs, report.At(f.Path, m.project.CheckLinks(f.Path, m.root)))
		r := imports.request(f.Address, f.Version)
		r.Files = append(r.Files, f)
	}
	if imported == 0 {
		return fmt.Errorf("%s: %s has no provider for %s; "+
			"run `terraform providers mirror` with -platform, or widen platforms",
			m.entry.At, m.root, report.List(m.entry.Platforms))
	}
	return errors.Join(append(errs, m.readHashes(imports))...)
}

// readHashes gives each file the hashes from its VERSION.json. An archive that is listed there but absent is an error.
func (m mirrorFolder) readHashes(imports Imports) error {
	var errs []error
	names, _ := fs.Glob(os.DirFS(m.root), "*/*/*/[0-9]*.json") // The pattern is well formed.
	for _, name := range names {
		address, _ := parseAddress(path.Dir(name)) // Nothing is imported from a bad address.
		version := catalog.Version(strings.TrimSuffix(path.Base(name), ".json"))
		var list struct {
			Archives map[string]struct{ Hashes []string }
		}
		file := filepath.Join(m.root, name)
		if err := readJSON(file, &list); err != nil {
			errs = append(errs, err)
		}
		for target, listed := range list.Archives {
			platform, _ := catalog.ParseTarget(target)
			if !Platforms(m.entry.Platforms).Has(platform) {
				continue
			}
			if found := imports[address][version].setStatedHashes(platform, listed.Hashes, file); !found {
				errs = append(errs, fmt.Errorf("%s lists an archive for %s, which is not there; "+
					"copy the whole folder again, or narrow platforms", file, target))
			}
		}
	}
	return errors.Join(errs...)
}

// setStatedHashes records the hashes that the file by lists for a platform. It reports whether an archive for that
// platform lies beside or below that file. r may be nil.
func (r *Request) setStatedHashes(platform catalog.Platform, hashes []string, by string) (found bool) {
	if r == nil {
		return false
	}
	for i, f := range r.Files {
		if f.Platform == platform && strings.HasPrefix(f.Path, filepath.Dir(by)+string(filepath.Separator)) {
			r.Files[i].Stated = hashes
			r.Files[i].StatedBy = by
			found = true
		}
	}
	return found
}

func readJSON[T any](file string, into *T) error {
	text, err := bounded.ReadText(file)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, into); err != nil {
		return fmt.Errorf("%s is not the JSON of a mirror (%w); copy the folder again", file, err)
	}
	return nil
}

// origin describes where the file comes from. If a checksum file, its signature and the keys lie beside the zip, as in
// a bucket of boring-registry, origin verifies the signature and includes them.
func (f File) origin() (*source.Origin, error) {
	origin := &source.Origin{Address: f.Address}
	dir := filepath.Dir(f.Path)
	checksums := filepath.Join(dir, "terraform-provider-"+path.Base(f.Address)+"_"+string(f.Version)+"_SHA256SUMS")
	var keys upstream.Keys
	var checksumsErr, signatureErr error
	origin.Checksums, checksumsErr = bounded.ReadFile(checksums)
	origin.Signature, signatureErr = bounded.ReadFile(checksums + ".sig")
	keysErr := readJSON(filepath.Join(dir, "..", "signing-keys.json"), &keys)
	// All three files are read in any case, since an unsigned checksum file still serves to check the archives.
	switch err := cmp.Or(checksumsErr, signatureErr, keysErr); {
	case errors.Is(err, fs.ErrNotExist), err == nil && len(keys.GPG) == 0:
		return origin, nil
	case err != nil:
		return nil, err
	}
	return origin, report.At(checksums, keys.Verify(origin))
}

// input describes the file as an input, with the digest that the checksum file beside it lists, signed or not.
func (f File) input(checksums []byte) source.Input {
	name := fmt.Sprintf("terraform-provider-%s_%s_%s.zip", path.Base(f.Address), f.Version, f.Platform.Target())
	in := source.Input{Name: name, Where: f.Path, Platforms: []catalog.Platform{f.Platform}, Path: f.Path}
	if f.Unpacked {
		in.Path = ""
		in.Fetch = f.zip
		return in
	}
	sums, _ := catalog.ParseChecksums(string(checksums)) // A malformed checksum file lists nothing.
	if len(sums[name]) > 0 {
		in.Stated = []source.StatedDigest{{By: "the checksum file beside it", Digests: sums[name]}}
	}
	return in
}

// isPublishedIn reports whether a release has an archive with this file's content. It reports false for a file that
// cannot be read, so that the file is read again as a new one and the error is reported then.
func (f File) isPublishedIn(ctx context.Context, r *catalog.Release) bool {
	a, has := r.Archive(f.Platform)
	switch {
	case !has:
		return false
	case f.Unpacked:
		return matchesAny(a, []string{f.contentHash()})
	}
	digest, _ := f.input(nil).Digest(ctx)
	return digest == a.SHA256
}
