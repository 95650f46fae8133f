package generator_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/store"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

var (
	firstLife = flag.Uint64("lives.first", 0, "the first seed of TestTwoTeamsLiveThroughAccidents")
	lives     = flag.Uint64("lives", 6, "how many seeds TestTwoTeamsLiveThroughAccidents runs")
)

// team is one repository that publishes to a shared registry.
type team struct {
	*project.Project
	ids []string
	// key is the number of its current key, which alternates with spare.
	key, spare int
	// versions are those whose archives it has built.
	versions []string
}

// life is a shared registry, and a model of what it should have.
type life struct {
	t      *testing.T
	random *rand.Rand
	teams  [2]*team
	// settings are those that the first team's manifest has.
	settings string
	// published has the state of each ID@VERSION: "listed", "yanked" or "removed". content has its stored files.
	published map[string]string
	content   map[string]kit.Files
	// backups are earlier trees.
	backups []kit.Files
	steps   []string
}

const transformerEntry = "id: acme/macro, kind: celerity-transformer, archives: 'dist/macro_*.zip', protocols: 1.0"

var lifeSettings = []string{
	project.AllOn + ", host: nginx, private: true",
	project.AllOn + ", host: github-pages",
	project.URL + ", host: s3, private: true, site: false, container_pull: false",
	project.AllOn + ", host: nginx",
	project.URL + ", site: false, container_pull: false",
	project.URL + ", host: cloudflare-pages, private: true",
}

func newLife(t *testing.T, seed uint64) *life {
	l := &life{t: t, random: rand.New(rand.NewPCG(seed, 2)), published: map[string]string{}, content: map[string]kit.Files{}}
	l.settings = lifeSettings[seed%uint64(len(lifeSettings))]
	first := project.New(t, project.PluginEntry, project.AppcEntry, transformerEntry)
	first.Registry = l.settings
	second := first.Beside(project.ProviderEntry, project.ModuleEntry, project.OCIEntry)
	second.Imports = []string{"mirror_folder: imported, allow_unsigned: true"}
	second.UseKey(1)
	l.teams[0] = &team{Project: first, ids: []string{"acme/aws", "worker", "acme/macro"}, key: 0, spare: 2}
	// Each team lists the other's keys, as the repair advises, so that either can repair the registry.
	second.Signing += ", previous_keys: [key0.pub, key2.pub]"
	first.Signing += ", previous_keys: [key0.pub, key1.pub, key2.pub]"
	l.teams[1] = &team{Project: second, ids: []string{"acme/cloud", "acme/net/aws", "team/app", "example.com/acme/dns"}, key: 1, spare: 1}
	for _, team := range l.teams {
		l.publish(team)
	}
	return l
}

func (l *life) must(_ *generator.Result, err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatalf("%v\nafter %q", err, l.steps)
	}
}

func (l *life) anyTeam() *team { return pick(l.random, l.teams[:]) }

// build writes a team's archives for its next version.
func (team *team) build(in *project.Project) {
	version := fmt.Sprintf("1.%d.0", len(team.versions))
	team.versions = append(team.versions, version)
	for _, p := range []*project.Project{team.Project, in} {
		p.Everything(version)
		p.Write("dist/macro_"+version+"_linux_amd64.zip", project.PluginZip("macro "+version))
		p.Write("imported/example.com/acme/dns/terraform-provider-dns_"+version+"_linux_amd64.zip", project.ProviderZip("dns", version, "linux_amd64"))
	}
}

func (l *life) publish(team *team) {
	team.build(team.Project)
	l.must(team.TryBuild())
	l.notePublished(team, team.Files())
}

// notePublished adds a team's latest version to the model.
func (l *life) notePublished(team *team, tree kit.Files) {
	version := team.versions[len(team.versions)-1]
	for _, record := range team.Open(tree).Records {
		if r := record.Release(catalog.Version(version)); r != nil && slices.Contains(team.ids, record.ID) {
			name := record.ID + "@" + version
			l.published[name] = "listed"
			first := r.Stored(record.Ref)[0].Path
			l.content[name] = kit.Files{first: tree[first]}
		}
	}
}

// withdraw changes one release that has a state, if there is one.
func (l *life) withdraw(from, to string, command func(*team, string) (*generator.Result, error)) {
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(l.published)), func(name string) bool { return l.published[name] != from })
	if len(names) > 0 {
		name := pick(l.random, names)
		l.must(command(l.anyTeam(), name))
		l.published[name] = to
	}
}

