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
	"github.com/regen-registry/regen/generator/internal/mirror/upstream"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// File is one platform of a provider in a mirror folder: a zip, or a folder with what a zip would hold.
type File struct {
	Address  string
	Version  catalog.Version
	Platform catalog.Platform
	Path     string
	Unpacked bool
	// Stated are the hashes that the folder gives it, in the file StatedBy.
	Stated   []string
	StatedBy string
}

// ListFolder finds the providers in a mirror folder, with their paths in it, and the zips that are out of place.
func ListFolder(files fs.FS) (found []File, strays []string) {
	names, _ := fs.Glob(files, "*/*/*/*") // The pattern is well formed.
	for _, name := range names {
		address, err := parseAddress(path.Dir(name))
		parsed := source.ParseName(path.Base(name))
		version, versionErr := catalog.ParseVersion(manifest.MirroredProvider, path.Base(name))
		switch {
		case strings.HasPrefix(path.Base(name), "."):
		case strings.HasSuffix(name, ".zip"):
			version, versionErr = catalog.ParseVersion(manifest.MirroredProvider, parsed.Version)
			platform, isPlatform := catalog.ParseTarget(strings.TrimSuffix(name[strings.LastIndex(name, parsed.Version+"_")+len(parsed.Version)+1:], ".zip"))
			if cmp.Or(err, versionErr) != nil || !isPlatform || !strings.EqualFold(parsed.Project, "terraform-provider-"+path.Base(address)) {
				strays = append(strays, name)
				continue
			}
			found = append(found, File{Address: address, Version: version, Platform: platform, Path: name})
		case cmp.Or(err, versionErr) == nil:
			targets, _ := fs.ReadDir(files, name) // A file has none.
			for _, target := range targets {
				if platform, ok := catalog.ParseTarget(target.Name()); ok && !target.Type().IsRegular() {
					found = append(found, File{Address: address, Version: version, Platform: platform, Path: path.Join(name, target.Name()), Unpacked: true})
				}
			}
		}
	}
	return found, strays
}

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
		m.log.Warn("{} in "+m.root+" {is|are} skipped: a mirror has HOST/NAMESPACE/TYPE/terraform-provider-TYPE_VERSION_OS_ARCH.zip", strays...)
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
		return fmt.Errorf("%s: %s has no provider for %s; run `terraform providers mirror` with -platform, or widen platforms",
			m.entry.At, m.root, report.List(m.entry.Platforms))
	}
	return errors.Join(append(errs, m.readHashes(imports))...)
}

// readHashes gives the files their stated hashes, and finds those that the folder lists and lacks.
func (m mirrorFolder) readHashes(imports Imports) error {
	var errs []error
	names, _ := fs.Glob(os.DirFS(m.root), "*/*/*/[0-9]*.json") // The pattern is well formed.
	for _, name := range names {
		address, _ := parseAddress(path.Dir(name)) // Then nothing is imported from there.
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
			if Platforms(m.entry.Platforms).Has(platform) && !imports[address][version].state(platform, listed.Hashes, file) {
				errs = append(errs, fmt.Errorf("%s lists an archive for %s, which is not there; copy the whole folder again, or narrow platforms", file, target))
			}
		}
	}
	return errors.Join(errs...)
}

// state reports whether there is a file for some hashes.
func (r *Request) state(platform catalog.Platform, hashes []string, by string) (found bool) {
	if r == nil {
		return false
	}
	for i, f := range r.Files {
		if f.Platform == platform && strings.HasPrefix(f.Path, filepath.Dir(by)+string(filepath.Separator)) {
			r.Files[i].Stated, r.Files[i].StatedBy, found = hashes, by, true
		}
	}
	return found
}

func readJSON[T any](file string, into *T) error {
	text, err := source.ReadText(file)
	if err == nil {
		if err = json.Unmarshal(text, into); err != nil {
			return fmt.Errorf("%s is not the JSON of a mirror (%w); copy the folder again", file, err)
		}
	}
	return err
}

// origin has the signature that lies beside a zip, as in a bucket of boring-registry, if there is one.
func (f File) origin() (*source.Origin, error) {
	origin := &source.Origin{Address: f.Address}
	dir := filepath.Dir(f.Path)
	checksums := filepath.Join(dir, "terraform-provider-"+path.Base(f.Address)+"_"+string(f.Version)+"_SHA256SUMS")
	var keys upstream.Keys
	var checksumsErr, signatureErr error
	origin.Checksums, checksumsErr = source.ReadSmall(checksums)
	origin.Signature, signatureErr = source.ReadSmall(checksums + ".sig")
	switch err := cmp.Or(checksumsErr, signatureErr, readJSON(filepath.Join(dir, "..", "signing-keys.json"), &keys)); {
	case errors.Is(err, fs.ErrNotExist), err == nil && len(keys.GPG) == 0:
		return origin, nil
	case err != nil:
		return nil, err
	}
	return origin, report.At(checksums, keys.Verify(origin))
}

// input has what a checksum file beside it claims, signed or not.
func (f File) input(checksums []byte) source.Input {
	name := fmt.Sprintf("terraform-provider-%s_%s_%s.zip", path.Base(f.Address), f.Version, f.Platform.Target())
	in := source.Input{Name: name, Where: f.Path, Platforms: []catalog.Platform{f.Platform}, Path: f.Path}
	if f.Unpacked {
		in.Path, in.Fetch = "", f.zip
		return in
	}
	if sums, _ := catalog.ParseChecksums(string(checksums)); len(sums[name]) > 0 { // What is no checksum file claims nothing.
		in.Claims = []source.Claim{{By: "the checksum file beside it", Digests: sums[name]}}
	}
	return in
}

// isIn reports whether a release has this very file. If that cannot be told, it is read again as a new one.
func (f File) isIn(ctx context.Context, r *catalog.Release) bool {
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
