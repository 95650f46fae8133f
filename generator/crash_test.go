package generator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator/internal/store"
	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

var errInjected = errors.New("injected failure")

// faultyStore dies at one write, before or after it is stored. A commit counts as a write.
type faultyStore struct {
	store.Store
	left  int
	after bool
	fired bool
}

func (f *faultyStore) Apply(ctx context.Context, writes []store.Write) error {
	if f.fired {
		return errInjected
	}
	if f.left >= len(writes) {
		f.left -= len(writes)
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
		return f.Store.Commit(ctx, message)
	}
	if f.fired = true; f.after {
		return cmp.Or(f.Store.Commit(ctx, message), errInjected)
	}
	return errInjected
}

// command is a run that can be given any store.
type command func(*project, *run) error

func building(p *project, r *run) error { return r.build(p.t.Context(), p.manifest(), p.options()) }

// through runs a command, with a fault in front of its store if there is one.
func (p *project) through(fault *faultyStore, do command) error {
	opts := p.options().Options
	call, err := newInvocation(opts)
	kit.Must(p.t, err)
	opened, err := call.openStore(p.t.Context(), p.dest, true)
	kit.Must(p.t, err)
	if fault != nil {
		fault.Store, opened = opened, fault
	}
	_, err = updateStore(call, opened, opts, func(r *run) error { return do(p, r) })
	return err
}

// copyTo is the same project with the same tree at a new destination.
func (p *project) copyTo(t *testing.T, kind string, tree kit.Files) *project {
	c := newProject(t, p.packages...)
	c.registry, c.signing = p.registry, p.signing
	c.WriteTree("dist", p.Tree("dist"))
	c.Write("key.asc", p.Read("key.asc"))
	switch kind {
	case "folder":
		c.WriteTree("public", tree)
	case "s3":
		c.onS3().Put(tree)
	case "git":
		repository, work := c.onGit(), kit.NewShell(t)
		work.WriteTree(".", tree)
		work.Run("sh", "-ec", `git init -q; git add -A; git commit -qm start; git push -q "$0" HEAD:refs/heads/pages`, repository.Dir)
	}
	return c
}

func (p *project) works() {
	p.t.Helper()
	if r := p.report(); !r.OK {
		p.t.Fatalf("faults: %q", r.Faults)
	}
}

func TestEveryWriteCanFail(t *testing.T) {
	t.Parallel()
	add := func(p *project) { p.everything("1.1.0") }
	for _, test := range []struct {
		name, store, registry string
		packages              []string
		change                func(*project)
		do                    command
	}{
		{"add", "folder", allOn, allEntries, add, building},
		{"add", "s3", testURL, []string{pluginEntry, ociEntry}, add, building},
		{"add", "git", testURL + ", site: false", []string{moduleEntry}, add, building},
		{"new kind", "folder", testURL, allEntries[:1], func(p *project) { p.packages = allEntries[:4] }, building},
		{"new host", "folder", testURL + ", site: false", allEntries[:3], func(p *project) { p.registry = "host: github-pages, bluelink: client" }, building},
		{"remove", "folder", testURL, []string{ociEntry}, func(p *project) {
			add(p)
			p.build()
		}, func(p *project, r *run) error { return r.remove(p.t.Context(), "team/app@1.1.0", "") }},
		{"resign", "folder", testURL, []string{pluginEntry, appcEntry}, func(p *project) { p.useKey(1) },
			func(p *project, r *run) error { return r.resign(p.t.Context(), p.manifest()) }},
	} {
		t.Run(test.name+" on "+test.store, func(t *testing.T) {
			t.Parallel()
			base := newProject(t, test.packages...)
			base.registry = test.registry
			base.everything("1.0.0")
			base.build()
			test.change(base)
			before := base.tree()
			clean, counter := base.copyTo(t, test.store, before), &faultyStore{left: 1 << 20}
			kit.Must(t, clean.through(counter, test.do))
			want, writes := clean.tree(), 1<<20-counter.left
			if writes < 8 {
				t.Fatalf("only %d writes", writes)
			}
			// Failing a write after it is stored leaves what failing the next one before does. So each state gets
			// a next run with the same inputs, and one with others.
			for n := range 2 * writes {
				fault := &faultyStore{left: n / 2, after: n%2 == 1}
				t.Run(fmt.Sprintf("write %d stored %v", n/2, fault.after), func(t *testing.T) {
					p := base.copyTo(t, test.store, before)
					if err := p.through(fault, test.do); !errors.Is(err, errInjected) || !fault.fired {
						t.Fatalf("the fault did not end the run: %v", err)
					}
					p.works()
					if fault.after {
						other := p.beside("id: acme/other/aws, kind: terraform-module, archives: dist/net-*")
						other.everything("3.0.0")
						other.build()
						p.whole()
						return
					}
					kit.Must(t, p.through(nil, test.do))
					p.same(want)
				})
			}
		})
	}
}

