package scaffold

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/host/profile"
	"github.com/regen-registry/regen/generator/internal/scaffold/detect"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

func guess(project detect.Project, opts Options) (data templateData, next []string, _ error) {
	data = templateData{Host: opts.Host, GuessedURL: opts.URL == ""}
	address := "https://registry.example.com"
	if project.Host == "github.com" && opts.Host == manifest.GitHubPages {
		pages := strings.ToLower(project.Owner) + ".github.io"
		address = pages
		if !strings.EqualFold(project.Name, pages) {
			address += "/" + project.Name
		}
	}
	u, err := manifest.ParseURL(cmp.Or(opts.URL, address))
	if err != nil {
		return data, nil, err
	}
	data.URL = u.String()
	if data.GuessedURL {
		next = append(next, "Set registry.url to where the tree will be served, and check each id.")
	}
	data.Packages = project.Packages()
	data.Imports = project.Imports()
	nothing := len(data.Packages)+len(data.Imports) == 0
	if nothing {
		next = append(next, "Found nothing to publish here: no module, no image, no lock file, "+
			"and no archives named like dist/plugin_1.0.0_linux_amd64.zip. Fill in packages.")
	}
	has := func(kinds ...manifest.Kind) bool {
		return slices.ContainsFunc(data.Packages, func(p detect.Package) bool { return slices.Contains(kinds, p.Kind) })
	}
	data.Plugins = has(manifest.CelerityProvider, manifest.CelerityTransformer)
	signs := slices.ContainsFunc(data.Packages, func(p detect.Package) bool { return !p.Kind.Traits().Unsigned })
	if _, err := fs.Stat(project.Files, "private.asc"); signs && err != nil {
		next = append(next, "Make a signing key: regen keygen -o private.asc")
	}
	data.Signs = signs || nothing
	data.Terraform = has(manifest.TerraformProvider, manifest.TerraformModule)
	if opts.Host == manifest.GitHubPages {
		startAtLatest(data.Packages, project.Tags)
	}
	data.Destination = fmt.Sprintf("git+https://github.com/%s/%s.git#gh-pages",
		cmp.Or(project.Owner, "acme"), project.Name)
	data.HookVariables = []string{"REGEN_SIGNING_KEY", "REGEN_SIGNING_PASSPHRASE", "REGEN_GPG_FINGERPRINT"}
	if hook := profile.Of(opts.Host).Hook; hook.Destination != "" {
		data.Destination = hook.Destination
		data.HookVariables = append(data.HookVariables, hook.Variables...)
	} else {
		data.HookVariables = append(data.HookVariables, "GITHUB_TOKEN")
	}
	return data, append(next, "Build and look: regen build && regen serve"), nil
}

// startAtLatest limits each GitHub source to the latest release and later ones, since a Pages site may have only 1 GB.
func startAtLatest(packages []detect.Package, tags []string) {
	var versions []catalog.Version
	for _, name := range tags {
		tag := source.ParseTag(name)
		if v, err := catalog.ParseVersion(manifest.TerraformProvider, tag.Version); err == nil && v.Stable() &&
			tag.IsPlain() {
			versions = append(versions, v)
		}
	}
	for i, p := range packages {
		if len(versions) > 1 && strings.HasPrefix(p.Source[0], "github:") {
			line := fmt.Sprintf("versions: \">= %s\" # Widen this for older releases. A Pages site may have 1 GB.",
				slices.MinFunc(versions, catalog.Version.Compare))
			packages[i].Source = append(packages[i].Source, line)
		}
	}
}

func findings(packages []detect.Package, imports []detect.Import) (found, guesses []string) {
	found = []string{}
	var log report.Log
	for _, p := range packages {
		line := fmt.Sprintf("%s %s", p.Kind, p.ID)
		if p.Tags > 0 {
			line += fmt.Sprintf(", with %d of the git tags", p.Tags)
		}
		found = append(found, line)
		for _, guess := range p.Guesses {
			log.Note(guess, p.ID)
		}
	}
	for _, entry := range imports {
		found = append(found, entry.Found)
	}
	_, guesses = log.Take()
	return found, append([]string{}, guesses...)
}
