package admission

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// ArchName is "all" for a macOS universal binary.
func ArchName(platforms []catalog.Platform) string {
	if len(platforms) > 1 {
		return "all"
	}
	return platforms[0].Arch
}

// HostedURL fills in a manifest's download_url for one archive.
func HostedURL(pattern string, v catalog.Version, filename string, platforms []catalog.Platform) string {
	escape := func(s string) string { return strings.ReplaceAll(url.PathEscape(s), "+", "%2B") }
	return strings.NewReplacer(
		"{version}", escape(string(v)),
		"{filename}", escape(filename),
		"{os}", platforms[0].OS,
		"{arch}", ArchName(platforms),
	).Replace(pattern)
}

// HostedBy reports whether a download_url gives an archive's address, whatever its file was named.
func HostedBy(pattern string, v catalog.Version, a catalog.Archive) bool {
	const anyName = "ANY-FILE-NAME"
	filled := regexp.QuoteMeta(HostedURL(pattern, v, anyName, a.Platforms))
	// All else in it is quoted.
	matches, _ := regexp.MatchString("^"+strings.ReplaceAll(filled, anyName, "[^/]+")+"$", a.URL)
	return matches
}
