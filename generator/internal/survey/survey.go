// Package survey guesses what a project publishes, from the files in its folder.
package survey

import (
	"cmp"
	"encoding/json"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/regen-registry/regen/generator/internal/archive"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/manifest"
)

// Package is a guess at an entry of a manifest.
type Package struct {
	ID   string
	Kind manifest.Kind
	// Source has the lines of YAML that say where the releases are.
	Source                 []string
	Protocol, Readme, Docs string
}

// Project is a folder to survey.
type Project struct {
	Files fs.FS
	// Owner and Name are the repository's, or stand-ins.
	Owner, Name string
	// Tags are its git tags.
	Tags []string
}

func (p Project) find(pattern string) []string {
	found, _ := doublestar.Glob(p.Files, pattern, doublestar.WithNoFollow()) // What cannot be read is not guessed at.
	slices.Sort(found)
	return found
}

func (p Project) first(pattern string) string { return append(p.find(pattern), "")[0] }

// Goreleaser reports whether the project is released with goreleaser.
func (p Project) Goreleaser() bool { return p.first("{.,}goreleaser.{yml,yaml}") != "" }

// Packages lists the guesses. guessed is false if there is only a stand-in for the user to fill in.
func (p Project) Packages() (packages []Package, guessed bool) {
	packages = slices.Concat(p.plugins(), p.images())
	if len(packages) == 0 && p.Goreleaser() {
		packages = []Package{p.plugin(p.Name, "goreleaser: dist")}
	}
	packages = append(packages, p.modules()...)
	if guessed = len(packages) > 0; !guessed {
		packages = []Package{p.plugin(p.Name, "archives: dist/*.zip")}
	}
	if len(packages) == 1 {
		packages[0].Readme = p.first("{README,Readme,readme}.md")
		if packages[0].Kind == manifest.TerraformProvider && p.first("docs/index.md") != "" {
			packages[0].Docs = "docs"
		}
	}
	return packages, guessed
}

var (
	notInName    = regexp.MustCompile(`[^a-z0-9]+`)
	pluginPrefix = regexp.MustCompile(`^(terraform|celerity|bluelink)-(provider|transformer)-(.+)`)
	modulePrefix = regexp.MustCompile(`^terraform-([a-z0-9]+)-(.+)`)
)

// slug makes a name that every kind of ID takes.
func slug(name string) string {
	return cmp.Or(strings.Trim(notInName.ReplaceAllString(strings.ToLower(name), "-"), "-"), "example")
}

func (p Project) plugin(project string, from ...string) Package {
	guess, name := Package{Kind: manifest.CelerityProvider, Source: from}, project
	if m := pluginPrefix.FindStringSubmatch(project); m != nil {
		guess.Kind, name = manifest.Kind(strings.Replace(m[1], "bluelink", "celerity", 1)+"-"+m[2]), m[3]
	}
	if strings.HasPrefix(string(guess.Kind), "terraform") || p.first("terraform-registry-manifest.json") != "" {
		guess.Kind = manifest.TerraformProvider
	}
	guess.ID = slug(p.Owner) + "/" + slug(name)
	if p.first("{terraform-registry-manifest,{bluelink,celerity}-registry-info,dist/**/"+project+"_*_{manifest,registry_info}}.json") == "" {
		guess.Protocol = map[bool]string{true: "5.0", false: "1.0"}[guess.Kind == manifest.TerraformProvider]
	}
	return guess
}

func (p Project) plugins() []Package {
	var projects, globs []string
	for _, file := range p.find("{dist/**/,}*.{zip,tar.gz}") {
		name := source.ParseName(path.Base(file))
		if name.Platform.OS == "" || name.Version == "" || name.Project == "" || slices.Contains(projects, name.Project) {
			continue
		}
		stem, _ := source.Stem(file)
		glob := path.Base(file)[:len(name.Project)+1] + "[v0-9]*" + file[len(stem):]
		if strings.HasPrefix(file, "dist/") {
			glob = "dist/**/" + glob
		}
		projects, globs = append(projects, name.Project), append(globs, glob)
	}
	var packages []Package
	for i, project := range projects {
		from := []string{"archives: " + strconv.Quote(globs[i])}
		if p.Goreleaser() {
			if from = []string{"goreleaser: dist"}; len(projects) > 1 {
				from = append(from, "assets: "+strconv.Quote(path.Base(globs[i])))
			}
		}
		packages = append(packages, p.plugin(project, from...))
	}
	return packages
}

func (p Project) modules() []Package {
	module := func(dir, name, tagPrefix string) Package {
		system := "generic"
		if m := modulePrefix.FindStringSubmatch(name); m != nil {
			system, name = m[1], m[2]
		}
		release := "version: 0.1.0"
		if slices.ContainsFunc(p.Tags, func(tag string) bool { return strings.HasPrefix(tag, tagPrefix+"v") }) {
			release = "git_tags: " + strconv.Quote(tagPrefix+"v*")
		}
		return Package{ID: slug(p.Owner) + "/" + slug(name) + "/" + system, Kind: manifest.TerraformModule, Source: []string{"dir: " + strconv.Quote(dir), release}}
	}
	if p.first("*.tf") != "" {
		return []Package{module(".", p.Name, "")}
	}
	var dirs []string
	for _, file := range p.find("modules/*/*.tf") {
		dirs = append(dirs, path.Dir(file))
	}
	var packages []Package
	for _, dir := range slices.Compact(dirs) {
		packages = append(packages, module(dir, path.Base(dir), path.Base(dir)+"/"))
	}
	return packages
}

// entry reads one file of a tar, or returns nil.
func (p Project) entry(tar, name string) (content []byte) {
	file, err := p.Files.Open(tar)
	if err != nil {
		return nil
	}
	defer file.Close()
	_ = archive.WalkTar(file, func(e archive.Entry) error { // A file that cannot be read is not guessed at.
		if e.Name != name {
			return nil
		}
		content, _ = e.Read(1 << 20)
		return fs.SkipAll
	})
	return content
}

func (p Project) images() []Package {
	var packages []Package
	add := func(kind manifest.Kind, id, file string) {
		if version := source.ParseName(path.Base(file)).Version; version != "" {
			file = strings.Replace(file, version, "[v0-9]*", 1)
		}
		line := "  - " + strconv.Quote(file)
		switch i := slices.IndexFunc(packages, func(have Package) bool { return have.Kind == kind && have.ID == id }); {
		case i < 0:
			packages = append(packages, Package{ID: id, Kind: kind, Source: []string{"archives:", line}})
		case !slices.Contains(packages[i].Source, line):
			packages[i].Source = append(packages[i].Source, line)
		}
	}
	for _, file := range p.find("{dist/**/,}*.aci") {
		var image struct{ Name string }
		if json.Unmarshal(p.entry(file, "manifest"), &image) == nil && strings.Contains(image.Name, "/") {
			_, id, _ := strings.Cut(image.Name, "/")
			add(manifest.AppcImage, id, file)
		}
	}
	for _, file := range p.find("{dist/,}*/oci-layout") {
		add(manifest.OCIImage, slug(source.ParseName(path.Base(path.Dir(file))).Project), path.Dir(file))
	}
	for _, file := range p.find("{dist/,}*.tar") {
		if p.entry(file, "oci-layout") != nil {
			add(manifest.OCIImage, slug(source.ParseName(path.Base(file)).Project), file)
		}
	}
	return packages
}
