package generator_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

var forgerySeed = flag.Uint64("forgery.seed", 1, "chooses the cover and the owner's command for each forged field")

// newRichRegistry has every kind of package and most kinds of content, after additions, a yank and a removal.
func newRichRegistry(t *testing.T) *project.Project {
	upstream := project.NewUpstream(t)
	upstream.Publish("dns", "1.0.0", "linux_amd64", "darwin_arm64")
	p := upstream.Mirror("lock_files: lock.hcl, platforms: linux_amd64")
	p.Signing = "key_file: key.asc"
	p.Registry = project.AllOn + ", host: nginx, templates: theme"
	p.Packages = []string{
		project.PluginEntry + ", description: Plugin, readme: README.md",
		project.ProviderEntry + ", docs: docs",
		project.ModuleEntry, project.AppcEntry, project.OCIEntry,
	}
	p.WriteTree(".", kit.Files{
		"lock.hcl": project.Lock("dns", "1.0.0", "linux_amd64", "darwin_arm64"), "theme/assets/own.css": "a {}",
		"README.md": "# Readme", "docs/index.md": "# Docs",
	})
	p.Everything("1.0.0")
	image := kit.Tagged("1.0.0", "1.0.0", "1.0")
	p.Delete("dist/app-1.0.0")
	p.WriteTree("dist/app-1.0.0", kit.Joined(image, kit.Artifact(image, "sig", "signature")))
	p.Build()
	p.Imports = []string{"lock_files: lock.hcl"}
	p.Plugin("0.9.0", "linux_amd64")
	p.Plugin("2.0.0", "linux_amd64")
	p.Provider("2.0.0")
	p.Build()
	p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/aws@1.0.0", "", "Old.", p.Signed()))
	p.Succeed(generator.Remove(t.Context(), p.Dest, "acme/aws@0.9.0", "", p.Signed()))
	return p
}

// ownersCommand is what the owner may run after a forgery. It returns the key to pin afterwards.
type ownersCommand struct {
	name string
	run  func(*project.Project) (key int, _ error)
}

var ownersCommands = []ownersCommand{
	{"build", func(p *project.Project) (int, error) {
		p.Provider("3.0.0")
		p.Write("dist/net-3.0.0.tar.gz", kit.Gzip(kit.Tar(project.ModuleFiles("3.0.0"))))
		_, err := p.TryBuild()
		p.Run("sh", "-c", "rm dist/*3.0.0*")
		return 0, err
	}},
	{"repair", func(p *project.Project) (int, error) {
		_, err := p.TryRepair()
		return 0, err
	}},
	{"vouch", func(p *project.Project) (int, error) {
		_, err := generator.Vouch(p.T.Context(), p.Manifest(), p.Dest, generator.VouchOptions{Options: p.Options().Options})
		return 0, err
	}},
	{"resign", func(p *project.Project) (int, error) {
		rotated := *p
		rotated.Signing += ", previous_keys: key0.pub"
		rotated.UseKey(2)
		defer p.UseKey(0)
		_, err := rotated.TryResign()
		return 2, err
	}},
}

// forgeryTrials runs forgeries against one genuine registry.
type forgeryTrials struct {
	*project.Project
	genuine kit.Files
	state   string
	// expected is what can be seen of the genuine registry, by the command that its owner has run on it.
	expected map[string]kit.Files
	// builtUpon counts the forgeries after which the owner's command went through.
	builtUpon int
}

func newForgeryTrials(t *testing.T) *forgeryTrials {
	p := newRichRegistry(t)
	p.Clean(p.Audit("state", 0))
	trials := &forgeryTrials{Project: p, genuine: p.Files(), state: p.Read("state"), expected: map[string]kit.Files{}}
	trials.expected[""] = trials.visible()
	for _, command := range ownersCommands {
		p.Replace(trials.genuine)
		key, err := command.run(p)
		kit.Must(t, err)
		if !trials.passes(key) {
			t.Fatalf("the genuine registry does not pass after %s", command.name)
		}
		trials.expected[command.name] = trials.visible()
	}
	return trials
}

// visible is all that a client, a reader of the site or an operator sees.
func (g *forgeryTrials) visible() kit.Files {
	seen := under(g.Files(), "catalog/", false)
	listing, err := generator.List(g.T.Context(), g.Dest, generator.Options{})
	seen["regen list"] = fmt.Sprint(listing, err)
	if log, err := generator.Log(g.T.Context(), g.Dest, generator.Options{}); err == nil {
		const genuineEntries = 4
		seen["regen log"] = fmt.Sprint(log.Entries[max(0, len(log.Entries)-genuineEntries):])
	}
	return seen
}

