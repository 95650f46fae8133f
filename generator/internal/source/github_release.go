package source

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/url"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

type githubRelease struct {
	Tag        string        `json:"tag_name"`
	Draft      bool          `json:"draft"`
	Prerelease bool          `json:"prerelease"`
	Immutable  bool          `json:"immutable"`
	Published  time.Time     `json:"published_at"`
	Page       string        `json:"html_url"`
	Tarball    string        `json:"tarball_url"`
	Assets     []githubAsset `json:"assets"`
}

type githubAsset struct {
	Name    string    `json:"name"`
	State   string    `json:"state"`
	Digest  string    `json:"digest"`
	Updated time.Time `json:"updated_at"`
	API     string    `json:"url"`
	Public  string    `json:"browser_download_url"`
}

func (a githubAsset) uploaded() bool { return a.State == "" || a.State == "uploaded" }

// githubFiles downloads the files of one repository.
type githubFiles struct {
	// api sends the token, and anonymous does not.
	api, anonymous web.Client
	// private is set once a public address has failed, after which only the API is used.
	private atomic.Bool
}

// opener prefers a file's public address, which does not count against the rate limit. Only the API serves a
// private repository's files: its public addresses answer 404, or on GitHub Enterprise with a page to sign in.
func (g *githubFiles) opener(public, api, accept string) func(context.Context) (io.ReadCloser, error) {
	return func(ctx context.Context) (io.ReadCloser, error) {
		if public != "" && !g.private.Load() {
			resp, err := g.anonymous.Get(ctx, public, "")
			if err == nil && !strings.HasPrefix(resp.Header.Get("Content-Type"), "text/html") {
				return resp.Body, nil
			}
			if err == nil {
				_ = resp.Body.Close()
			} else if api == "" {
				return nil, err
			}
			g.private.Store(true)
		}
		return g.api.Opener(cmp.Or(api, public), accept)(ctx)
	}
}

func (g *githubFiles) asset(a githubAsset) Input {
	in := Input{
		Name:  a.Name,
		Where: cmp.Or(a.Public, a.API),
		Fetch: g.opener(a.Public, a.API, "application/octet-stream"),
	}
	if digest, ok := strings.CutPrefix(a.Digest, "sha256:"); ok {
		in.Stated = []StatedDigest{{By: "GitHub", Digests: []catalog.Digest{catalog.Digest(digest)}}}
	}
	return in
}

// source makes the tag's source archive the candidate's input. The API's archive has the same files as the public
// archive under another top folder, and a published release may have come from either.
func (g *githubFiles) source(c *Candidate, r githubRelease, folders []string) {
	in := Input{
		Where:     r.Tarball,
		Platforms: []catalog.Platform{{}},
		Tracked:   true,
		Folders:   folders,
		Fetch:     g.api.Opener(r.Tarball, ""),
	}
	if repository, _, ok := strings.Cut(r.Page, "/releases/tag/"); ok {
		c.KnownEqual = []Input{in}
		tag := (&url.URL{Path: r.Tag}).EscapedPath()
		in.Fetch = g.opener(repository+"/archive/refs/tags/"+tag+".tar.gz", r.Tarball, "")
	}
	c.Inputs = []Input{in}
}

func (f *finder) hasArchives(r githubRelease) bool {
	return slices.ContainsFunc(r.Assets, func(a githubAsset) bool { return f.isAsset(a.Name) })
}