// commands has everything that a team does on purpose.
func (l *life) commands() map[string]func() {
	ctx := l.t.Context()
	return map[string]func(){
		"publish": func() { l.publish(l.anyTeam()) },
		"yank": func() {
			l.withdraw("listed", "yanked", func(team *team, name string) (*generator.Result, error) {
				opts := pick(l.random, []generator.Options{team.Signed(), team.Options().Options})
				return generator.Yank(ctx, team.Dest, name, "", "Bad.", opts)
			})
		},
		"unyank": func() {
			l.withdraw("yanked", "listed", func(team *team, name string) (*generator.Result, error) {
				return generator.Unyank(ctx, team.Dest, name, "", team.Signed())
			})
		},
		"remove": func() {
			l.withdraw("listed", "removed", func(team *team, name string) (*generator.Result, error) {
				return generator.Remove(ctx, team.Dest, name, "", team.Signed())
			})
		},
		"prune":  func() { l.must(pruneAll(l.anyTeam().Project)) },
		"repair": func() { l.must(l.anyTeam().TryRepair()) },
		"vouch":  func() { l.anyTeam().Vouch() },
		"resign": func() {
			team := l.teams[0]
			team.key, team.spare = team.spare, team.key
			team.UseKey(team.key)
			l.must(generator.ResignPackages(ctx, team.Manifest(), team.Dest, team.ids, team.Options().Options))
		},
		"new addresses": func() {
			p := *l.anyTeam().Project
			p.Opts.NewAddresses = true
			l.must(p.TryBuild())
		},
		"build with --from, and deploy": func() {
			team := l.anyTeam()
			p := l.freshCheckout(team)
			p.Opts.From = team.Dest
			team.build(p)
			l.must(p.TryBuild())
			l.teams[0].Replace(p.Files())
			l.notePublished(team, p.Files())
		},
	}
}

// freshCheckout is a team's repository with an empty output folder and no archives.
func (l *life) freshCheckout(team *team) *project.Project {
	p := project.New(l.t, team.Packages...)
	p.Registry, p.Signing, p.Imports = team.Registry, team.Signing, team.Imports
	p.UseKey(team.key)
	return p
}

// accidents has those of docs/recovery.md. Each reports whether it loses the yanks and the removals.
func (l *life) accidents() map[string]func() (forgets bool) {
	p := l.teams[0].Project
	damage := func(prefixes ...string) func() bool {
		return func() bool {
			tree := p.Files()
			paths := slices.DeleteFunc(tree.Paths(), func(path string) bool {
				return !slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(path, prefix) })
			})
			path := pick(l.random, paths)
			p.Delete("public/" + path)
			if l.random.IntN(2) == 0 {
				p.Write("public/"+path, tree[path]+" ")
			}
			return false
		}
	}
	return map[string]func() bool{
		"a fresh build is synced over it": func() bool {
			team := l.anyTeam()
			fresh := l.freshCheckout(team)
			fresh.Registry = cmp.Or(team.Registry, project.URL)
			team.build(fresh)
			l.must(fresh.TryBuild())
			tree := p.Files()
			for path, content := range fresh.Files() {
				maps.DeleteFunc(tree, func(other, _ string) bool { return other == path+"/index.json" })
				tree[path] = content
			}
			p.Replace(tree)
			l.notePublished(team, fresh.Files())
			return false
		},
		"an older catalog is copied over it": func() bool {
			tree := p.Files()
			maps.Copy(tree, under(pick(l.random, l.backups), "catalog/", true))
			p.Replace(tree)
			return true // An entry that changed no list has left no sign.
		},
		"the index is lost": func() bool {
			p.Delete("public/" + catalog.IndexPath)
			return false
		},
		"the catalog is lost": func() bool {
			p.Delete("public/catalog")
			l.backups = nil
			return true
		},
		"a document is damaged": damage("v1/", "v2/", "mirror/", "appc/", "packages/", "unlisted/", ".well-known/"),
		"an archive is damaged": damage("downloads/", "oci/blobs/"),
		"a run dies": func() bool {
			team := l.anyTeam()
			team.build(team.Project)
			dying := generator.Wrapped{Destination: team.Dest, Options: team.Options(), Wrap: func(s store.Store) store.Store {
				return &dyingStore{Store: s, batches: 1 + l.random.IntN(5)}
			}}
			kit.Fails(l.t, dying.Build(l.t.Context(), team.Manifest()), "killed")
			l.must(team.TryBuild())
			l.notePublished(team, team.Files())
			return false
		},
		"the catalog is edited": func() bool {
			p.Forge(func(record *catalog.Package) { record.Deprecated, record.Removed = "Forged.", nil })
			return false
		},
	}
}

