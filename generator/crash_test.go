package generator_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/store"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

var allFaults = flag.Bool("faults.all", false, "TestEveryWriteCanFail fails every write both before and after it is stored")

var errInjected = errors.New("injected failure")

// faultyStore dies at one write, before or after it is stored. A commit counts as a write.
type faultyStore struct {
	store.Store
	left  int
	after bool
	fired bool
	// batches has the number of writes in each batch that went through.
	batches []int
}

func (f *faultyStore) Apply(ctx context.Context, writes []store.Write) error {
	if f.fired {
		return errInjected
	}
	if f.left >= len(writes) {
		f.left -= len(writes)
		f.batches = append(f.batches, len(writes))
		return f.Store.Apply(ctx, writes)
	}
	writes = slices.SortedFunc(slices.Values(writes), func(a, b store.Write) int { return cmp.Compare(a.Path, b.Path) })
	if f.fired = true; f.after {
		f.left++
	}
	return cmp.Or(f.Store.Apply(ctx, writes[:f.left]), errInjected)
}

func (f *faultyStore) Commit(ctx context.Context, message string) error {
	if f.left--; f.left >= 0 {
		f.batches = append(f.batches, 1)
		return f.Store.Commit(ctx, message)
	}
	if f.fired = true; f.after {
		return cmp.Or(f.Store.Commit(ctx, message), errInjected)
	}
	return errInjected
}

// faultsOf lists faults that stop a run in every state that it passes through. A write fails before it is stored, and
// also after, which leaves the same files as failing the next write before. So every second write of a batch is
// enough, with the batch's first and last. With -faults.all, no write is left out.
func faultsOf(batches []int) (faults []*faultyStore) {
	write := 0
	for _, size := range batches {
		for i := range size {
			if *allFaults || i%2 == 0 || i == size-1 {
				faults = append(faults, &faultyStore{left: write}, &faultyStore{left: write, after: true})
			}
			write++
		}
	}
	return faults
}

// command is a run that can be given any store.
type command func(*project.Project, generator.Wrapped) error

func building(p *project.Project, w generator.Wrapped) error {
	return w.Build(p.T.Context(), p.Manifest())
}

// through runs a command, with a fault in front of its store if there is one.
func through(p *project.Project, fault *faultyStore, do command) error {
	return do(p, generator.Wrapped{Destination: p.Dest, Options: p.Options(), Wrap: func(opened store.Store) store.Store {
		if fault == nil {
			return opened
		}
		fault.Store = opened
		return fault
	}})
}

func TestEveryWriteCanFail(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	add := func(p *project.Project) { p.Everything("1.1.0") }
	toFormat1 := func(p *project.Project) {
		p.Rewrite(project.DropHistory, func(*project.Forgery) {})
		add(p)
	}
	for _, test := range []struct {
		name, store, registry string
		packages              []string
		change                func(*project.Project)
		do                    command
	}{
		{"add", "folder", project.AllOn, project.AllEntries, add, building},
		{"add", "s3", project.URL, []string{project.PluginEntry, project.OCIEntry}, add, building},
		{"add", "git", project.URL + ", site: false", []string{project.ModuleEntry}, add, building},
		{"new kind", "folder", project.URL, project.AllEntries[:1], func(p *project.Project) { p.Packages = project.AllEntries[:4] }, building},
		{"new host", "folder", project.URL + ", site: false", project.AllEntries[:3], func(p *project.Project) { p.Registry = "host: github-pages, bluelink: client" }, building},
		{"remove", "folder", project.URL, []string{project.OCIEntry}, func(p *project.Project) {
			add(p)
			p.Build()
		}, func(p *project.Project, w generator.Wrapped) error { return w.Remove(p.T.Context(), "team/app@1.1.0") }},
		{"migrate", "folder", project.URL, project.AllEntries[:1], toFormat1, building},
		{"migrate", "s3", project.URL + ", site: false", project.AllEntries[:1], toFormat1, building},
		{"prune", "folder", project.URL, project.AllEntries[:1], func(p *project.Project) {
			add(p)
			p.Build()
			p.Plugin("1.2.0")
			p.Replace(leftBehind(p))
		}, func(p *project.Project, w generator.Wrapped) error {
			return w.Prune(p.T.Context(), generator.PruneOptions{Keep: new(1)})
		}},
		{"resign", "folder", project.URL, []string{project.PluginEntry, project.AppcEntry}, func(p *project.Project) { p.UseKey(1) },
			func(p *project.Project, w generator.Wrapped) error { return w.Resign(p.T.Context(), p.Manifest()) }},
	} {
		t.Run(test.name+" on "+test.store, func(t *testing.T) {
			t.Parallel()
			base := project.New(t, test.packages...)
			base.Registry = test.registry
			base.Everything("1.0.0")
			base.Build()
			test.change(base)
			before := base.Files()
			clean, counter := base.CopyTo(t, test.store, before), &faultyStore{left: 1 << 20}
			kit.Must(t, through(clean, counter, test.do))
			want, writes := clean.Files(), 1<<20-counter.left
			if writes < 8 {
				t.Fatalf("only %d writes", writes)
			}
			// After a write that was not stored, the next run has the same inputs. After one that was, it has others.
			for _, fault := range faultsOf(counter.batches) {
				t.Run(fmt.Sprintf("write %d stored %v", fault.left, fault.after), func(t *testing.T) {
					p := base.CopyTo(t, test.store, before)
					if err := through(p, fault, test.do); !errors.Is(err, errInjected) || !fault.fired {
						t.Fatalf("the fault did not end the run: %v", err)
					}
					p.Works()
					if fault.after {
						other := p.Beside("id: acme/other/aws, kind: terraform-module, archives: dist/net-*")
						other.Everything("3.0.0")
						other.Build()
						p.Whole(p.Path("key0.pub"), p.Path("key1.pub"))
						return
					}
					kit.Must(t, through(p, nil, test.do))
					p.Same(want)
				})
			}
		})
	}
}

