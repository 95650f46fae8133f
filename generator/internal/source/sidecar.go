package source

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
)

// sidecars are the checksum and metadata files in one folder of archives.
type sidecars struct {
	// claims has the digests that the checksum files list, by the archive's file name.
	claims map[string][]StatedDigest
	// files has the paths of the metadata and docs files.
	files map[sidecarKey][]string
	// inDestination is set for a folder of the published registry, which a wide glob may also match.
	inDestination bool
}

type sidecarKey struct {
	version catalog.Version
	suffix  string
}

var checksumName = regexp.MustCompile(`(?i)(^|[._-])(sha256(sums?)?|shasums(256)?|checksums?)(\.txt)?$`)

func isChecksums(name string) bool {
	_, isArchive := filename.Stem(name)
	return !isArchive && !strings.HasPrefix(name, "._") && checksumName.MatchString(name)
}

// sidecarsIn reads a folder's checksum files and lists its metadata files, once.
func (f *finder) sidecarsIn(dir string) *sidecars {
	if s := f.sidecars[dir]; s != nil {
		return s
	}
	s := &sidecars{
		claims:        map[string][]StatedDigest{},
		files:         map[sidecarKey][]string{},
		inDestination: f.inDestination(dir),
	}
	f.sidecars[dir] = s
	entries, _ := os.ReadDir(dir) // An archive can be readable in a folder that is not.
	for _, e := range entries {
		path := filepath.Join(dir, e.Name())
		if key, ok := f.sidecarKeyOf(e.Name()); ok {
			s.files[key] = append(s.files[key], path)
		} else if !s.inDestination && !e.IsDir() && isChecksums(e.Name()) {
			text, err := bounded.ReadFileUpTo(path, bounded.MaxDocument)
			if err == nil {
				err = addClaims(s.claims, path, text)
			}
			if err != nil {
				f.Log.Warn("{} {is|are} not used to check the archives: "+err.Error(), path)
			}
		}
	}
	return s
}

// sidecarKeyOf reads the version from the name of a metadata or docs file. It reports false for any other file.
func (f *finder) sidecarKeyOf(file string) (sidecarKey, bool) {
	for _, suffix := range []string{f.Rules.MetadataSuffix, f.Rules.DocsSuffix} {
		if stem, ok := strings.CutSuffix(file, suffix); ok && suffix != "" {
			_, written := filename.SplitVersion(stem)
			version, err := f.parseVersion(written)
			return sidecarKey{version: version, suffix: suffix}, err == nil
		}
	}
	return sidecarKey{}, false
}

// inDestination reports whether dir is one of the folders that regen writes in the output folder. Other folders there
// may hold the user's archives.
func (f *finder) inDestination(dir string) bool {
	dir, _ = filepath.Abs(dir) // It fails only without a working directory, and then nothing was found.
	for root := filepath.Dir(dir); ; root = filepath.Dir(root) {
		inside, _ := filepath.Rel(root, dir)
		role := treepath.Find(filepath.ToSlash(inside) + "/").Role
		if (role == treepath.Content || role == treepath.Document) && f.isOutput(root) {
			return true
		}
		if root == filepath.Dir(root) {
			return false
		}
	}
}

func (f *finder) isOutput(dir string) bool {
	info, err := os.Stat(dir)
	return err == nil && slices.ContainsFunc(f.LeaveOut, func(out fs.FileInfo) bool { return os.SameFile(out, info) })
}

// addClaims parses a checksum file and adds its digests to claims. where names the file in messages.
func addClaims(claims map[string][]StatedDigest, where string, data []byte) error {
	text := strings.TrimSpace(string(bounded.DecodeText(data)))
	if catalog.Digest(strings.ToLower(text)).Valid() { // x.zip.sha256 may hold the digest alone.
		text += "  " + strings.TrimSuffix(filepath.Base(where), filepath.Ext(where))
	}
	sums, err := catalog.ParseChecksums(text)
	for name, digests := range sums {
		claims[name] = append(claims[name], StatedDigest{where, digests})
	}
	return err
}

// find returns the path of a release's metadata or docs file, or "". If the version has several such files, the one
// named after the project is chosen.
func (s *sidecars) find(project string, v catalog.Version, suffix string) string {
	files := s.files[sidecarKey{version: v, suffix: suffix}]
	for _, path := range files {
		if len(files) == 1 || strings.HasPrefix(filepath.Base(path), project+"_") {
			return path
		}
	}
	return ""
}

// metadataFile returns a reader for a local metadata file, or nil for no path.
func (f *finder) metadataFile(path string) func(context.Context) (Metadata, error) {
	if path == "" {
		return nil
	}
	return f.Rules.Metadata(Input{Where: path, Path: path})
}

// docsFile returns the input for a local docs file. It returns nil if path is empty or is a link out of the project.
func (f *finder) docsFile(path string) *Input {
	if path == "" || f.Project.checkLinks(path, filepath.Dir(path)) != nil {
		return nil
	}
	return &Input{Where: path, Path: path}
}

// Metadata returns a function that reads a metadata file.
func (r Rules) Metadata(in Input) func(context.Context) (Metadata, error) {
	parse := r.ParseMetadata
	return func(ctx context.Context) (Metadata, error) {
		data, err := in.ReadDescriptor(ctx)
		var m Metadata
		if err == nil {
			m, err = parse(bounded.DecodeText(data))
		}
		if err != nil {
			return m, fmt.Errorf("%s: %w", in.Where, err)
		}
		return m, nil
	}
}
