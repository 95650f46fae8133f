package generator

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

const racers = 8

// race starts a process for each racer at once, and returns which succeeded and what each printed.
func (p *project) race(prepare func(i int, racer *project)) (winners []int, outputs [racers]string) {
	var wait sync.WaitGroup
	var errs [racers]error
	start := make(chan struct{})
	for i := range racers {
		racer := p.beside(p.packages...)
		racer.registry = testURL
		prepare(i, racer)
		racer.writeManifest()
		binary := regen(p.t)
		wait.Go(func() {
			<-start
			outputs[i], errs[i] = racer.Try(binary, "publish", p.dest)
		})
	}
	close(start)
	wait.Wait()
	for i, err := range errs {
		if err == nil {
			winners = append(winners, i)
		}
	}
	return winners, outputs
}

func TestRacingPublishersLoseNothing(t *testing.T) {
	t.Parallel()
	eachStore(t, []string{pluginEntry, appcEntry, ociEntry}, func(t *testing.T, p *project) {
		winners, outputs := p.race(func(i int, racer *project) { racer.everything(fmt.Sprintf("1.%d.0", i)) })
		if len(winners) != racers {
			t.Fatalf("only %v succeeded:\n%s", winners, strings.Join(outputs[:], "\n"))
		}
		p.lists("1.7.0", "1.6.0", "1.5.0", "1.4.0", "1.3.0", "1.2.0", "1.1.0", "1.0.0")
		p.whole()
		p.file("catalog/packages/celerity-provider", ".json")

		p.packages = p.packages[:1]
		winners, outputs = p.race(func(i int, racer *project) {
			racer.Write("dist/aws_2.0.0_linux_amd64.zip", pluginZip(fmt.Sprint("racer ", i)))
		})
		if len(winners) != 1 {
			t.Fatalf("%v succeeded:\n%s", winners, strings.Join(outputs[:], "\n"))
		}
		if served := p.tree()[p.document("2.0.0", "linux/amd64").DownloadURL[1:]]; served != pluginZip(fmt.Sprint("racer ", winners[0])) {
			t.Error("the winner's bytes are not served")
		}
		kit.Contains(t, outputs[(winners[0]+1)%racers], "a published release never changes")
		p.whole()
	})
}

// A run stalls just before each of its requests in turn, while another publishes from start to end.
func TestAnotherRunAtEveryStepOnS3(t *testing.T) {
	t.Parallel()
	base := newProject(t, pluginEntry)
	base.registry += ", site: false"
	base.plugin("1.0.0", "linux_amd64")
	base.build()
	base.Delete("dist")
	base.plugin("1.1.0", "linux_amd64")
	for step := int64(1); ; step++ {
		p := base.copyTo(t, "", nil)
		bucket := p.onS3()
		bucket.Put(base.tree())
		other := p.beside(pluginEntry)
		other.plugin("1.2.0", "linux_amd64")
		other.writeManifest()
		var requests atomic.Int64
		var otherDone atomic.Bool
		bucket.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if requests.Add(1) == step {
				_, err := other.tryBuild()
				if otherDone.Store(true); err != nil {
					t.Errorf("step %d: %v", step, err)
				}
			}
			next.ServeHTTP(w, r)
			if list := bucket.Files()["v1/plugins/acme/aws/versions"]; otherDone.Load() && !strings.Contains(list, "1.2.0") {
				t.Errorf("step %d: %s %s took a published version off the list", step, r.Method, r.URL.Path)
			}
		})
		result := p.build()
		if !otherDone.Load() {
			if step < 15 {
				t.Errorf("only %d requests", step)
			}
			return
		}
		if !slices.ContainsFunc(result.Changes, func(c Change) bool { return c.Action == Added && c.Version == "1.1.0" }) {
			t.Errorf("step %d: the result has %+v", step, result.Changes)
		}
		p.lists("1.2.0", "1.1.0", "1.0.0")
		p.whole()
	}
}