func TestEveryWriteOfAFirstBuildCanFail(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	clean := project.New(t, project.PluginEntry)
	clean.Plugin("1.0.0")
	for n := range len(clean.Build().Written) + 1 { // The index is written twice.
		p, fault := clean.CopyTo(t, "folder", nil), &faultyStore{left: n}
		if err := through(p, fault, building); !errors.Is(err, errInjected) || !fault.fired {
			t.Fatalf("write %d: the fault did not end the run: %v", n, err)
		}
		if p.Files()["catalog/index.json"] != "" {
			p.Works()
		}
		p.Build()
		p.Same(clean.Files())
	}
}

func TestKilledRuns(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	project.EachStore(t, []string{project.PluginEntry}, func(t *testing.T, p *project.Project) {
		temporary := kit.NewShell(t)
		p.Env = append(p.Env, "TMPDIR="+temporary.Dir)
		p.Plugin("1.0.0")
		p.Build()
		interrupted := map[os.Signal]int{}
		version := 0
		for _, signal := range []os.Signal{syscall.SIGKILL, os.Interrupt} {
			for _, step := range []string{"reading releases", "signing", "writing files", "writing files", "writing files"} {
				for range 8 {
					version++
					p.Plugin(fmt.Sprintf("1.%d.0", version), "linux_amd64")
				}
				if interrupt(p, signal, step, time.Duration(version/8%5*version/16)*time.Millisecond) {
					interrupted[signal]++
				}
				p.Works()
			}
		}
		if len(interrupted) != 2 {
			t.Errorf("a signal never ended a run: %v", interrupted)
		}
		p.Run(project.Binary(t), "publish", p.Dest)
		if r := p.Report(); r.Releases != version+1 {
			t.Errorf("%d releases; want %d", r.Releases, version+1)
		}
		p.Proven(0)
		if left := append(temporary.Tree(".").Paths(), p.Tree("public/.regen-tmp").Paths()...); !slices.Equal(left, []string{"./"}) {
			t.Errorf("temporary files: %q", left)
		}
	})
}

// interrupt publishes, and sends a signal some time after a step's line. It reports whether that ended the run.
func interrupt(p *project.Project, signal os.Signal, step string, delay time.Duration) bool {
	cmd := p.Command(project.Binary(p.T), "publish", p.Dest)
	cmd.Stderr = writerFunc(func(line []byte) {
		if strings.Contains(string(line), step) {
			time.Sleep(delay)
			_ = cmd.Process.Signal(signal)
		}
	})
	return cmd.Run() != nil
}

func TestKilledMigrations(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	base := project.New(t, project.PluginEntry)
	base.Registry = ""
	base.Plugin("2.0.0")
	var killed int
	for _, store := range []string{"folder", "s3"} {
		for delay := range time.Duration(5) {
			p := base.CopyTo(t, store, kit.Fixture(t, "format1.txtar"))
			p.WriteManifest()
			if interrupt(p, syscall.SIGKILL, "writing files", delay*delay*2*time.Millisecond) {
				killed++
			}
			p.Works()
			p.Build()
			if r := p.Report(); !r.OK || r.Releases != 8 || len(p.Log()) != 1 {
				t.Errorf("on %s: %+v", store, r)
			}
		}
	}
	if killed == 0 {
		t.Error("no run was killed")
	}
}

type writerFunc func([]byte)

func (f writerFunc) Write(p []byte) (int, error) {
	f(p)
	return len(p), nil
}

func TestFullDisk(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	kit.Need(t, "unshare", "mount")
	p := project.New(t, project.PluginEntry)
	if out, err := p.Try("unshare", "--map-root-user", "--mount", "true"); err != nil && os.Getenv("CI") == "" {
		t.Skipf("this system does not let a test mount a small disk: %s", out)
	}
	p.WriteManifest()
	p.Plugin("1.1.0")
	p.Run("mv", "dist", "next")
	p.Plugin("1.0.0")
	// The disk is a tmpfs in a mount namespace of the script's own. It grows by a page, or by an inode, until
	// the build fits, so that it runs out at one write after another.
	for _, limit := range []string{`size=$(( $(du -sk public | cut -f1) + 4 * n ))k`, `nr_inodes=$(( $(find public | wc -l) + n ))`} {
		out := p.Run("unshare", "--map-root-user", "--mount", "sh", "-ec", `
			mkdir -p public; mount -t tmpfs -o size=64m,nr_inodes=9999 tmpfs public
			rm -f dist/*1.1.0*; "$0" build >/dev/null 2>&1; cp next/* dist; rm -rf saved; cp -a public saved
			for n in $(seq 1 99); do
				find public -mindepth 1 -delete; cp -a saved/. public
				mount -o remount,`+limit+` public
				"$0" build 2>&1 && break
				"$0" verify >/dev/null; test ! -e public/.regen-tmp
				mount -o remount,size=64m,nr_inodes=9999 public
				"$0" build >/dev/null 2>&1; "$0" verify --strict | grep -q "2 releases"
			done`, project.Binary(t))
		kit.Contains(t, out, "the disk is full", "Wrote")
	}
}
