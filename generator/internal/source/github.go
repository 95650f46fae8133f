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
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/web"
)

type githubRelease struct {
	Tag       string        `json:"tag_name"`
	Draft     bool          `json:"draft"`
	Published time.Time     `json:"published_at"`
	Tarball   string        `json:"tarball_url"`
	Assets    []githubAsset `json:"assets"`
}

type githubAsset struct {
	Name   string `json:"name"`
	State  string `json:"state"`
	Digest string `json:"digest"`
	API    string `json:"url"`
	Public string `json:"browser_download_url"`
}

var nextPage = regexp.MustCompile(`<([^>]+)>\s*;\s*rel="next"`)

func (f *finder) github(ctx context.Context) error {
	if f.Package.GitHub == "" {
		return nil
	}
	api, err := url.Parse(strings.TrimRight(cmp.Or(f.Env.Get("GITHUB_API_URL"), "https://api.github.com"), "/"))
	if err != nil {
		return errors.New("GITHUB_API_URL is not a URL; set it like https://github.example.com/api/v3")
	}
	client := f.Web
	if token := f.Env.GitHubToken(); token != "" {
		client.Credential = web.Credential{Origin: web.Origin(api), Header: "Authorization", Value: "Bearer " + token}
	}
	seen := map[string]bool{}
	for link := api.String() + "/repos/" + f.Package.GitHub + "/releases?per_page=100"; link != "" && !seen[link]; {
		seen[link] = true
		page, err := client.Document(ctx, link, "application/vnd.github+json")
		var releases []githubRelease
		if err == nil {
			err = json.Unmarshal(page.Body, &releases)
		}
		if slices.Contains([]int{http.StatusUnauthorized, http.StatusNotFound}, web.Status(err)) {
			err = fmt.Errorf("%w; check the name, and for a private repository that GITHUB_TOKEN may read it", err)
		}
		if err != nil {
			return fmt.Errorf("%s: listing the releases of %s: %w", f.Package.At, f.Package.GitHub, err)
		}
		for _, r := range releases {
			if err := f.githubRelease(ctx, client, r); err != nil {
				f.fail(f.Package.GitHub+" "+r.Tag, err)
			}
		}
		link = ""
		if m := nextPage.FindStringSubmatch(page.Header.Get("Link")); m != nil {
			link = page.Resolve(m[1])
		}
	}
	return nil
}

// input takes the API's address when there is a token, since only that serves a private asset, and the public
// one otherwise, since that does not count against the rate limit.
func (a githubAsset) input(client web.Client) Input {
	link := cmp.Or(a.Public, a.API)
	if client.Credential.Value != "" {
		link = cmp.Or(a.API, a.Public)
	}
	in := Input{Name: a.Name, Where: cmp.Or(a.Public, a.API), Fetch: client.Opener(link, "application/octet-stream")}
	if digest, ok := strings.CutPrefix(a.Digest, "sha256:"); ok {
		in.Claims = []Claim{{"GitHub", []catalog.Digest{catalog.Digest(digest)}}}
	}
	return in
}

func (f *finder) githubRelease(ctx context.Context, client web.Client, r githubRelease) error {
	hasArchives := slices.ContainsFunc(r.Assets, func(a githubAsset) bool { return f.isAsset(a.Name) })
	fromSource := !hasArchives && f.Rules.Shape == Single && f.Package.Assets == "" && r.Tarball != ""
	if _, written := splitVersion(r.Tag); r.Draft || !hasArchives && !fromSource || !f.Package.Wants(written) {
		return nil
	}
	version, ok := f.tagVersion(r.Tag)
	if !ok || f.Settled(version) {
		return nil
	}
	c := Candidate{Version: version, Published: r.Published}
	if fromSource {
		c.Inputs = []Input{{Where: r.Tarball, Platforms: []catalog.Platform{{}}, Fetch: client.Opener(r.Tarball, "")}}
	}
	claims, err := githubClaims(ctx, client, r.Assets)
	if err != nil {
		return err
	}
	complete := true
	for _, a := range r.Assets {
		in := a.input(client)
		in.Claims = append(in.Claims, claims[a.Name]...)
		delete(claims, a.Name)
		complete = complete && (a.State == "" || a.State == "uploaded")
		if f.isAsset(a.Name) {
			if err := f.place(&in, ParseName(a.Name)); err != nil {
				return fmt.Errorf("%s: %w", a.Name, err)
			}
			c.Inputs = append(c.Inputs, in)
		} else if f.Rules.MetadataSuffix != "" && strings.HasSuffix(a.Name, f.Rules.MetadataSuffix) {
			c.Metadata = f.Rules.Metadata(in)
		}
	}
	for name := range claims {
		complete = complete && !f.isAsset(name)
	}
	if !complete { // A release cannot gain a platform later.
		f.Log.Warn(f.Package.GitHub+" {} {is|are} skipped: not all {its|their} archives are uploaded; run again when they are", r.Tag)
		return nil
	}
	f.found = append(f.found, c)
	return nil
}

func githubClaims(ctx context.Context, client web.Client, assets []githubAsset) (map[string][]Claim, error) {
	claims := map[string][]Claim{}
	for _, a := range assets {
		if !isChecksums(a.Name) || a.State != "" && a.State != "uploaded" {
			continue
		}
		text, err := a.input(client).ReadAll(ctx)
		if err == nil {
			err = addClaims(claims, a.Name, text)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", a.Name, err)
		}
	}
	return claims, nil
}