// githubRelease adds the candidate for one release. folders are where a module may be in the release's source archive.
func (f *finder) githubRelease(ctx context.Context, files *githubFiles, r githubRelease, folders []string) error {
	version, ok := f.tagVersion(r.Tag)
	if !ok {
		return nil
	}
	if f.NeedsNoDownload(version) {
		f.warnOfMorePlatforms(version, f.platformsOf(r))
		return nil
	}
	if r.Prerelease && version.Stable() {
		f.Log.Note(f.Package.GitHub+" {} {is|are} skipped while marked as {a prerelease|prereleases}, "+
			"since clients would take {it|them} for stable", r.Tag)
		return nil
	}
	c := Candidate{Version: version, Published: r.Published, History: true}
	if !f.hasArchives(r) {
		files.source(&c, r, folders)
		if len(folders) == 0 {
			c.Location = &catalog.Location{Tag: r.Tag, Dir: "."}
		}
	}
	claims, err := githubClaims(ctx, files, r.Assets)
	if err != nil {
		return err
	}
	if wait := f.reasonToWait(r, claims); wait != "" { // A release cannot gain a platform later.
		f.Log.Warn(f.Package.GitHub+" {} {is|are} skipped: "+wait, r.Tag)
		return nil
	}
	for _, a := range r.Assets {
		in := files.asset(a)
		in.Stated = append(in.Stated, claims[a.Name]...)
		switch {
		case f.isAsset(a.Name):
			if err := f.assignPlatforms(&in, filename.Parse(a.Name)); err != nil {
				return fmt.Errorf("%s: %w", a.Name, err)
			}
			c.Inputs = append(c.Inputs, in)
		case f.Rules.MetadataSuffix != "" && strings.HasSuffix(a.Name, f.Rules.MetadataSuffix):
			c.Metadata = f.Rules.Metadata(in)
		case f.Rules.DocsSuffix != "" && strings.HasSuffix(a.Name, f.Rules.DocsSuffix):
			c.Docs = &in
		}
	}
	f.found = append(f.found, c)
	return nil
}

// uploadPause is longer than any pause that a release pipeline makes between two uploads.
const uploadPause = time.Hour

// reasonToWait says why a release may not have all its archives yet, or returns "". GitHub does not list an
// asset whose upload has not begun, so only a checksum file of all the archives shows that there are no more.
func (f *finder) reasonToWait(r githubRelease, claims map[string][]StatedDigest) string {
	const unfinished = "not all {its|their} archives are uploaded; run again when they are"
	latest := r.Published
	hasFullList := false
	for _, a := range r.Assets {
		if !a.uploaded() {
			return unfinished
		}
		if a.Updated.After(latest) {
			latest = a.Updated
		}
	}
	for name, by := range claims {
		if !f.isAsset(name) {
			continue
		}
		if !slices.ContainsFunc(r.Assets, func(a githubAsset) bool { return a.Name == name }) {
			return unfinished
		}
		hasFullList = hasFullList || slices.ContainsFunc(by, coversAllArchives)
	}
	if f.Rules.Shape != PerPlatform || hasFullList || r.Immutable || f.Now.Sub(latest) >= uploadPause {
		return ""
	}
	return "with no checksum file of all the archives, more may be on their way; " +
		"upload one last, or run again an hour after the last upload"
}

// coversAllArchives tells a checksum file for a whole release from one such as x_linux_amd64.zip.sha256.
func coversAllArchives(c StatedDigest) bool {
	return filename.Parse(strings.TrimSuffix(c.By, path.Ext(c.By))).Platform.OS == ""
}

func (f *finder) platformsOf(r githubRelease) []catalog.Platform {
	var platforms []catalog.Platform
	for _, a := range r.Assets {
		var in Input
		if f.Rules.Shape == PerPlatform && f.isAsset(a.Name) && f.assignPlatforms(&in, filename.Parse(a.Name)) == nil {
			platforms = append(platforms, in.Platforms...)
		}
	}
	return platforms
}

// warnOfMorePlatforms warns if the source now offers platforms that the published release does not have.
func (f *finder) warnOfMorePlatforms(v catalog.Version, offered []catalog.Platform) {
	published := f.Published.Release(v)
	if published == nil || published.Yanked != "" {
		return
	}
	more := slices.DeleteFunc(slices.Clone(offered), func(p catalog.Platform) bool {
		return slices.Contains(published.Platforms(), p) || f.Rules.Supports != nil && !f.Rules.Supports(p)
	})
	if len(more) > 0 {
		names := report.List(catalog.PlatformNames(more))
		f.Log.Warn(f.Package.ID+" {} {is|are} published without "+names+", which {its|their} source has now; "+
			"a release never changes, so release a new version, or use `regen remove` and --restore", string(v))
	}
}

// githubClaims downloads a release's checksum files, and returns their digests by file name.
func githubClaims(ctx context.Context, files *githubFiles, assets []githubAsset) (map[string][]StatedDigest, error) {
	claims := map[string][]StatedDigest{}
	for _, a := range assets {
		if !isChecksums(a.Name) || !a.uploaded() {
			continue
		}
		text, err := files.asset(a).ReadAll(ctx)
		if err == nil {
			err = addClaims(claims, a.Name, text)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", a.Name, err)
		}
	}
	return claims, nil
}
