package generator_test

import (
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// Each racer that loses starts again, so the work grows with the square of their number.
var racers = flag.Int("racers", 4, "how many publishers race in the TestRacingPublishers tests")

// race starts a process for each racer at once, and returns which succeeded and what each printed. prune runs
// beside them, again and again.
func race(p *project.Project, prepare func(i int, racer *project.Project)) (winners []int, outputs []string) {
	var wait sync.WaitGroup
	outputs = make([]string, *racers)
	errs := make([]error, *racers)
	start := make(chan struct{})
	for i := range *racers {
		racer := p.Beside(p.Packages...)
		racer.Registry = project.URL
		prepare(i, racer)
		racer.WriteManifest()
		binary := project.Binary(p.T)
		wait.Go(func() {
			<-start
			outputs[i], errs[i] = racer.Try(binary, "publish", p.Dest)
		})
	}
	close(start)
	for range 3 {
		if out, err := p.Try(project.Binary(p.T), "prune", "-o", p.Dest); err != nil && !strings.Contains(out, "there is no registry") {
			p.T.Errorf("prune: %s", out)
		}
	}
	wait.Wait()
	for i, err := range errs {
		if err == nil {
			winners = append(winners, i)
		}
	}
	return winners, outputs
}

func TestRacingPublishersLoseNothing(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	project.EachStore(t, []string{project.PluginEntry, project.AppcEntry, project.OCIEntry}, raceAndLoseNothing)
}

func raceAndLoseNothing(t *testing.T, p *project.Project) {
	winners, outputs := race(p, func(i int, racer *project.Project) { racer.Everything(fmt.Sprintf("1.%d.0", i)) })
	if len(winners) != *racers {
		t.Fatalf("only %v succeeded:\n%s", winners, strings.Join(outputs, "\n"))
	}
	var versions []string
	for _, i := range slices.Backward(winners) {
		versions = append(versions, fmt.Sprintf("1.%d.0", i))
	}
	p.Lists(versions...)
	p.Proven(0)
	p.Find("catalog/packages/celerity-provider", ".json")
	if entries := len(p.Log()); entries != *racers {
		t.Errorf("the history has %d entries", entries)
	}

	p.Packages = p.Packages[:1]
	winners, outputs = race(p, func(i int, racer *project.Project) {
		racer.Write("dist/aws_2.0.0_linux_amd64.zip", project.PluginZip(fmt.Sprint("racer ", i)))
	})
	if len(winners) != 1 {
		t.Fatalf("%v succeeded:\n%s", winners, strings.Join(outputs, "\n"))
	}
	if served := p.Files()[p.Document("2.0.0", "linux/amd64").DownloadURL[1:]]; served != project.PluginZip(fmt.Sprint("racer ", winners[0])) {
		t.Error("the winner's bytes are not served")
	}
	kit.Contains(t, outputs[(winners[0]+1)%len(outputs)], "a published release never changes")
	p.Whole()
}

func TestRacingPublishersMigrateOnce(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	for _, store := range []string{"folder", "s3", "git"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			base := project.New(t, project.PluginEntry)
			base.Plugin("0.1.0")
			base.Build()
			base.Rewrite(project.DropHistory, func(*project.Forgery) {})
			p := base.CopyTo(t, store, base.Files())
			winners, outputs := race(p, func(i int, racer *project.Project) { racer.Plugin(fmt.Sprintf("1.%d.0", i)) })
			if len(winners) != *racers {
				t.Fatalf("only %v succeeded:\n%s", winners, strings.Join(outputs, "\n"))
			}
			if r := p.Report(p.Path("key0.pub")); !r.OK || r.Releases != *racers+1 || r.Unvouched != 1 {
				t.Errorf("%+v", r)
			}
		})
	}
}

// A run stalls just before each of its requests in turn, while another publishes from start to end.
func TestAnotherRunAtEveryStepOnS3(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	base := project.New(t, project.PluginEntry)
	base.Registry += ", site: false"
	base.Plugin("1.0.0", "linux_amd64")
	base.Build()
	base.Delete("dist")
	base.Plugin("1.1.0", "linux_amd64")
	for step := int64(1); ; step++ {
		p := base.CopyTo(t, "", nil)
		bucket := p.OnS3()
		bucket.Put(base.Files())
		other := p.Beside(project.PluginEntry)
		other.Plugin("1.2.0", "linux_amd64")
		other.WriteManifest()
		var requests atomic.Int64
		var otherDone atomic.Bool
		bucket.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if requests.Add(1) == step {
				_, err := other.TryBuild()
				if otherDone.Store(true); err != nil {
					t.Errorf("step %d: %v", step, err)
				}
			}
			next.ServeHTTP(w, r)
			if list := bucket.Files()["v1/plugins/acme/aws/versions"]; otherDone.Load() && !strings.Contains(list, "1.2.0") {
				t.Errorf("step %d: %s %s took a published version off the list", step, r.Method, r.URL.Path)
			}
		})
		result := p.Build()
		if !otherDone.Load() {
			if step < 15 {
				t.Errorf("only %d requests", step)
			}
			return
		}
		if !slices.ContainsFunc(result.Changes, func(c generator.Change) bool { return c.Action == generator.Added && c.Version == "1.1.0" }) {
			t.Errorf("step %d: the result has %+v", step, result.Changes)
		}
		p.Lists("1.2.0", "1.1.0", "1.0.0")
		p.Whole()
	}
}
