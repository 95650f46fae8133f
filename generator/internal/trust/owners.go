package trust

import (
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
)

// Owners maps the digest of each checksum file to the packages that list the file.
type Owners map[catalog.Digest][]catalog.Ref

// OwnersOf finds the owners of the checksum files in some records.
func OwnersOf(records []*catalog.Package) Owners {
	owners := Owners{}
	for _, p := range records {
		for _, r := range p.Releases {
			if r.Checksums != nil {
				owners[r.Checksums.SHA256] = append(owners[r.Checksums.SHA256], p.Ref)
			}
		}
	}
	return owners
}

// Shared reports whether several packages list a release's signed files.
func (o Owners) Shared(r *catalog.Release) bool {
	return r.Checksums != nil && len(o[r.Checksums.SHA256]) > 1
}

// Named returns the package whose name the archives of a shared release have. It finds nothing if the release is not
// shared, or unless exactly one of the owners fits.
func (o Owners) Named(r *catalog.Release) (_ catalog.Ref, found bool) {
	if !o.Shared(r) {
		return catalog.Ref{}, false
	}
	project := "-" + filename.Parse(r.Archives[0].Name).Project
	named := slices.DeleteFunc(slices.Clone(o[r.Checksums.SHA256]), func(ref catalog.Ref) bool {
		return !strings.HasSuffix(project, "-"+ref.Name())
	})
	if len(named) != 1 {
		return catalog.Ref{}, false
	}
	return named[0], true
}
