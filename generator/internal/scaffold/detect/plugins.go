package detect

import (
	"bytes"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/manifest"
)

var pluginPrefix = regexp.MustCompile(`(?i)^(terraform|celerity|bluelink)-(provider|transformer)-(.+)`)

const (
	terraformInfo = "terraform-registry-manifest.json"
	celerityInfo  = "{bluelink,celerity}-registry-info.json"
)

// plugins finds the archives that have been built, or else the repository of a plugin.
func (p Project) plugins() []Package {
	if built := p.builtPlugins(); len(built) > 0 {
		return built
	}
	if !pluginPrefix.MatchString(p.Name) && p.first("{"+terraformInfo+","+celerityInfo+"}") == "" {
		return nil
	}
	switch {
	case p.Goreleaser():
		return []Package{p.plugin(p.Name, p.goreleaserSource())}
	case p.Host == "github.com":
		guess := p.plugin(p.Name, "github: "+p.Owner+"/"+p.Name)
		guess.Guesses = append(guess.Guesses, "No archive is here, so {} comes from the repository's GitHub Releases.")
		return []Package{guess}
	}
	guess := p.plugin(p.Name, "archives: dist/*.zip")
	guess.Guesses = append(guess.Guesses, "No archive of {} is here: "+
		"put them in dist/, named like plugin_1.0.0_linux_amd64.zip.")
	return []Package{guess}
}

// goreleaserSource returns the line of YAML that says where to find what goreleaser builds.
func (p Project) goreleaserSource() string {
	if p.FromGitHub {
		return "github: " + p.Owner + "/" + p.Name
	}
	return "goreleaser: dist"
}

func (p Project) plugin(project string, from ...string) Package {
	owner, guesses := p.owner()
	guess := Package{Kind: manifest.CelerityProvider, Source: from, Guesses: guesses}
	name := project
	m := pluginPrefix.FindStringSubmatch(strings.ToLower(project))
	if m != nil {
		guess.Kind = manifest.Kind("celerity-" + m[2])
		name = m[3]
	}
	switch {
	case m != nil && m[1] == "terraform", m == nil && p.first(terraformInfo) != "":
		guess.Kind = manifest.TerraformProvider
	case m == nil:
		guess.Guesses = append(guess.Guesses, "No name tells the kind of {}, so that is a guess: celerity-provider.")
	}
	guess.ID = slug(owner) + "/" + slug(name)
	if kept, err := guess.Kind.ParseID(owner + "/" + name); err == nil { // Only Terraform refuses an underscore.
		guess.ID = kept
	}
	if p.first("{"+terraformInfo+","+celerityInfo+",dist/**/"+project+"_*_{manifest,registry_info}.json}") == "" {
		guess.Protocol = p.protocol(guess.Kind)
		guess.Guesses = append(guess.Guesses,
			"No file tells the plugin protocol of {}, so that is a guess: "+guess.Protocol+".")
	}
	return guess
}

// protocol is the default of the library that a plugin is built with.
func (p Project) protocol(kind manifest.Kind) string {
	goMod, _ := fs.ReadFile(p.Files, "go.mod")
	requires := func(library string) bool { return bytes.Contains(goMod, []byte(library)) }
	switch {
	case kind != manifest.TerraformProvider:
		return "1.0"
	case requires("terraform-plugin-framework ") && !requires("terraform-plugin-mux"):
		return "6.0"
	}
	return "5.0"
}

func (p Project) builtPlugins() []Package {
	var projects, globs []string
	for _, file := range p.find("{dist/**/,}*.{zip,tar.gz}") {
		name := filename.Parse(path.Base(file))
		isComplete := name.Project != "" && name.Version != "" && name.Platform.OS != ""
		if !isComplete || slices.Contains(projects, name.Project) {
			continue
		}
		stem, _ := filename.Stem(file)
		glob := path.Base(file)[:len(name.Project)+1] + "[v0-9]*" + file[len(stem):]
		if strings.HasPrefix(file, "dist/") {
			glob = "dist/**/" + glob
		}
		projects = append(projects, name.Project)
		globs = append(globs, glob)
	}
	var packages []Package
	for i, project := range projects {
		from := []string{"archives: " + strconv.Quote(globs[i])}
		if p.Goreleaser() {
			from = []string{p.goreleaserSource()}
		}
		if p.Goreleaser() && len(projects) > 1 {
			from = append(from, "assets: "+strconv.Quote(path.Base(globs[i])))
		}
		packages = append(packages, p.plugin(project, from...))
	}
	return packages
}
