package detect

import (
	"cmp"
	"io/fs"
	"maps"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

const configurationFiles = "[!.]*.{tf,tofu}{,.json}"

var (
	modulePrefix    = regexp.MustCompile(`(?i)^(?:terraform|opentofu|tofu)-([a-z0-9]+)-(.+)`)
	notInModuleName = regexp.MustCompile(`[^A-Za-z0-9_-]+`)
	siblingCall     = regexp.MustCompile(`source"?\s*[=:]\s*"\.\./`)
	notAModule      = regexp.MustCompile(`^(examples?|tests?|testdata|docs?|vendor|node_modules|[._].*)$`)
)

// modules finds one module that is the whole project, or several that have their own tags or none.
func (p Project) modules() []Package {
	var plain []string
	bySubject := map[string][]string{}
	for _, name := range p.Tags {
		switch tag := source.ParseTag(name); {
		case !isVersion(name):
		case tag.IsPlain(), tag.Subject() == p.Name:
			plain = append(plain, name)
		default:
			bySubject[tag.Subject()] = append(bySubject[tag.Subject()], name)
		}
	}
	if p.Folder != "" && p.isModule(".") {
		own := slices.Concat(bySubject[p.Folder], bySubject[path.Base(p.Folder)])
		if len(own) == 0 {
			own = plain
		}
		return []Package{p.module(".", path.Base(p.Folder), slices.Compact(own))}
	}
	tagged := p.taggedFolders(bySubject)
	folders := p.moduleFolders("modules/*")
	isPlugin := pluginPrefix.MatchString(p.Name)
	if len(folders) == 0 && modulePrefix.MatchString(p.Name) && !isPlugin {
		folders = p.moduleFolders("*")
	}
	// Folders that share the repository's tags or name, or that call each other, are submodules of one module, as on
	// the public registries.
	looksLikeOne := func() bool { return len(plain) > 0 || modulePrefix.MatchString(p.Name) || p.callSiblings(folders) }
	together := len(tagged) == 0 && !isPlugin && looksLikeOne()
	rootIsModule := p.isModule(".") && (len(plain) > 0 || len(tagged) == 0)
	var packages []Package
	if rootIsModule || len(folders) > 0 && together {
		packages = []Package{p.module(".", p.Name, plain)}
		folders = nil
	}
	for _, dir := range folders {
		if tagged[dir] == nil {
			tagged[dir] = []string{}
		}
	}
	for _, dir := range slices.Sorted(maps.Keys(tagged)) {
		packages = append(packages, p.module(dir, path.Base(dir), tagged[dir]))
	}
	return packages
}

func isVersion(tag string) bool {
	_, err := manifest.TerraformModule.ParseVersion(source.ParseTag(tag).Version)
	return err == nil
}

func (p Project) isModule(dir string) bool { return p.first(path.Join(dir, configurationFiles)) != "" }

func (p Project) moduleFolders(pattern string) []string {
	return slices.DeleteFunc(p.find(pattern), func(dir string) bool {
		return notAModule.MatchString(path.Base(dir)) || !p.isModule(dir)
	})
}

// taggedFolders maps the folder of each module that tags are named after to those tags.
func (p Project) taggedFolders(bySubject map[string][]string) map[string][]string {
	tagged := map[string][]string{}
	for _, subject := range slices.Sorted(maps.Keys(bySubject)) {
		for _, pattern := range source.ParseTag(bySubject[subject][0]).Folders() {
			if found := p.moduleFolders(pattern); len(found) == 1 {
				tagged[found[0]] = append(tagged[found[0]], bySubject[subject]...)
				break
			}
		}
	}
	return tagged
}

// callSiblings reports whether a configuration in one of the folders calls a module by a path that starts with ../.
func (p Project) callSiblings(folders []string) bool {
	return slices.ContainsFunc(folders, func(dir string) bool {
		return slices.ContainsFunc(p.find(path.Join(dir, configurationFiles)), func(file string) bool {
			text, _ := fs.ReadFile(p.Files, file)
			return siblingCall.Match(text)
		})
	})
}

// moduleName keeps the case and the underscores, so that users of a public registry only add the host.
func moduleName(name string) string {
	name = strings.Trim(notInModuleName.ReplaceAllString(name, "-"), "-_")
	return cmp.Or(strings.Trim(name[:min(len(name), 64)], "-_"), "example")
}

func (p Project) module(dir, name string, tags []string) Package {
	owner, guesses := p.owner()
	system := "generic"
	if m := modulePrefix.FindStringSubmatch(name); m != nil {
		system = strings.ToLower(m[1])
		name = m[2]
	} else if m := modulePrefix.FindStringSubmatch(p.Name); m != nil {
		system = strings.ToLower(m[1])
	} else {
		guesses = append(guesses, "No name of the form terraform-SYSTEM-NAME tells the system, "+
			"so generic in {} is a stand-in.")
	}
	guess := Package{
		ID:      moduleName(owner) + "/" + moduleName(name) + "/" + system,
		Kind:    manifest.TerraformModule,
		Source:  []string{"dir: " + strconv.Quote(dir)},
		Guesses: guesses,
	}
	if len(tags) == 0 {
		guess.Source = append(guess.Source, "version: 0.1.0 # Made up, since no git tag gives one.")
		guess.Guesses = append(guess.Guesses, "No git tag gives {} a version, so 0.1.0 is made up, "+
			"and once published it stays. "+
			"If the repository has tags, run `git fetch --tags` and init again.")
		return guess
	}
	guess.TagPatterns = p.patternsFor(tags)
	guess.Tags = len(tags)
	prefix := source.ParseTag(tags[0]).Prefix
	notVersions := slices.DeleteFunc(slices.Clone(p.Tags), func(name string) bool {
		tag := source.ParseTag(name)
		return tag.Prefix != prefix || tag.Version == "" || isVersion(name)
	})
	if len(notVersions) > 0 {
		line := report.Line("{} {is|are} not MAJOR.MINOR.PATCH, and will not be published.", notVersions...)
		guess.Guesses = append(guess.Guesses, line)
	}
	var quoted []string
	for _, pattern := range guess.TagPatterns {
		quoted = append(quoted, strconv.Quote(pattern))
	}
	list := strings.Join(quoted, ", ")
	if len(quoted) > 1 {
		list = "[" + list + "]"
	}
	guess.Source = append(guess.Source, "git_tags: "+list)
	return guess
}

// patternsFor returns git_tags patterns that match the tags. A pattern is narrowed if it would match other tags too,
// such as a moving v1.
func (p Project) patternsFor(tags []string) []string {
	starts := map[string]bool{}
	for _, name := range tags {
		tag := source.ParseTag(name)
		if first := tag.Version[:1]; first == "v" || first == "V" {
			starts[tag.Prefix+first] = true
		} else {
			starts[tag.Prefix+"[0-9]"] = true
		}
	}
	var patterns []string
	for _, start := range slices.Backward(slices.Sorted(maps.Keys(starts))) {
		pattern := start + "*"
		isUnwantedMatch := func(tag string) bool {
			return doublestar.MatchUnvalidated(pattern, tag) && !slices.Contains(tags, tag)
		}
		if slices.ContainsFunc(p.Tags, isUnwantedMatch) {
			pattern = strings.TrimSuffix(start, "[0-9]") + "[0-9]*.*.*"
		}
		patterns = append(patterns, pattern)
	}
	return patterns
}
