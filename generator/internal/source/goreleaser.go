package source

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// goreleaserRun is dist/metadata.json. It exists when a publisher runs; artifacts.json does not yet, so the
// archives are found by their names, the same way in a hook and in a later step.
type goreleaserRun struct {
	Project string `json:"project_name"`
	Tag     string `json:"tag"`
	Version string `json:"version"`
}

// snapshot reports whether the run was a snapshot build. In any other run, goreleaser takes the version from the tag.
func (r goreleaserRun) snapshot() bool {
	return strings.Contains(r.Version, "SNAPSHOT") || r.Tag != "" && !strings.HasSuffix(r.Tag, r.Version)
}

// goreleaser finds the release in goreleaser's dist folder.
func (f *finder) goreleaser(context.Context) error {
	if f.Package.Goreleaser == "" {
		return nil
	}
	dist := f.Manifest.Path(f.Package.Goreleaser)
	path := filepath.Join(dist, "metadata.json")
	data, err := bounded.ReadText(path)
	if errors.Is(err, fs.ErrNotExist) {
		f.foundNothing(path + " does not exist; run goreleaser first, or point goreleaser at its dist folder")
		return nil
	}
	var run goreleaserRun
	if err == nil {
		err = json.Unmarshal(data, &run)
	}
	if err != nil {
		return fmt.Errorf("%s: %w; run goreleaser again", path, err)
	}
	if run.snapshot() && !f.Package.Snapshots {
		return fmt.Errorf("%s holds the snapshot %s, and a published version can never be replaced; "+
			"release from a tag, or set snapshots: true", dist, run.Version)
	}
	version, err := f.parseVersion(run.Version)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	inputs, err := f.goreleaserArchives(dist)
	if err != nil {
		return err
	}
	c := Candidate{Version: version, Inputs: inputs, Metadata: f.goreleaserMetadata(dist, run, version)}
	c.Docs = f.goreleaserDocs(dist, run, version)
	for _, in := range inputs {
		c.Fault = errors.Join(c.Fault, report.At(in.Path, f.Project.checkLinks(in.Path, dist)))
	}
	f.found = append(f.found, c)
	return nil
}

// goreleaserArchives returns the package's archives in dist. They must be exactly those that the checksum file lists.
func (f *finder) goreleaserArchives(dist string) ([]Input, error) {
	entries, err := os.ReadDir(dist)
	if err != nil {
		return nil, err
	}
	var inputs []Input
	var errs []error
	present := map[string]bool{}
	for _, e := range entries {
		present[e.Name()] = true
		if e.IsDir() || !f.isAsset(e.Name()) {
			continue
		}
		in := f.localInput(filepath.Join(dist, e.Name()))
		err := f.assignPlatforms(&in, filename.Parse(e.Name()))
		if err == nil && len(in.Stated) == 0 {
			err = errors.New("no SHA-256 checksum file of goreleaser's lists it; " +
				"run goreleaser with --clean, and with its default checksum algorithm and name")
		}
		if err != nil {
			errs = append(errs, report.At(in.Where, err))
		}
		inputs = append(inputs, in)
	}
	// A release cannot gain a platform later, so one that lacks an archive must not go out.
	for name, claims := range f.sidecarsIn(dist).claims {
		if f.isAsset(name) && !present[name] {
			errs = append(errs, fmt.Errorf("%s lists %s, which is not in %s; "+
				"run regen where all of goreleaser's archives are", claims[0].By, name, dist))
		}
	}
	if len(inputs) == 0 {
		errs = append(errs, fmt.Errorf("%s has no archive with a platform in its name; "+
			"check goreleaser's archives and the package's assets", dist))
	}
	return inputs, errors.Join(errs...)
}

// goreleaserMetadata finds the protocols file. goreleaser lists it among the checksums under its released
// name, but leaves it at the repository's root under its own.
func (f *finder) goreleaserMetadata(
	dist string, run goreleaserRun, version catalog.Version,
) func(context.Context) (Metadata, error) {
	if path := f.sidecarsIn(dist).find(run.Project, version, f.Rules.MetadataSuffix); path != "" {
		return f.metadataFile(path)
	}
	claims := f.sidecarsIn(dist).claims[run.Project+"_"+run.Version+f.Rules.MetadataSuffix]
	for _, root := range []string{filepath.Dir(dist), f.Manifest.Path(".")} {
		for _, name := range f.Rules.MetadataFiles {
			path := filepath.Join(root, name)
			if _, err := os.Stat(path); err == nil {
				return f.Rules.Metadata(Input{Where: path, Path: path, Stated: claims})
			}
		}
	}
	return nil
}

// goreleaserDocs finds the reference docs in dist, or at the repository's root if the checksum file lists them.
func (f *finder) goreleaserDocs(dist string, run goreleaserRun, version catalog.Version) *Input {
	path := f.sidecarsIn(dist).find(run.Project, version, f.Rules.DocsSuffix)
	isListed := len(f.sidecarsIn(dist).claims[run.Project+"_"+run.Version+f.Rules.DocsSuffix]) > 0
	if path == "" && isListed {
		path = filepath.Join(filepath.Dir(dist), f.Rules.DocsFile)
	}
	return f.docsFile(path)
}
