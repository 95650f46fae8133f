package intake_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

type githubAsset struct {
	Name   string  `json:"name"`
	State  string  `json:"state"`
	Digest *string `json:"digest"`
	URL    string  `json:"url"`
	Public string  `json:"browser_download_url"`
}

type githubRelease struct {
	Tag        string        `json:"tag_name"`
	Draft      bool          `json:"draft"`
	Assets     []githubAsset `json:"assets"`
	Prerelease bool          `json:"prerelease"`
	Immutable  bool          `json:"immutable"`
	Published  time.Time     `json:"published_at"`
	Page       string        `json:"html_url"`
	Tarball    string        `json:"tarball_url"`
}

// github is a repository with one release a page, private unless it is made public. Its assets redirect to a second server.
type github struct {
	*httptest.Server
	mu        sync.Mutex
	releases  []githubRelease
	files     kit.Files
	downloads atomic.Int64
	limit     http.Header
	public    bool
	apiCalls  atomic.Int64
}

func newGitHub(t *testing.T) *github {
	g := &github{files: kit.Files{}}
	storage := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if g.downloads.Add(1); r.Header.Get("Authorization") != "" {
			t.Error("the token followed the redirect")
		}
		g.mu.Lock()
		defer g.mu.Unlock()
		fmt.Fprint(w, g.files[r.URL.Path])
	}))
	g.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		g.mu.Lock()
		defer g.mu.Unlock()
		page := len(r.URL.Query().Get("page"))
		file, isPublic := strings.CutPrefix(r.URL.Path, "/public")
		if !isPublic {
			g.apiCalls.Add(1)
		}
		switch {
		case isPublic && g.public:
			http.Redirect(w, r, storage.URL+file, http.StatusFound)
		case isPublic:
			http.NotFound(w, r)
		case g.limit != nil:
			maps.Copy(w.Header(), g.limit)
			w.WriteHeader(http.StatusForbidden)
			g.limit = nil
		case r.Header.Get("Authorization") != "Bearer token":
			http.NotFound(w, r)
		case r.URL.Path == "/api/v3/repos/acme/aws/releases":
			if page+1 < len(g.releases) {
				w.Header().Set("Link", fmt.Sprintf(`<%s%s?page=%s>; rel="next", <%[1]s/last>; rel="last"`, g.URL, r.URL.Path, strings.Repeat("x", page+1)))
			}
			_ = json.NewEncoder(w).Encode(g.releases[page : page+1])
		case r.Header.Get("Accept") == "application/octet-stream", strings.HasPrefix(file, "/archive/"):
			http.Redirect(w, r, storage.URL+r.URL.Path, http.StatusFound)
		}
	}))
	t.Cleanup(storage.Close)
	t.Cleanup(g.Close)
	return g
}

// release adds a release, after change has had its say.
func (g *github) release(tag string, change func(*githubRelease)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	r, version := githubRelease{Tag: tag}, strings.TrimPrefix(path.Base(tag), "v")
	files := project.Zips("p_"+version+"_linux_amd64.zip", "p_"+version+"_darwin_arm64.zip")
	sums := ""
	for name, content := range files {
		sums += kit.Sum(content) + "  " + name + "\n"
	}
	project.With(files, "z_checksums.txt", sums, "z_"+version+"_registry_info.json", `{"supportedProtocols": ["3.0"]}`)
	for _, name := range files.Paths() {
		g.files["/assets/"+tag+name] = files[name]
		r.Assets = append(r.Assets, githubAsset{Name: name, State: "uploaded", URL: g.URL + "/assets/" + tag + name, Public: g.URL + "/public/assets/" + tag + name})
	}
	change(&r)
	g.releases = slices.Insert(g.releases, 0, r)
}

func (g *github) rateLimit(header http.Header) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.limit = header
}

func TestGitHubReleases(t *testing.T) {
	t.Parallel()
	g, p := newGitHub(t), project.New(t, "id: acme/aws, kind: celerity-provider, github: acme/aws, versions: '>= 1'")
	p.Env = append(p.Env, "GITHUB_API_URL="+g.URL+"/api/v3/")
	g.release("v0.1.0", func(*githubRelease) {})
	g.release("v1.0.0", func(*githubRelease) {})
	g.release("v1.1.0", func(r *githubRelease) {
		r.Assets[0].Digest = new("sha256:" + kit.Sum(project.PluginZip(r.Assets[0].Name)))
	})
	g.release("v1.2.0", func(r *githubRelease) { r.Draft = true })
	g.release("v1.3.0", func(r *githubRelease) { r.Assets = r.Assets[1:] })
	p.Refused("404", "GITHUB_TOKEN")

	p.Env = append(p.Env, "GITHUB_TOKEN=token")
	g.rateLimit(http.Header{"X-Ratelimit-Remaining": {"0"}, "X-Ratelimit-Reset": {fmt.Sprint(time.Now().Add(time.Hour).Unix())}})
	p.Refused("the rate limit lifts in 1h")
	g.rateLimit(http.Header{"Retry-After": {"0"}})
	p.Warns("v1.3.0 is skipped: not all its archives are uploaded")
	p.Lists("1.1.0", "1.0.0")
	if got := p.Document("1.0.0", "linux/amd64").SupportedProtocols; !slices.Equal(got, []string{"3.0"}) {
		t.Errorf("protocols: %q", got)
	}
	p.Whole()

	g.downloads.Store(0)
	if p.Build(); g.downloads.Load() != 1 { // That is the checksum file of the unfinished release.
		t.Errorf("%d downloads for nothing new", g.downloads.Load())
	}
	g.release("v2.0.0", func(r *githubRelease) { r.Assets[0].Digest = new("sha256:" + kit.Sum("")) })
	p.Refused("GitHub says " + kit.Sum(""))
}

