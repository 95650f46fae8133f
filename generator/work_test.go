package generator_test

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

var sixPlatforms = []string{"linux_amd64", "linux_arm64", "darwin_amd64", "darwin_arm64", "windows_amd64", "freebsd_amd64"}

func TestWorkFollowsTheChange(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	var counts [][3]int
	for _, size := range [][2]int{{1, 2}, {12, 12}} {
		p := project.New(t, project.PluginEntry)
		bucket := p.OnS3()
		p.Fill(size[0], size[1])
		p.Plugin("1.0.0", sixPlatforms...)
		before := p.Files()
		bucket.Requests()
		result := p.Build()
		requests := bucket.Requests()
		if changed := slices.Sorted(slices.Values(slices.Concat(result.Written, result.Deleted))); !slices.Equal(changed, p.Files().Diff(before)) {
			t.Errorf("the result lists %q\nbut these changed: %q", changed, p.Files().Diff(before))
		}
		for _, path := range result.Written {
			if !strings.Contains(path, "/acme/aws/") && !strings.HasPrefix(path, "catalog/history/") && !slices.Contains([]string{"catalog/index.json", "index.html", "search.json"}, path) {
				t.Errorf("%s was written", path)
			}
		}
		for _, request := range requests {
			if strings.Contains(request, "/0.") || strings.Contains(request, "acme/p") {
				t.Errorf("%s is about another release", request)
			}
		}
		p.Build()
		rerun := bucket.Requests()
		for _, request := range rerun {
			if !regexp.MustCompile(`^(HEAD |LIST |GET catalog/)`).MatchString(request) {
				t.Errorf("a rerun makes the request %s", request)
			}
		}
		counts = append(counts, [3]int{len(requests), len(result.Written), len(rerun)})
	}
	// These are for six platforms, with Bluelink's second set of files and the site on.
	if counts[0] != counts[1] || counts[0][0] > 64 || counts[0][1] != 40 {
		t.Errorf("requests, writes and a rerun's requests: %v in a small registry, %v in a larger one", counts[0], counts[1])
	}
}

func TestRequestsForAManifestThatNamesEverything(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	bucket := p.OnS3()
	for minor := range 50 {
		p.Plugin(fmt.Sprintf("1.%d.0", minor), sixPlatforms...)
	}
	build := func(what string, most int) {
		t.Helper()
		p.Build()
		requests := bucket.Requests()
		t.Logf("%s: %d requests", what, len(requests))
		if len(requests) > most {
			t.Errorf("%s takes more than %d: %q", what, most, requests[:min(len(requests), 100)])
		}
	}
	build("a cold build", 769*11/10)
	if files := len(p.Files()); files != 769 {
		t.Errorf("the tree has %d files", files)
	}
	build("a rerun", 19)
	p.Plugin("2.0.0", sixPlatforms...)
	build("one more release", 40)
	p.Delete("dist")
	p.Plugin("2.1.0", sixPlatforms...)
	build("one more release, alone in its manifest", 40)
}

func TestMissingFilesComeBackWithOrWithoutListings(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	base := project.New(t, project.PluginEntry)
	for minor := range 12 {
		base.Plugin(fmt.Sprintf("1.%d.0", minor))
	}
	base.Build()
	want, holed := base.Files(), base.Files()
	for i, path := range want.Paths() {
		if i%5 == 0 && !strings.HasPrefix(path, "catalog/") && !strings.HasSuffix(path, ".sig") { // Those need resign.
			delete(holed, path)
		}
	}
	for name, limit := range map[string]string{"whole pages": "", "short pages": "3", "forbidden": "-"} {
		t.Run(name, func(t *testing.T) {
			p := base.CopyTo(t, "", nil)
			bucket := p.OnS3()
			bucket.Put(holed)
			bucket.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
				if query := r.URL.Query(); query.Has("list-type") && limit == "-" {
					w.WriteHeader(http.StatusForbidden)
					return
				} else if query.Has("list-type") && limit != "" {
					query.Set("max-keys", limit)
					r.URL.RawQuery = query.Encode()
				}
				next.ServeHTTP(w, r)
			})
			if written := p.Build().Written; len(written) != len(want)-len(holed) {
				t.Errorf("wrote %q", written)
			}
			p.Same(want)
		})
	}
}

func TestATagIsPackedOnce(t *testing.T) {
	t.Parallel()
	p := project.NewRepository(t, "git_tags: 'v*'")
	p.Env = append(p.Env, "GIT_TRACE="+p.Path("trace"))
	build := func(processes, archives int) {
		t.Helper()
		p.Write("trace", "")
		p.Build()
		trace := p.Read("trace")
		if strings.Count(trace, "built-in: git ") != processes || strings.Count(trace, "built-in: git archive") != archives {
			t.Errorf("want %d processes, %d of them git archive:\n%s", processes, archives, trace)
		}
	}
	for minor := range 5 {
		version := fmt.Sprintf("1.%d.0", minor)
		p.Tag(project.ModuleFiles(version), "v"+version)
	}
	build(4, 0)
	build(2, 0)
	p.Tag(project.ModuleFiles("2.0.0"), "v2.0.0")
	build(4, 0)
	p.Tag(kit.Files{".gitattributes": "modules export-ignore"}, "v2.1.0")
	build(5, 1)
	p.ModuleHas("2.1.0", ".gitattributes", "main.tf")

	want := p.Files()
	p.Delete("public/" + p.Find("downloads", "net-1.2.0.tar.gz"))
	p.Build()
	p.Same(want)

	p.Run("git", "tag", "--force", "v1.1.0", "v2.0.0")
	p.Refused("acme/net/aws 1.1.0 is published with the SHA-256")
}

func TestObjectsGiveWhatGitArchiveGives(t *testing.T) {
	t.Parallel()
	p := project.NewRepository(t, "git_tags: 'v*'")
	p.WriteTree(".", kit.Files{"a-b": "1", "a/b.txt": "crlf\r\n", "a.b": "", "run.sh": "#!/bin/sh", "é x/y": "2", ".gitattributes": "* text=auto"})
	p.Run("sh", "-ec", "chmod +x run.sh; ln -s a-b link; git add a* run.sh link é* .gitattributes")
	p.Tag(project.ModuleFiles("1.0.0"), "v1.0.0")
	p.Build()
	fromObjects := p.Files()

	p.Delete("public")
	p.Write(".git/info/attributes", "nothing export-ignore")
	p.Build()
	p.Same(fromObjects)

	p.Write(".git/info/attributes", "run.sh export-ignore")
	p.Tag(nil, "v1.1.0")
	p.Build()
	if files := p.ModuleAt("1.1.0"); files["run.sh"] != "" || files["main.tf"] == "" {
		t.Errorf("the repository's own attributes are not applied: %q", files.Paths())
	}
}
