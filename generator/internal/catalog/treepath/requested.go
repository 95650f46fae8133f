package treepath

import (
	"path"
	"slices"
	"strings"
)

// IsRequested reports whether a client or a reader of the site would ask for a path in a [Document] or [Page] area.
// Some of these folders have common names, so a user may well keep other files there, and no client asks for those.
func IsRequested(file string) bool {
	parts := strings.Split(file, "/")
	switch {
	case strings.HasPrefix(file, Mirror):
		const depth = 5 // mirror/HOST/NAMESPACE/TYPE/FILE.json
		return len(parts) == depth && path.Ext(file) == ".json"
	case strings.HasPrefix(file, ContainerPull):
		isEndpoint := func(part string) bool {
			return part == "manifests" || part == "blobs" || part == "tags" || part == "referrers"
		}
		return slices.ContainsFunc(parts[:len(parts)-1], isEndpoint)
	case strings.HasPrefix(file, Packages):
		return path.Ext(file) == ".html"
	default:
		return true
	}
}