func githubProject(t *testing.T, entry string) (*github, *project.Project) {
	g, p := newGitHub(t), project.New(t, entry+", github: acme/aws")
	p.Env = append(p.Env, "GITHUB_API_URL="+g.URL+"/api/v3/", "GITHUB_TOKEN=token")
	return g, p
}

const githubPlugin = "id: acme/aws, kind: celerity-provider, protocols: 3.0"

func TestPublicAssetsCostNoAPICall(t *testing.T) {
	t.Parallel()
	g, p := githubProject(t, githubPlugin)
	g.public = true
	g.release("v1.0.0", func(*githubRelease) {})
	g.release("v2.0.0", func(r *githubRelease) { r.Prerelease = true })
	g.release("v2.1.0-rc.1", func(r *githubRelease) { r.Prerelease = true })
	p.Notes("v2.0.0 is skipped while marked as a prerelease")
	p.Lists("1.0.0", "2.1.0-rc.1")
	if calls := g.apiCalls.Load(); calls != 3 {
		t.Errorf("%d calls of the API for 3 pages", calls)
	}
}

func TestAGitHubReleaseBetweenTwoUploads(t *testing.T) {
	t.Parallel()
	g, p := githubProject(t, githubPlugin)
	now := time.Now()
	var all []githubAsset
	oneArchive := func(r *githubRelease) { all, r.Assets, r.Published = r.Assets, r.Assets[:1], now }
	g.release("v1.0.0", func(r *githubRelease) { r.Published = now })
	g.release("v1.1.0", func(r *githubRelease) {
		oneArchive(r)
		r.Immutable = true
	})
	g.release("v1.2.0", oneArchive)
	p.Warns("v1.2.0 is skipped: with no checksum file")
	p.Lists("1.1.0", "1.0.0")

	p.Opts.Now = func() time.Time { return now.Add(61 * time.Minute) }
	p.Notes()
	p.Lists("1.2.0", "1.1.0", "1.0.0")
	g.mu.Lock()
	g.releases[0].Assets = all
	g.mu.Unlock()
	p.Warns("acme/aws 1.2.0 is published without linux/amd64")
}

func TestOldGitHubReleasesThatCannotStartAreSkipped(t *testing.T) {
	t.Parallel()
	g, p := githubProject(t, githubPlugin)
	broken := func(r *githubRelease) {
		r.Assets = r.Assets[:1]
		g.files["/assets/"+r.Tag+r.Assets[0].Name] = kit.Zip(kit.Files{"plugin": ""})
	}
	g.release("v0.1.0", broken)
	g.release("v0.2.0", broken)
	p.Refused("p_0.2.0_darwin_arm64.zip", "is empty")
	g.release("v1.0.0", func(*githubRelease) {})
	p.Warns("0.1.0 and 0.2.0 are skipped: an executable cannot start")
	p.Lists("1.0.0")
}

func TestGitHubReleasesOfSeveralPackages(t *testing.T) {
	t.Parallel()
	kit.Need(t, "tar")
	g, p := githubProject(t, strings.TrimSuffix(project.NetModule, ", "))
	g.public = true
	fromSource := func(r *githubRelease) {
		r.Assets, r.Page, r.Tarball = nil, g.URL+"/public/releases/tag/"+r.Tag, g.URL+"/archive/"+r.Tag
		g.files["/archive/refs/tags/"+r.Tag+".tar.gz"] = kit.Gzip(kit.Tar(kit.Files{
			"aws-1/modules/net/main.tf": "", "aws-1/modules/net/a.tfvars": "", "aws-1/modules/net/tags.tf": "-> ../dns/tags.tf", "aws-1/modules/dns/tags.tf": "",
		}))
	}
	g.release("dns/v3.0.0", fromSource)
	p.Refused("its tags start with dns/, and none is named after net")
	g.release("net/v1.0.0", fromSource)
	p.Notes()
	p.ModuleVersions("1.0.0")
	p.ModuleHas("1.0.0", "a.tfvars", "main.tf", "tags.tf")

	g, p = githubProject(t, githubPlugin)
	g.release("aws/v1.0.0", func(*githubRelease) {})
	g.release("gcp/v3.0.0", func(*githubRelease) {})
	p.Notes()
	p.Lists("1.0.0")
}