// dyingStore fails after some batches of writes.
type dyingStore struct {
	store.Store
	batches int
}

func (s *dyingStore) Apply(ctx context.Context, writes []store.Write) error {
	if s.batches--; s.batches < 0 {
		return errors.New("killed")
	}
	return s.Store.Apply(ctx, writes)
}

var acceptAdvice = regexp.MustCompile(`vouch --accept (\d+)`)

// followAdvice does what verify says, and nothing else, until it has nothing more to say.
func (l *life) followAdvice() {
	p := l.teams[0].Project
	opts := generator.VerifyOptions{RequireSigned: true, StateFile: p.Path("state")}
	for i := range project.Keys() {
		opts.KeyFiles = append(opts.KeyFiles, p.Path(fmt.Sprintf("key%d.pub", i)))
	}
	var said string
	for range 6 {
		report, err := generator.Verify(l.t.Context(), p.Dest, opts)
		if err == nil && len(report.Faults)+len(report.Warnings) == 0 {
			return
		}
		said = fmt.Sprint(report, err)
		switch accept := acceptAdvice.FindStringSubmatch(said); {
		case strings.Contains(said, "--repair"):
			l.steps = append(l.steps, "(repair)")
			for _, team := range slices.Backward(l.teams[:]) { // Only the second has the sources of the images and imports.
				l.repair(*team.Project)
			}
		case strings.Contains(said, "delete the state file"):
			l.steps = append(l.steps, "(delete the state)")
			p.Delete("state")
		case strings.Contains(said, "run `regen vouch`"):
			l.steps = append(l.steps, "(vouch)")
			for _, team := range l.teams {
				team.Vouch()
			}
		case accept != nil:
			l.steps = append(l.steps, "(accept)")
			number, _ := strconv.Atoi(accept[1])
			l.anyTeam().Vouch(number)
		}
		if strings.Contains(said, "`regen resign`") {
			for _, team := range l.teams {
				l.must(generator.ResignPackages(l.t.Context(), team.Manifest(), team.Dest, team.ids, team.Options().Options))
			}
		}
	}
	l.t.Fatalf("the advice does not work: %.3000s\nafter %q", said, l.steps)
}

func (l *life) repair(p project.Project) {
	result, err := p.TryRepair()
	if err != nil && strings.Contains(err.Error(), "the whole registry section") {
		p.Registry = l.settings
		result, err = p.TryRepair()
	}
	l.must(result, err)
}

// check compares the registry with the model. With forgets, it takes the yanks and removals as they are now.
func (l *life) check(forgets bool) {
	p := l.teams[0].Project
	tree, states := p.Files(), map[string]string{}
	for _, record := range p.Open(tree).Records {
		for _, r := range record.Releases {
			states[record.ID+"@"+string(r.Version)] = map[bool]string{false: "listed", true: "yanked"}[r.Yanked != ""]
		}
	}
	for name, want := range l.published {
		got := cmp.Or(states[name], "removed")
		if forgets && (got != "removed" || want == "removed") {
			l.published[name] = got
		} else if got != want {
			l.t.Fatalf("%s is %s; want %s\nafter %q", name, got, want, l.steps)
		}
		for path, content := range l.content[name] {
			if got != "removed" && tree[path] != content {
				l.t.Fatalf("%s is gone or has changed\nafter %q", path, l.steps)
			}
		}
	}
	if isPrivate := p.Open(tree).Index.Settings.Gated; isPrivate != strings.Contains(l.settings, "private") {
		l.t.Fatalf("private is %v\nafter %q", isPrivate, l.steps)
	}
	l.backups = append(l.backups, tree)
}

func TestTwoTeamsLiveThroughAccidents(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	for seed := *firstLife; seed < *firstLife+*lives; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			l := newLife(t, seed)
			l.followAdvice()
			l.check(false)
			commands, accidents := l.commands(), l.accidents()
			for range 14 {
				var forgets bool
				if l.random.IntN(5) < 2 {
					name := pick(l.random, slices.Sorted(maps.Keys(accidents)))
					l.steps = append(l.steps, name)
					forgets = accidents[name]()
					if l.random.IntN(2) == 0 { // Pruning at the worst moment may be refused, and must lose nothing.
						l.steps = append(l.steps, "(prune)")
						_, _ = pruneAll(l.anyTeam().Project)
					}
				} else {
					name := pick(l.random, slices.Sorted(maps.Keys(commands)))
					l.steps = append(l.steps, name)
					commands[name]()
				}
				l.followAdvice()
				l.check(forgets)
			}
		})
	}
}
