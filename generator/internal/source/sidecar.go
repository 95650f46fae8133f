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
)

// sidecars are the checksum and metadata files in one folder of archives.
type sidecars struct {
	claims        map[string][]Claim
	metadataFiles map[catalog.Version][]string
	// inDestination is set for the registry's own folders, which a wide glob also finds.
	inDestination bool
}

var checksumName = regexp.MustCompile(`(?i)(^|[._-])(sha256(sums?)?|shasums(256)?|checksums?)(\.txt)?$`)

func isChecksums(name string) bool {
	_, isArchive := Stem(name)
	return !isArchive && !strings.HasPrefix(name, "._") && checksumName.MatchString(name)
}

// folder reads a folder's sidecars, once.
func (f *finder) folder(dir string) *sidecars {
	if s := f.folders[dir]; s != nil {
		return s
	}
	s := &sidecars{claims: map[string][]Claim{}, metadataFiles: map[catalog.Version][]string{}, inDestination: f.inDestination(dir)}
	f.folders[dir] = s
	entries, _ := os.ReadDir(dir) // An archive can be readable in a folder that is not.
	for _, e := range entries {
		path := filepath.Join(dir, e.Name())
		if stem, ok := strings.CutSuffix(e.Name(), f.Rules.MetadataSuffix); ok && f.Rules.MetadataSuffix != "" {
			_, written := splitVersion(stem)
			if v, err := f.parseVersion(written); err == nil {
				s.metadataFiles[v] = append(s.metadataFiles[v], path)
			}
		} else if !s.inDestination && !e.IsDir() && isChecksums(e.Name()) {
			text, err := readUpTo(path, catalog.MaxDocument)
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

func (f *finder) inDestination(dir string) bool {
	for ; ; dir = filepath.Dir(dir) {
		// Only regen's own folder counts, so that archives may lie elsewhere inside the destination.
		if filepath.Base(dir) == "downloads" || filepath.Base(dir) == "v1" || filepath.Base(dir) == "appc" {
			info, err := os.Stat(filepath.Dir(dir))
			if err == nil && slices.ContainsFunc(f.LeaveOut, func(out fs.FileInfo) bool { return os.SameFile(out, info) }) {
				_, err := os.Stat(filepath.Join(filepath.Dir(dir), catalog.IndexPath))
				return err == nil
			}
		}
		if dir == filepath.Dir(dir) {
			return false
		}
	}
}

// addClaims reads a checksum file.
func addClaims(claims map[string][]Claim, where string, data []byte) error {
	text := strings.TrimSpace(string(decodeText(data)))
	if catalog.Digest(strings.ToLower(text)).Valid() { // x.zip.sha256 may hold the digest alone.
		text += "  " + strings.TrimSuffix(filepath.Base(where), filepath.Ext(where))
	}
	sums, err := catalog.ParseChecksums(text)
	for name, digests := range sums {
		claims[name] = append(claims[name], Claim{where, digests})
	}
	return err
}

// metadata finds a release's metadata file: the project's own, or the only one of that version.
func (s *sidecars) metadata(project string, v catalog.Version) string {
	files := s.metadataFiles[v]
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

// Metadata returns a function that reads a metadata file.
func (r Rules) Metadata(in Input) func(context.Context) (Metadata, error) {
	parse := r.ParseMetadata
	return func(ctx context.Context) (Metadata, error) {
		data, err := in.ReadDescriptor(ctx)
		var m Metadata
		if err == nil {
			m, err = parse(decodeText(data))
		}
		if err != nil {
			return m, fmt.Errorf("%s: %w", in.Where, err)
		}
		return m, nil
	}
}
