package generator_test

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestBuildFromALiveRegistry(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	live := project.New(t, append([]string{project.PluginEntry + ", readme: README.md, yanked: {0.9.0: Old.}"}, project.AllEntries[1:]...)...)
	var status atomic.Int64
	server := live.ServeTLS(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if status.Load() != 0 {
			w.WriteHeader(int(status.Load()))
			fmt.Fprint(w, "<html>the home page</html>")
			return
		}
		live.PlainServer().ServeHTTP(w, r)
	}), "")
	live.Registry += ", bluelink: client, mirror: true, host: github-pages, templates: theme"
	live.WriteTree(".", kit.Files{"README.md": "# Kept", "theme/assets/extra.css": "a {}"})
	live.Everything("1.0.0")
	live.Plugin("0.9.0")
	live.Build()

	fresh := func() *project.Project {
		p := project.New(t, project.ProviderEntry)
		p.Registry, p.Opts = "", generator.BuildOptions{Options: live.Opts.Options, From: server.URL}
		p.Provider("2.0.0")
		return p
	}
	for code, want := range map[int64]string{404: "first deploy", 403: "403", 503: "503", 200: "damaged"} {
		status.Store(code)
		fresh().Refused("cannot start from", want)
	}
	status.Store(0)
	for _, path := range []string{live.Find("aws_0.9.0_linux_amd64.zip"), live.Find("terraform-provider", ".sig"), live.Find("celerity", ".txt"), live.Find("catalog/packages/oci", ".json")} {
		good := live.Read("public/" + path)
		live.Write("public/"+path, project.Flip(good))
		fresh().Refused("cannot start from", path)
		live.Delete("public/" + path)
		fresh().Refused("cannot start from", path)
		live.Write("public/"+path, good)
	}

	p := fresh()
	p.Build()
	if again := p.Build(); len(again.Written) > 0 {
		t.Errorf("a rerun wrote %q", again.Written)
	}
	// The copy is what adding the release in place gives.
	live.Provider("2.0.0")
	live.Build()
	p.Same(live.Files())

	// A folder that is behind, and has a release of its own, ends with both.
	live.Plugin("3.0.0")
	live.Build()
	p.Packages, p.Opts.From = []string{project.PluginEntry + ", yanked: {0.9.0: Old.}"}, ""
	p.Plugin("2.5.0")
	p.Build()
	p.Opts.From = server.URL
	p.Build()
	p.Lists("3.0.0", "2.5.0", "1.0.0")
	p.Works()
}

func TestACachedFolderBringsNoRemovedReleaseBack(t *testing.T) {
	t.Parallel()
	live := project.New(t, project.PluginEntry)
	server := live.ServeTLS(live.PlainServer(), "")
	live.Plugin("1.0.0")
	live.Plugin("1.1.0")
	live.Build()
	cached := live.CopyTo(t, "folder", live.Files())
	live.Succeed(generator.Remove(t.Context(), live.Dest, "acme/aws@1.1.0", "", live.Signed()))

	// The folder's record has changed more often than the live one.
	for _, version := range []string{"1.2.0", "1.3.0"} {
		cached.Plugin(version)
		cached.Build()
	}
	cached.Opts = generator.BuildOptions{Options: live.Opts.Options, From: server.URL}
	cached.Build()
	cached.Lists("1.3.0", "1.2.0", "1.0.0")
	cached.Vouch()
	cached.Proven(0)
}
