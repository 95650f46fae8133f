// Package filename reads the project, the version and the platform from the name of an archive.
//
// A signature covers only names and digests, so the same rules say what a signed name is good for.
package filename

import (
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/manifest"
)

// Name is what an archive's file name says.
type Name struct {
	Project string
	// Version is as it was written, and may be empty or no semantic version.
	Version string
	// Platform is zero if the name has none. Its Arch is "all" for a macOS universal binary.
	Platform catalog.Platform
	Level    int
}

// Stem returns a name without its archive extension, and whether it had one.
func Stem(name string) (string, bool) {
	for _, extension := range []string{".zip", ".tar.gz", ".tgz", ".tar", ".tar.xz", ".txz", ".tar.bz2", ".aci"} {
		if cut := len(name) - len(extension); cut > 0 && strings.EqualFold(name[cut:], extension) {
			return name[:cut], true
		}
	}
	return name, false
}

func isSeparator(c byte) bool { return c == '_' || c == '-' || c == '.' }

// Parse reads {project}_{version}_{os}_{arch}.zip, with _ or - between the parts. It goes from the right,
// since project names and prereleases have those characters too.
func Parse(name string) Name {
	var n Name
	stem, _ := Stem(name)
	for end := len(stem) - 1; end > 0 && n.Platform.OS == ""; end-- {
		if !isSeparator(stem[end]) {
			continue
		}
		start := strings.LastIndexAny(stem[:end], "_-.") + 1
		if os := manifest.ParseOS(stem[start:end]); os != "" {
			if arch, level := manifest.ParseArch(stem[end+1:]); arch != "" {
				n.Platform, n.Level, stem = catalog.Platform{OS: os, Arch: arch}, level, stem[:max(0, start-1)]
			}
		}
	}
	n.Project, n.Version = SplitVersion(stem)
	return n
}

// SplitVersion takes the longest tail that is a semantic version, or else the longest that tries to be one.
func SplitVersion(stem string) (project, version string) {
	project = stem
	// A version has no underscore.
	for i := strings.LastIndexByte(stem, '_') + 1; i < len(stem); i++ {
		if i > 0 && stem[i-1] != '_' && stem[i-1] != '-' && stem[i-1] != '/' {
			continue
		}
		tail := stem[i:]
		if digits := strings.TrimLeft(tail, "vV"); digits == "" || digits[0] < '0' || digits[0] > '9' {
			continue
		}
		if _, err := manifest.CelerityProvider.ParseVersion(tail); err == nil {
			return stem[:max(0, i-1)], tail
		}
		if version == "" {
			project, version = stem[:max(0, i-1)], tail
		}
	}
	return project, version
}

// Says reports whether the name is that of an archive of this version, for all these platforms.
func (n Name) Says(v catalog.Version, platforms []catalog.Platform) bool {
	for _, p := range platforms {
		if p != n.Platform && (p.OS != n.Platform.OS || n.Platform.Arch != "all") {
			return false
		}
	}
	return strings.TrimLeft(n.Version, "vV") == string(v)
}

// Serves lists the platforms that an archive for a platform can serve. A macOS universal binary serves two. The
// result is empty if the platform is not a valid one.
func Serves(p catalog.Platform) []catalog.Platform {
	switch {
	case p.OS == "", p.Arch == "all" && p.OS != "darwin":
		return nil
	case p.Arch == "all":
		return []catalog.Platform{{OS: p.OS, Arch: "amd64"}, {OS: p.OS, Arch: "arm64"}}
	default:
		return []catalog.Platform{p}
	}
}

// Place gives archives the platforms that their names say. An archive is for any platform if its name has none, or if
// anyPlatform is set. A universal binary gets only the platforms that have no archive of their own.
func Place(names []string, anyPlatform bool) []catalog.Archive {
	var archives []catalog.Archive
	hasOwnArchive := map[catalog.Platform]bool{}
	for _, name := range names {
		platforms := Serves(Parse(name).Platform)
		if anyPlatform || len(platforms) == 0 {
			platforms = []catalog.Platform{{}}
		}
		if len(platforms) == 1 {
			hasOwnArchive[platforms[0]] = true
		}
		archives = append(archives, catalog.Archive{Blob: catalog.Blob{Name: name}, Platforms: platforms})
	}
	for i, a := range archives {
		if len(a.Platforms) > 1 {
			archives[i].Platforms = slices.DeleteFunc(a.Platforms, func(p catalog.Platform) bool {
				return hasOwnArchive[p]
			})
		}
	}
	return archives
}
