package scaffold

import (
	"cmp"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/remark"
	"github.com/regen-registry/regen/generator/internal/survey"
	"github.com/regen-registry/regen/manifest"
)

func guess(project survey.Project, opts Options) (data scaffolding, next []string, _ error) {
	data = scaffolding{Host: opts.Host, GuessedURL: opts.URL == ""}
	address := "https://registry.example.com"
	if pages := strings.ToLower(project.Owner) + ".github.io"; project.Host == "github.com" && opts.Host == manifest.GitHubPages {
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
	nothing := len(data.Packages) == 0
	if nothing {
		next = append(next, "Found nothing to publish here: no module, no image, and no archives named like dist/plugin_1.0.0_linux_amd64.zip. Fill in packages.")
	}
	has := func(kinds ...manifest.Kind) bool {
		return slices.ContainsFunc(data.Packages, func(p survey.Package) bool { return slices.Contains(kinds, p.Kind) })
	}
	data.Plugins = has(manifest.CelerityProvider, manifest.CelerityTransformer)
	signs := data.Plugins || has(manifest.TerraformProvider, manifest.AppcImage)
	if _, err := fs.Stat(project.Files, "private.asc"); signs && err != nil {
		next = append(next, "Make a signing key: regen keygen -o private.asc")
	}
	data.Signs = signs || nothing
	data.NeedsBuild = data.Signs || has(manifest.OCIImage)
	data.Goreleaser = data.NeedsBuild && project.Goreleaser()
	data.TagTriggers = tagTriggers(data.Packages)
	data.Destination = fmt.Sprintf("git+https://github.com/%s/%s.git#gh-pages", cmp.Or(project.Owner, "acme"), project.Name)
	data.HookVariables = []string{"REGEN_SIGNING_KEY", "REGEN_SIGNING_PASSPHRASE", "REGEN_GPG_FINGERPRINT", "GITHUB_TOKEN"}
	if opts.Host == manifest.S3 {
		data.Destination = "s3://BUCKET"
		data.HookVariables = append(data.HookVariables[:3], "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_REGION", "AWS_ENDPOINT_URL")
	}
	return data, append(next, "Build and look: regen build && regen serve"), nil
}

// tagTriggers are the patterns of the tags that start the workflow.
func tagTriggers(packages []survey.Package) []string {
	triggers := []string{"v*", "**/v*"}
	for _, p := range packages {
		for _, pattern := range p.TagPatterns {
			if !strings.HasPrefix(path.Base(pattern), "v") && !slices.Contains(triggers, pattern) {
				triggers = append(triggers, pattern)
			}
		}
	}
	return triggers
}

func findings(packages []survey.Package) (found, guesses []string) {
	found = []string{}
	var log remark.Log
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
	_, guesses = log.Take()
	return found, append([]string{}, guesses...)
}
