package source

import (
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// plainSubject matches a tag's subject that names no part of a repository, as in v1.0.0 and release-1.0.0.
var plainSubject = regexp.MustCompile(`(?i)^(releases?|rel|versions?|ver|tags?|stable)?$`)

// IsPlain reports whether the tag is for the whole repository.
func (t Tag) IsPlain() bool { return plainSubject.MatchString(t.Subject()) }

// packageName is the second part of the ID, as in acme/vpc/aws and acme/cloud.
func (f *finder) packageName() string { return strings.Split(f.Package.ID, "/")[1] }

// namesPackage reports whether a tag is named after the package, as vpc/v1.0.0 and terraform-aws-vpc-v1.0.0 are.
func (f *finder) namesPackage(t Tag) bool {
	fold := func(name string) string { return strings.ReplaceAll(strings.ToLower(name), "_", "-") }
	pattern := `^((terraform|celerity|bluelink)-[a-z0-9]+-)?` + regexp.QuoteMeta(fold(f.packageName())) + `$`
	matches, _ := regexp.MatchString(pattern, fold(path.Base(t.Subject()))) // The name is quoted.
	return matches
}

// namesRepository reports whether a tag is named after the repository, and so is for all of it.
func (f *finder) namesRepository(t Tag) bool {
	return !strings.Contains(t.Prefix, "/") && strings.EqualFold(t.Subject(), path.Base(f.Package.GitHub))
}

// ownReleases picks this package's releases from a repository that may release several packages. shared reports
// whether they were picked by the package's name, in which case the package is only a folder of the repository.
func (f *finder) ownReleases(releases []githubRelease) (own []githubRelease, shared bool, _ error) {
	var named, plain, others []githubRelease
	seenPrefixes := map[string]bool{}
	for _, r := range releases {
		tag := ParseTag(r.Tag)
		switch {
		case tag.IsPlain() || tag.Version == "" || f.namesRepository(tag):
			plain = append(plain, r)
			continue
		case f.namesPackage(tag):
			named = append(named, r)
		default:
			others = append(others, r)
		}
		seenPrefixes[tag.Prefix] = true
	}
	prefixes := slices.Collect(maps.Keys(seenPrefixes))
	hasFolders := slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.Contains(prefix, "/") })
	// A single prefix belongs to the whole project, unless it stands beside plain tags or is a module's folder.
	besidePlainTags := len(plain) > 0 && len(named) == 0
	isModuleFolder := hasFolders && (f.Rules.Shape != PerPlatform || len(plain) > 0)
	oneProject := len(prefixes) == 0 || len(prefixes) == 1 && !besidePlainTags && !isModuleFolder
	switch {
	case f.Package.Assets != "", oneProject: // A pattern of assets has picked them already.
		return releases, false, nil
	case len(named) > 0:
		return named, true, nil
	case len(plain) > 0:
		note := f.Package.ID + ": the {tag|tags} {} of " + f.Package.GitHub + " {is|are} taken for other packages"
		f.Log.Note(note, tagsOf(others)...)
		return plain, false, nil
	}
	return nil, false, fmt.Errorf("its tags start with %s, and none is named after %s; "+
		"correct the id, pick the archives with assets, or for a module use git_tags and dir",
		report.List(prefixes), f.packageName())
}

func tagsOf(releases []githubRelease) []string {
	var tags []string
	for _, r := range releases {
		tags = append(tags, r.Tag)
	}
	return tags
}

// Folders returns patterns for the folder of the module that the tag is named after, the likeliest first.
func (t Tag) Folders() []string {
	name := path.Base(t.Subject())
	return []string{t.Subject(), "modules/" + name, "*/" + name, "*/*/" + name}
}
