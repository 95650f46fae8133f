package generator_test

import (
	"errors"
	"maps"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// pruneAll prunes files of any age.
func pruneAll(p *project.Project) (*generator.Result, error) {
	return generator.Prune(p.T.Context(), p.Dest, generator.PruneOptions{Options: p.Options().Options, MinAge: new(time.Duration(0))})
}

// leftBehind is the tree after a build that died just before it would have published.
func leftBehind(p *project.Project) kit.Files {
	published := p.Files()
	finished := p.CopyTo(p.T.(*testing.T), "folder", published)
	finished.Build()
	tree := kit.Files{}
	for _, folder := range []string{"catalog/", "downloads/", catalog.BlobDir} {
		maps.Copy(tree, under(finished.Files(), folder, true))
	}
	maps.Copy(tree, published)
	return tree
}

func withoutIndex(tree kit.Files) kit.Files { return under(tree, catalog.IndexPath, false) }

func TestPruneDeletesOnlyWhatADeadRunLeft(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	base := project.New(t, project.AllEntries...)
	base.Everything("1.0.0")
	base.Build()
	for _, path := range []string{"CNAME", "downloads/manual.zip", "downloads/celerity-provider/acme/aws/1.1.0/NOTES.txt", "catalog/history/README", "oci/blobs/sha256/mine"} {
		base.Write("public/"+path, "a user's")
	}
	base.Everything("1.1.0")
	want, littered := base.Files(), leftBehind(base)
	for _, store := range []string{"folder", "s3", "git"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			p := base.CopyTo(t, store, littered)
			if store == "s3" {
				young := p.Succeed(generator.Prune(t.Context(), p.Dest, generator.PruneOptions{Options: p.Options().Options}))
				kit.Contains(t, strings.Join(young.Notes, "\n"), "a running publisher may need them")
			}
			p.Opts.DryRun = true
			if result := p.Succeed(pruneAll(p)); len(result.Deleted) != len(littered)-len(want) {
				t.Errorf("would delete %q", result.Deleted)
			}
			p.Same(littered)

			p.Opts.DryRun = false
			p.Succeed(pruneAll(p))
			if diff := withoutIndex(withoutGitFiles(p.Files())).Diff(withoutIndex(want)); len(diff) > 0 {
				t.Errorf("the tree differs at %q", diff)
			}
			p.Proven(0)
		})
	}
}

func TestPruneLeavesWhatARepairCouldBringBack(t *testing.T) {
	t.Parallel()
	p, first := twoRuns(t)
	want := p.Files()
	p.WriteTree("public", under(first, "catalog/", true))
	merged := p.Files()
	result := p.Succeed(pruneAll(p))
	kit.Contains(t, strings.Join(result.Warnings, "\n"), "the catalog has lost acme/aws 1.1.0", "--repair")
	p.Same(merged)
	p.Succeed(p.TryRepair())
	servesTheSame(p, want)
}

func TestPruneKeepsTheNewest(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry+", yanked: {1.10.0: Bad.}")
	for _, version := range []string{"1.0.0", "1.2.0", "1.9.0", "1.10.0", "2.0.0-rc.1", "2.0.0-rc.2"} {
		p.Plugin(version, "linux_amd64")
	}
	p.Build()
	prune := func(opts generator.PruneOptions) (*generator.Result, error) {
		opts.Options = p.Signed()
		return generator.Prune(t.Context(), p.Dest, opts)
	}
	p.UnchangedBy(func() (*generator.Result, error) { return prune(generator.PruneOptions{Keep: new(0)}) }, "at least 1")
	p.Succeed(prune(generator.PruneOptions{Keep: new(2), KeepPrereleases: new(1)}))
	if got := project.Events(p.Log()[0].Events); got != "removed acme/aws 1.0.0, removed acme/aws 2.0.0-rc.1" {
		t.Error(got)
	}
	p.Build()
	p.Lists("1.9.0", "1.2.0", "2.0.0-rc.2")
	p.Proven(0)
}

// One run stalls before each of its requests in turn, while the other goes as far as it can. The publisher needs
// the very files that a dead run left, and prune takes files of any age.
func TestPruneAndAPublisherAtEveryStepOnS3(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	base := project.New(t, project.PluginEntry)
	base.Registry += ", site: false"
	base.Plugin("1.0.0", "linux_amd64")
	base.Build()
	base.Plugin("1.1.0", "linux_amd64")
	littered := leftBehind(base)
	build := (*project.Project).TryBuild
	for name, runs := range map[string][2]func(*project.Project) (*generator.Result, error){"publisher": {build, pruneAll}, "prune": {pruneAll, build}} {
		t.Run(name+" stalls", func(t *testing.T) {
			t.Parallel()
			step := int64(1)
			for interleave(t, base, littered, step, runs[0], runs[1]) {
				step++
			}
			if step < 15 {
				t.Errorf("only %d requests", step)
			}
		})
	}
}

// interleave reports whether the stalling run got as far as the step.
func interleave(t *testing.T, base *project.Project, tree kit.Files, step int64, stalling, other func(*project.Project) (*generator.Result, error)) bool {
	p := base.CopyTo(t, "", nil)
	bucket := p.OnS3()
	bucket.Put(tree)
	second := *p
	blocked := make(chan struct{})
	unblock := sync.OnceFunc(func() { close(blocked) })
	second.Opts.Progress = func(step string, _, _ int) {
		if strings.HasPrefix(step, "waiting") {
			unblock()
		}
	}
	var requests atomic.Int64
	otherErr := make(chan error, 1)
	bucket.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if requests.Add(1) == step {
			go func() {
				_, err := other(&second)
				otherErr <- err
				unblock()
			}()
			<-blocked
		}
		next.ServeHTTP(w, r)
	})
	_, err := stalling(p)
	if requests.Load() < step {
		return false
	}
	if err := errors.Join(err, <-otherErr); err != nil {
		t.Fatalf("step %d: %v", step, err)
	}
	p.Lists("1.1.0", "1.0.0")
	p.Whole()
	return true
}
