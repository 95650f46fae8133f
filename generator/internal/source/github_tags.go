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

// plainSubject is a tag's prefix that names no part of a repository.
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

func (f *finder) namesRepository(t Tag) bool {
	return !strings.Contains(t.Prefix, "/") && strings.EqualFold(t.Subject(), path.Base(f.Package.GitHub))
}

// ownReleases drops the releases of the other packages in a repository that has several. shared is set then.
func (f *finder) ownReleases(releases []githubRelease) (own []githubRelease, shared bool, _ error) {
	var named, plain, others []githubRelease
	subjects := map[string]bool{}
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
		subjects[tag.Prefix] = true
	}
	prefixes := slices.Collect(maps.Keys(subjects))
	hasFolders := slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.Contains(prefix, "/") })
	// One prefix is the whole project's, unless it stands beside plain tags or is a module's folder.
	oneProject := len(prefixes) == 0 ||
		len(prefixes) == 1 && (len(plain) == 0 || len(named) > 0) && (!hasFolders || f.Rules.Shape == PerPlatform && len(plain) == 0)
	switch {
	case f.Package.Assets != "", oneProject: // A pattern of assets has picked them already.
		return releases, false, nil
	case len(named) > 0:
		return named, true, nil
	case len(plain) > 0:
		f.Log.Note(f.Package.ID+": the {tag|tags} {} of "+f.Package.GitHub+" {is|are} taken for other packages", tagsOf(others)...)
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

// Folders are where the module that a tag is named after may be, the likeliest first.
func (t Tag) Folders() []string {
	name := path.Base(t.Subject())
	return []string{t.Subject(), "modules/" + name, "*/" + name, "*/*/" + name}
}
