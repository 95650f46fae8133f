package scaffold

import (
	"slices"
	"testing"
	"testing/fstest"

	"github.com/regen-registry/regen/generator/internal/scaffold/detect"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

func onGitHub(name string) detect.Project {
	return detect.Project{Files: fstest.MapFS{}, Remote: detect.ParseRemote("git@github.com:acme/" + name + ".git")}
}

func TestTheURLIsGuessedOnlyForGitHubPages(t *testing.T) {
	for _, c := range []struct {
		repository string
		opts       Options
		want       string
	}{
		{"net", Options{Host: manifest.GitHubPages}, "https://acme.github.io/net"},
		{"acme.github.io", Options{Host: manifest.GitHubPages}, "https://acme.github.io"},
		{"net", Options{Host: manifest.GitHubPages, URL: "https://r.example.org"}, "https://r.example.org"},
		{"net", Options{Host: manifest.S3}, "https://registry.example.com"},
	} {
		data, _, err := guess(onGitHub(c.repository), c.opts)
		kit.Must(t, err)
		if data.URL != c.want {
			t.Errorf("%s with %+v: got %s", c.repository, c.opts, data.URL)
		}
	}
}

func TestTheHookGetsOnlyItsOwnHostsCredentials(t *testing.T) {
	for _, c := range []struct {
		host                  manifest.Host
		destination, variable string
	}{
		{manifest.GitHubPages, "git+https://github.com/acme/net.git#gh-pages", "GITHUB_TOKEN"},
		{manifest.GCS, "gs://BUCKET", "GOOGLE_APPLICATION_CREDENTIALS"},
	} {
		data, _, err := guess(onGitHub("net"), Options{Host: c.host})
		kit.Must(t, err)
		want := []string{"REGEN_SIGNING_KEY", "REGEN_SIGNING_PASSPHRASE", "REGEN_GPG_FINGERPRINT", c.variable}
		if data.Destination != c.destination || !slices.Equal(data.HookVariables, want) {
			t.Errorf("%s: got %s with %q", c.host, data.Destination, data.HookVariables)
		}
	}
}

func TestAPagesSiteStartsAtTheLatestStableRelease(t *testing.T) {
	packages := []detect.Package{{Source: []string{"github: acme/net"}}, {Source: []string{"dir: ."}}}
	startAtLatest(packages, []string{"v1.9.0", "v1.10.0", "v2.0.0-rc.1", "other/v3.0.0", "nightly"})
	if len(packages[0].Source) != 2 || len(packages[1].Source) != 1 {
		t.Fatalf("got %+v", packages)
	}
	kit.Contains(t, packages[0].Source[1], `versions: ">= 1.10.0"`)
}