func TestEveryWriteOfAFirstBuildCanFail(t *testing.T) {
	t.Parallel()
	clean := newProject(t, pluginEntry)
	clean.plugin("1.0.0")
	for n := range len(clean.build().Written) + 1 { // The index is written twice.
		p, fault := clean.copyTo(t, "folder", nil), &faultyStore{left: n}
		if err := p.through(fault, building); !errors.Is(err, errInjected) || !fault.fired {
			t.Fatalf("write %d: the fault did not end the run: %v", n, err)
		}
		if p.tree()["catalog/index.json"] != "" {
			p.works()
		}
		p.build()
		p.same(clean.tree())
	}
}

func TestKilledRuns(t *testing.T) {
	t.Parallel()
	eachStore(t, []string{pluginEntry}, func(t *testing.T, p *project) {
		temporary := kit.NewShell(t)
		p.Env = append(p.Env, "TMPDIR="+temporary.Dir)
		p.plugin("1.0.0")
		p.build()
		interrupted := map[os.Signal]int{}
		version := 0
		for _, signal := range []os.Signal{syscall.SIGKILL, os.Interrupt} {
			for _, step := range []string{"reading releases", "signing", "writing files", "writing files", "writing files"} {
				for range 8 {
					version++
					p.plugin(fmt.Sprintf("1.%d.0", version))
				}
				cmd := p.Command(regen(t), "publish", p.dest)
				// The signal follows the line that the step prints, later each time.
				cmd.Stderr = writerFunc(func(line []byte) {
					if strings.Contains(string(line), step) {
						time.Sleep(time.Duration(version/8%5*version/16) * time.Millisecond)
						_ = cmd.Process.Signal(signal)
					}
				})
				if cmd.Run() != nil {
					interrupted[signal]++
				}
				p.works()
			}
		}
		if len(interrupted) != 2 {
			t.Errorf("a signal never ended a run: %v", interrupted)
		}
		p.Run(regen(t), "publish", p.dest)
		if r := p.report(); r.Releases != version+1 {
			t.Errorf("%d releases; want %d", r.Releases, version+1)
		}
		p.whole()
		if left := append(temporary.Tree(".").Paths(), p.Tree("public/.regen-tmp").Paths()...); !slices.Equal(left, []string{"./"}) {
			t.Errorf("temporary files: %q", left)
		}
	})
}

type writerFunc func([]byte)

func (f writerFunc) Write(p []byte) (int, error) {
	f(p)
	return len(p), nil
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	kit.Need(t, "unshare", "mount")
	p := newProject(t, pluginEntry)
	if out, err := p.Try("unshare", "--map-root-user", "--mount", "true"); err != nil && os.Getenv("CI") == "" {
		t.Skipf("this system does not let a test mount a small disk: %s", out)
	}
	p.writeManifest()
	p.plugin("1.1.0")
	p.Run("mv", "dist", "next")
	p.plugin("1.0.0")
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
			done`, regen(t))
		kit.Contains(t, out, "the disk is full", "Wrote")
	}
}
