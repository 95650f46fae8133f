package catalog

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"path"
	"regexp"
	"strings"

	"github.com/Masterminds/semver/v3"

	"github.com/regen-registry/regen/manifest"
)

// Ref names a package.
type Ref struct {
	Kind manifest.Kind `json:"kind"`
	ID   string        `json:"id"`
}

// Name is the last part of the ID.
func (r Ref) Name() string { return path.Base(r.ID) }

// Compare orders packages by ID, then kind.
func (r Ref) Compare(other Ref) int {
	return cmp.Or(cmp.Compare(r.ID, other.ID), cmp.Compare(r.Kind, other.Kind))
}

// RecordDir holds the package's record and texts.
func (r Ref) RecordDir() string { return PackageDir + "/" + string(r.Kind) + "/" + r.ID }

// At names a release of the package.
func (r Ref) At(v Version) ReleaseRef { return ReleaseRef{Ref: r, Version: v} }

// Refs names the packages of some entries.
func Refs(entries []Entry) []Ref {
	refs := make([]Ref, len(entries))
	for i, e := range entries {
		refs[i] = e.Ref
	}
	return refs
}

// ReleaseRef names a release.
type ReleaseRef struct {
	Ref
	Version Version
}

func (r ReleaseRef) String() string { return r.ID + " " + string(r.Version) }

// Compare orders releases by package, then as they are listed.
func (r ReleaseRef) Compare(other ReleaseRef) int {
	return cmp.Or(r.Ref.Compare(other.Ref), r.Version.Compare(other.Version))
}

// ParseRelease finds the releases that ID@VERSION can mean among some packages.
func ParseRelease(name string, among []Ref) ([]ReleaseRef, error) {
	id, version, _ := strings.Cut(name, "@")
	if id == "" || version == "" {
		return nil, fmt.Errorf("%q does not name a release; write ID@VERSION, such as acme/aws@1.2.3", name)
	}
	var matches []ReleaseRef
	for _, ref := range among {
		if !strings.EqualFold(ref.ID, id) {
			continue
		}
		if v, err := ParseVersion(ref.Kind, version); err == nil {
			matches = append(matches, ref.At(v))
		}
	}
	return matches, nil
}

// Digest is a SHA-256 in lowercase hexadecimal.
type Digest string

// Sum is the digest of data.
func Sum(data []byte) Digest {
	sum := sha256.Sum256(data)
	return Digest(hex.EncodeToString(sum[:]))
}

// Valid reports whether d has the form of a digest.
func (d Digest) Valid() bool {
	return len(d) == 64 && strings.Trim(string(d), "0123456789abcdef") == ""
}

// Short is the form that goes into paths. It keeps files apart; it is not what proves them.
func (d Digest) Short() string { return string(d[:12]) }

// Version is a semantic version, or an image's tag.
type Version string

// ParseVersion checks a version by the rules of a kind.
func ParseVersion(kind manifest.Kind, written string) (Version, error) {
	v, err := kind.ParseVersion(written)
	return Version(v), err
}

// semantic is nil for a tag that is no version. Tags such as v1.2 count as versions.
func (v Version) semantic() *semver.Version {
	text := strings.TrimPrefix(string(v), "v")
	if parsed, err := semver.StrictNewVersion(text); err == nil {
		return parsed
	}
	if !strings.Contains(text, ".") {
		return nil // A bare number is more often a date or a commit than a major version.
	}
	parsed, _ := semver.NewVersion(text)
	return parsed
}

// Stable reports whether v is a semantic version and no prerelease.
func (v Version) Stable() bool { return rank(v.semantic()) == 0 }

// Before reports whether v is an earlier semantic version than other.
func (v Version) Before(other Version) bool {
	a, b := v.semantic(), other.semantic()
	return a != nil && b != nil && a.LessThan(b)
}

// HasBuild reports whether v carries +build metadata.
func (v Version) HasBuild() bool { return strings.Contains(string(v), "+") }

// CollisionKey is the same for two versions that clients, or disks that fold case, cannot tell apart.
func (v Version) CollisionKey() string {
	withoutBuild, _, _ := strings.Cut(string(v), "+")
	return strings.ToLower(withoutBuild)
}

func rank(v *semver.Version) int {
	switch {
	case v == nil:
		return 2
	case v.Prerelease() != "":
		return 1
	}
	return 0
}

// Compare gives the order of listings: stable versions, prereleases, then other tags, each newest first.
// The Bluelink CLI takes the first entry as the latest.
func (v Version) Compare(other Version) int {
	a, b := v.semantic(), other.semantic()
	order := cmp.Compare(rank(a), rank(b))
	if order == 0 && a != nil {
		order = b.Compare(a)
	}
	return cmp.Or(order, cmp.Compare(other, v))
}

// Platform is an operating system and an architecture, by the names that the package's client uses.
type Platform struct {
	OS   string `json:"os"`
	Arch string `json:"arch"`
}

func (p Platform) String() string {
	if p == (Platform{}) {
		return "any"
	}
	return p.OS + "/" + p.Arch
}

// Target is the platform as Terraform writes it.
func (p Platform) Target() string { return p.OS + "_" + p.Arch }

// ParseTarget is the opposite of [Platform.Target].
func ParseTarget(target string) (_ Platform, ok bool) {
	os, arch, _ := strings.Cut(target, "_")
	return Platform{OS: os, Arch: arch}, manifest.ParseOS(os) == os && SafeName(os) && SafeName(arch)
}

// PlatformNames writes platforms for people, without the zero Platform, which means any.
func PlatformNames(platforms []Platform) []string {
	var names []string
	for _, p := range platforms {
		if p.OS != "" {
			names = append(names, p.String())
		}
	}
	return names
}

// Compare orders platforms by name.
func (p Platform) Compare(other Platform) int {
	return cmp.Or(cmp.Compare(p.OS, other.OS), cmp.Compare(p.Arch, other.Arch))
}

// Valid reports whether the platform's names can be parts of a path. The zero Platform, for any, is valid.
func (p Platform) Valid() bool { return p == Platform{} || SafeName(p.OS) && SafeName(p.Arch) }

// SafeName reports whether a name can be one part of a path on every store, in a URL without escaping, and
// in a checksum file.
func SafeName(name string) bool {
	if name == "" || len(name) > 240 || name[0] == '.' || name[0] == '-' || name[len(name)-1] == '.' {
		return false
	}
	for _, c := range []byte(name) {
		alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
		if !alphanumeric && c != '.' && c != '_' && c != '-' && c != '+' {
			return false
		}
	}
	return true
}

var unsafeInPath = regexp.MustCompile(`[^A-Za-z0-9._/-]+`)

// SafeSpelling replaces the characters of a path that no [SafeName] may have.
func SafeSpelling(path string) string { return unsafeInPath.ReplaceAllString(path, "_") }
