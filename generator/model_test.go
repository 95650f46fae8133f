package generator_test

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// modelled is what a registry should remember of one version, of every kind of package alike.
type modelled struct {
	key             int
	yanked, removed bool
}

// The seed and the sizes are fixed unless -rapid flags say otherwise.
func init() {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "12", "rapid.steps": "14", "rapid.nofailfile": "true"} {
		_ = flag.Set(name, value)
	}
}

func TestRandomLives(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	versions := []string{"1.10.0", "1.9.0", "1.0.0", "2.0.0-rc.1"}
	ids := []string{"acme/aws", "team/app", "worker"}
	rapid.Check(t, func(rt *rapid.T) {
		p := project.New(t)
		p.Registry, p.Signing = project.URL+", bluelink: client, site: false", p.Signing+", previous_keys: [key0.pub, key1.pub, key2.pub]"
		model, key := map[string]*modelled{}, 0
		build := func() {
			var yanked []string
			for version, m := range model {
				if m.yanked {
					yanked = append(yanked, version+": Why.")
				}
			}
			p.Packages = nil
			for _, entry := range []string{project.PluginEntry, project.OCIEntry, project.AppcEntry} {
				p.Packages = append(p.Packages, entry+", yanked: {"+strings.Join(yanked, ", ")+"}")
			}
			p.Build()
		}
		add := func(version string) {
			if p.Everything(version); model[version] == nil {
				model[version] = &modelled{key: key}
			}
			build()
		}
		known := func(rt *rapid.T) string {
			return rapid.SampledFrom(slices.Sorted(maps.Keys(model))).Draw(rt, "version")
		}
		add("1.0.0")
		rt.Repeat(map[string]func(*rapid.T){
			"add":             func(rt *rapid.T) { add(rapid.SampledFrom(versions).Draw(rt, "version")) },
			"forget archives": func(*rapid.T) { p.Delete("dist") },
			"yank or unyank": func(rt *rapid.T) {
				m := model[known(rt)]
				m.yanked = !m.yanked
				build()
			},
			"remove": func(rt *rapid.T) {
				version := known(rt)
				for _, id := range ids {
					p.Succeed(p.TryRemove(id + "@" + version))
				}
				model[version].removed = true
			},
			"rotate": func(*rapid.T) {
				key = (key + 1) % 3
				p.UseKey(key)
			},
			"resign": func(*rapid.T) {
				p.Succeed(p.TryResign())
				for _, m := range model {
					m.key = key
				}
			},
			"": func(rt *rapid.T) {
				if report := p.Report(); !report.OK || len(report.Warnings) > 0 {
					rt.Fatalf("%+v", report)
				}
				listing, err := generator.List(t.Context(), p.Dest, generator.Options{})
				kit.Must(t, err)
				for i, id := range ids {
					var got, want []string
					for _, r := range listing.Packages[i].Releases {
						got = append(got, fmt.Sprint(r.Version, r.Yanked != "", r.Keys))
					}
					for _, version := range versions {
						if m := model[version]; m != nil && !m.removed {
							want = append(want, fmt.Sprint(version, m.yanked, map[bool][]string{true: {project.Keys()[m.key].Fingerprint}}[id != "team/app"]))
						}
					}
					if !slices.Equal(got, want) {
						rt.Fatalf("%s has %q; want %q", id, got, want)
					}
				}
			},
		})
	})
}
