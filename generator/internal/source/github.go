package source

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// github finds the GitHub Releases that are not published yet.
func (f *finder) github(ctx context.Context) error {
	p := f.Package
	if p.GitHub == "" {
		return nil
	}
	api, err := url.Parse(strings.TrimRight(cmp.Or(f.Env.Get("GITHUB_API_URL"), "https://api.github.com"), "/"))
	if err != nil {
		return errors.New("GITHUB_API_URL is not a URL; set it like https://github.example.com/api/v3")
	}
	files := &githubFiles{api: f.Web, anonymous: f.Web}
	if token := f.Env.GitHubToken(); token != "" {
		files.api.Credential = web.Credential{
			Origin: web.Origin(api),
			Header: "Authorization",
			Value:  "Bearer " + token,
		}
	}
	releases, err := f.listReleases(ctx, files.api, api.String()+"/repos/"+p.GitHub+"/releases?per_page=100")
	if err != nil {
		return fmt.Errorf("%s: listing the releases of %s: %w", p.At, p.GitHub, err)
	}
	releases = slices.DeleteFunc(releases, func(r githubRelease) bool {
		hasSource := f.Rules.Shape == Single && p.Assets == "" && r.Tarball != ""
		return r.Draft || !f.hasArchives(r) && !hasSource
	})
	releases, shared, err := f.ownReleases(releases)
	if err != nil {
		return fmt.Errorf("%s: %s: %w", p.At, p.GitHub, err)
	}
	for _, r := range releases {
		var folders []string
		if shared {
			folders = ParseTag(r.Tag).Folders()
		}
		if err := f.githubRelease(ctx, files, r, folders); err != nil {
			f.fail(p.GitHub+" "+r.Tag, err)
		}
	}
	return nil
}

var nextPage = regexp.MustCompile(`<([^>]+)>\s*;\s*rel="next"`)

// listReleases reads every page of the list of releases, starting at link.
func (f *finder) listReleases(ctx context.Context, client web.Client, link string) ([]githubRelease, error) {
	var all []githubRelease
	for seen := map[string]bool{}; link != "" && !seen[link]; {
		seen[link] = true
		page, err := client.Document(ctx, link, "application/vnd.github+json")
		switch status := web.Status(err); {
		case status == http.StatusUnprocessableEntity && len(all) > 0:
			f.Log.Note(fmt.Sprintf("GitHub lists only the newest %d releases of %s, "+
				"so any older ones are not published", len(all), f.Package.GitHub))
			return all, nil
		case status == http.StatusUnauthorized, status == http.StatusNotFound:
			return nil, fmt.Errorf("%w; check the name, and for a private repository that GITHUB_TOKEN may read it",
				err)
		case err != nil:
			return nil, err
		}
		var releases []githubRelease
		if err := json.Unmarshal(page.Body, &releases); err != nil {
			return nil, err
		}
		all = append(all, releases...)
		link = ""
		if m := nextPage.FindStringSubmatch(page.Header.Get("Link")); m != nil {
			link = page.Resolve(m[1])
		}
	}
	return all, nil
}
