package source

import (
	"errors"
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

// ParseName reads {project}_{version}_{os}_{arch}.zip, with _ or - between the parts. It goes from the right,
// since project names and prereleases have those characters too.
func ParseName(name string) Name {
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
	n.Project, n.Version = splitVersion(stem)
	return n
}

// splitVersion takes the longest tail that is a semantic version, or else the longest that tries to be one.
func splitVersion(stem string) (project, version string) {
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

// PlaceByName gives archives the platforms that their names say. With anyPlatform, or without one in its name, an
// archive is for any.
func PlaceByName(names []string, anyPlatform bool) []catalog.Archive {
	inputs := make([]Input, len(names))
	taken := map[catalog.Platform]bool{}
	for i, name := range names {
		parsed := ParseName(name)
		if anyPlatform || inputs[i].setPlatform(parsed.Platform, parsed.Level) != nil {
			inputs[i].Platforms = []catalog.Platform{{}}
		}
		taken[inputs[i].Platforms[0]] = taken[inputs[i].Platforms[0]] || !inputs[i].universal
	}
	var archives []catalog.Archive
	for i, in := range inputs {
		platforms := slices.DeleteFunc(in.Platforms, func(p catalog.Platform) bool { return in.universal && taken[p] })
		archives = append(archives, catalog.Archive{Blob: catalog.Blob{Name: names[i]}, Platforms: platforms})
	}
	return archives
}

var errNoPlatform = errors.New("its name has no platform; name it like plugin_1.2.3_linux_amd64.zip, or give os and arch under releases")

// setPlatform gives the input the platforms that it can serve.
func (in *Input) setPlatform(p catalog.Platform, level int) error {
	switch {
	case p.OS == "" || p.Arch == "all" && p.OS != "darwin":
		return errNoPlatform
	case p.Arch == "all":
		in.Platforms, in.universal = []catalog.Platform{{OS: p.OS, Arch: "amd64"}, {OS: p.OS, Arch: "arm64"}}, true
	default:
		in.Platforms, in.level = []catalog.Platform{p}, level
		if level == 0 { // These are the levels that goreleaser leaves out of names.
			in.level = map[string]int{"amd64": 1, "arm": 6, "arm64": 8}[p.Arch]
		}
	}
	return nil
}