func (g *forgeryTrials) passes(key int) bool {
	g.Write("state", g.state)
	opts := generator.VerifyOptions{RequireSigned: true, StateFile: g.Path("state"), KeyFiles: []string{g.Path(fmt.Sprintf("key%d.pub", key))}}
	report, err := generator.Verify(g.T.Context(), g.Dest, opts)
	return err == nil && report.OK
}

// try checks that a forgery is a fault or cannot be seen, before and after a command of the owner's.
func (g *forgeryTrials) try(name string, command ownersCommand, forged kit.Files) {
	g.Replace(forged)
	if diff := g.visible().Diff(g.expected[""]); len(diff) > 0 && g.passes(0) {
		g.T.Errorf("%s passes, with changes at %q", name, diff)
	}
	key, err := command.run(g.Project)
	if err != nil { // A refused run has changed nothing.
		return
	}
	g.builtUpon++
	if diff := g.visible().Diff(g.expected[command.name]); len(diff) > 0 && g.passes(key) {
		g.T.Errorf("%s passes after %s, with changes at %q", name, command.name, diff)
	}
}

// forgedPart is the index, the records or the entries.
type forgedPart struct {
	root reflect.Type
	// edits calls chosen with the edits, at the moment when the forger can apply one.
	edits func(f *project.Forgery, reached map[string]bool, chosen func([]fieldEdit))
}

var forgedParts = map[string]forgedPart{
	"index": {reflect.TypeFor[catalog.Index](), func(f *project.Forgery, reached map[string]bool, chosen func([]fieldEdit)) {
		f.EditIndex = func(index *catalog.Index) { chosen(editsOf(f, reached, index)) }
	}},
	"records": {reflect.TypeFor[catalog.Package](), func(f *project.Forgery, reached map[string]bool, chosen func([]fieldEdit)) {
		chosen(editsOf(f, reached, f.Records...))
	}},
	"entries": {reflect.TypeFor[catalog.HistoryEntry](), func(f *project.Forgery, reached map[string]bool, chosen func([]fieldEdit)) {
		chosen(editsOf(f, reached, f.Entries[2].HistoryEntry, f.Entries[3].HistoryEntry))
	}},
}

func TestNoForgedFieldPassesAfterTheOwnersNextRun(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	covers := append([]project.Cover{project.AsUnfinished, project.LeaveHistory, project.AppendUnsigned, project.AppendSilent}, project.Covers...)
	for name, part := range forgedParts {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g, random := newForgeryTrials(t), rand.New(rand.NewPCG(*forgerySeed, 0))
			// Each way to edit a field is tried once, at one of the places that have that field.
			reached, places := map[string]bool{}, map[string][]int{}
			g.Forged(g.genuine, project.LeaveHistory, func(f *project.Forgery) {
				part.edits(f, reached, func(edits []fieldEdit) {
					for i, edit := range edits {
						places[edit.name] = append(places[edit.name], i)
					}
				})
			})
			all := map[string]bool{}
			storedFields(part.root, all)
			for name := range all {
				if !reached[name] {
					t.Errorf("no edit changes %s", name)
				}
			}
			for _, edit := range slices.Sorted(maps.Keys(places)) {
				place, cover := pick(random, places[edit]), pick(random, covers)
				forged := g.Forged(g.genuine, cover, func(f *project.Forgery) {
					part.edits(f, reached, func(edits []fieldEdit) { edits[place].apply() })
				})
				g.try(edit+", history "+string(cover), pick(random, ownersCommands), forged)
			}
			t.Logf("%d edits, after %d of which the owner's command went through", len(places), g.builtUpon)
			if name == "records" && g.builtUpon < len(places)/5 {
				t.Errorf("the owner's command went through after only %d of %d edits", g.builtUpon, len(places))
			}
		})
	}
}

func TestNoAddedFilePassesAfterTheOwnersNextRun(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	g, random := newForgeryTrials(t), rand.New(rand.NewPCG(*forgerySeed, 0))
	// A copy of a genuine file goes beside it, or under another package or version, in each area that is served.
	byArea := map[string][]string{}
	for _, path := range g.genuine.Paths() {
		if area := treepath.Find(path); area.IsFolder() && (area.Role == treepath.Document || area.Role == treepath.Page) {
			byArea[area.Path] = append(byArea[area.Path], path)
		}
	}
	for _, area := range slices.Sorted(maps.Keys(byArea)) {
		for _, rename := range []*strings.Replacer{strings.NewReplacer("acme", "evil", "team", "evil", "worker", "evil"), strings.NewReplacer(".0.0", ".6.6")} {
			original := pick(random, byArea[area])
			added := rename.Replace(original)
			if added == original {
				added += ".html"
			}
			g.try(added, pick(random, ownersCommands), project.With(maps.Clone(g.genuine), added, g.genuine[original]))
		}
	}
}
