package inventory

import (
	"regexp"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/manifest"
)

// These are the names that only regen gives, since each holds a digest or a secret. A file with such a name is
// regen's own, whatever the catalog says.
var (
	recordPath = pattern(catalog.PackageDir + `/([a-z-]+)/(.+)/` + revised + `\.(?:json|txt|base)`)
	// The groups are the kind, the ID and the version.
	downloadPath = pattern(treepath.Downloads + `([a-z-]+)/(.+)/([^/]+)/[0-9a-f]{12}/[^/]+` +
		`(?:\.zip|\.tar\.gz|\.aci|_SHA256SUMS|\.[0-9a-f]{8}\.(?:sig|asc))`)
	blobPath  = pattern(catalog.BlobDir + `/[0-9a-f]{64}`)
	entryPath = pattern(catalog.HistoryDir + `/(\d+)-[0-9a-f]{12}\.json(\.sig)?`)
	// sharedPath is for the other files of the catalog, which belong to no package.
	sharedPath = pattern(`(?:` + catalog.TemplateDir + `|` + catalog.BaseDir + `)/` + revised + `\.(?:txt|base)|` +
		catalog.KeyDir + `/[0-9A-F]{40}\.asc`)
	unlistedPath = pattern(treepath.Unlisted + `[0-9a-f]{32}/[^/]+`)
	markerPath   = pattern(treepath.Modules + `.+` + treepath.AddressMarker + `[0-9a-f]{32}|` +
		treepath.ContainerPull + `.+` + treepath.DigestMarker + `[0-9a-f]{64}`)
)

const revised = `\d+-[0-9a-f]{12}`

// These are the documents that tell of an image's tags.
var (
	tagPath        = pattern(treepath.ContainerPull + `(.+)/manifests/([^/:@]+)(?:@\.type\d+)?`)
	imageIndexPath = pattern(treepath.OCIIndexes + `(.+)/_index\.json`)
)

func pattern(expression string) *regexp.Regexp { return regexp.MustCompile(`^(?:` + expression + `)$`) }

func parseRef(kind, id string) (catalog.Ref, bool) {
	parsed, err := manifest.Kind(kind).ParseID(id)
	return catalog.Ref{Kind: manifest.Kind(kind), ID: id}, err == nil && parsed == id
}

func parseRelease(kind, id, version string) (catalog.ReleaseRef, bool) {
	ref, ok := parseRef(kind, id)
	v, err := catalog.ParseVersion(ref.Kind, version)
	return ref.At(v), ok && err == nil && string(v) == version
}

// parseRecordPath finds the package of a record, a base or a text.
func parseRecordPath(path string) (catalog.Ref, bool) {
	if m := recordPath.FindStringSubmatch(path); m != nil {
		return parseRef(m[1], m[2])
	}
	return catalog.Ref{}, false
}

// parseDownloadPath finds the release of an archive, a checksum file or a signature.
func parseDownloadPath(path string) (catalog.ReleaseRef, bool) {
	if m := downloadPath.FindStringSubmatch(path); m != nil {
		return parseRelease(m[1], m[2], m[3])
	}
	return catalog.ReleaseRef{}, false
}

// IsHistoryFile reports whether a path is that of an entry of a history, or of its signature.
func IsHistoryFile(path string) bool { return entryPath.MatchString(path) }
