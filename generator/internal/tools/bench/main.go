//go:build unix

// Command bench measures regen beside a shell script and beside the floor that the machine sets, and prints
// each target with its figure. It needs sh, gpg, git, rclone, GNU coreutils, and 25 GB of disk.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// bench is one run of the benchmark.
type bench struct {
	regen, dir string
	runs       int
	env        []string
}

func main() {
	b := &bench{}
	flag.StringVar(&b.regen, "regen", "bin/regen", "the binary to measure")
	flag.StringVar(&b.dir, "dir", os.TempDir(), "a folder on the disk to measure")
	flag.IntVar(&b.runs, "runs", 5, "how often each short measurement is made; the median counts")
	only := flag.String("only", "large,many,tags,s3,lists,huge,mirror,scale,history", "the loads to run")
	flag.Parse()
	if err := b.run(strings.Split(*only, ",")); err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(names []string) (err error) {
	if b.regen, err = filepath.Abs(b.regen); err != nil {
		return err
	}
	if b.dir, err = os.MkdirTemp(b.dir, "regen-bench-"); err != nil {
		return err
	}
	b.env = []string{"PATH=" + os.Getenv("PATH"), "GNUPGHOME=" + b.dir}
	defer func() {
		_, stopErr := b.command(b.dir, "gpgconf", "--kill", "all")
		err = errors.Join(err, stopErr, os.RemoveAll(b.dir))
	}()
	if _, err := b.command(b.dir, "sh", "-ec", `"$0" keygen -o private.asc && gpg --batch --import private.asc`,
		b.regen); err != nil {
		return err
	}
	fmt.Printf("%s/%s, %d cores, RSA-4096, site on, synced to disk, input in the page cache\n", runtime.GOOS,
		runtime.GOARCH, runtime.GOMAXPROCS(0))
	loads := map[string]func() error{
		"large":   func() error { return b.compare(load{"large", 1, 8, 6, 19_000_000}) },
		"many":    func() error { return b.compare(load{"many", 1, 200, 6, 36_000}) },
		"tags":    b.tags,
		"s3":      b.upload,
		"lists":   b.lists,
		"huge":    b.huge,
		"mirror":  b.mirror,
		"scale":   b.scale,
		"history": b.history,
	}
	for _, name := range names {
		if loads[name] == nil {
			return fmt.Errorf("there is no load %q; "+
				"use large, many, tags, s3, lists, huge, mirror, scale or history", name)
		}
		forgetPeak()
		if err := loads[name](); err != nil {
			return err
		}
	}
	return nil
}

// target prints a figure with what it should be.
func target(what, figure, goal string, met bool) {
	fmt.Printf("  %-46s %-18s target %-22s %s\n", what, figure, goal,
		map[bool]string{true: "met", false: "MISSED"}[met])
}

func (b *bench) compare(l load) error {
	dir, err := b.write(l)
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	fresh := func(do func() (sample, error)) func() (sample, error) { return b.fresh(dir, do) }
	build := func() (sample, error) { return b.command(dir, b.regen, "build") }
	// The two that only read come after the script, while a virtual disk is still busy with its writes.
	m, err := medians(b.runs,
		fresh(func() (sample, error) { return b.command(dir, "sh", "-ec", script) }),
		func() (sample, error) { return b.command(dir, "sh", "-ec", "sha256sum dist/*/*.zip") },
		func() (sample, error) { return hashAll(dir) },
		fresh(func() (sample, error) { return b.diskAlone(dir, l, "oflag=direct") }),
		fresh(func() (sample, error) { return b.diskAlone(dir, l, "") }),
		fresh(func() (sample, error) { return b.command(dir, "sh", "-ec", "cp -r dist public; sync") }),
		fresh(func() (sample, error) { return b.floor(dir, l) }),
		fresh(build),
		build)
	if err != nil {
		return err
	}
	shell, sha256sum, hashing, floor, cold, rerun := m[0], m[1], m[2], m[6], m[7], m[8]
	direct, cached, copied := m[3], m[4], m[5]
	verify, err := b.command(dir, b.regen, "verify")
	fmt.Printf("\n%s\n  script %s, floor %s, regen %s in %s (%.2f times the floor)\n", l, shell, floor, cold,
		cold.memory(), cold.per(floor))
	fmt.Printf("  dd of as many zeros %s direct and %s through the page cache; cp -r and sync %s\n", direct, cached,
		copied)
	fmt.Printf("  rerun %s, sha256sum %s, bare hashing on all cores %s; verify %s\n", rerun, sha256sum, hashing, verify)
	if disk := (sample{took: min(direct.took, cached.took, copied.took)}); l.name == "large" {
		target("cold build, against the fastest write", fmt.Sprintf("%.1f times as long", cold.per(disk)), "1.3 times",
			cold.per(disk) <= 1.3)
	} else {
		target("cold build, against the script", fmt.Sprintf("%.1f times as fast", shell.per(cold)), "7 times",
			shell.per(cold) >= 7)
	}
	target("rerun, against sha256sum", fmt.Sprintf("%.1f times as fast", sha256sum.per(rerun)), "no slower",
		sha256sum.per(rerun) >= 1)
	return err
}

// cold writes a load and builds it once.
func (b *bench) cold(l load) (dir string, built sample, err error) {
	dir, err = b.write(l)
	if err == nil {
		built, err = b.command(dir, b.regen, "build")
	}
	fmt.Printf("\n%s\n  regen %s in %s\n", l, built, built.memory())
	return dir, built, err
}

func (b *bench) huge() error {
	dir, built, err := b.cold(load{"huge", 1, 1, 1, 2_000_000_000})
	target("peak memory", built.memory(), "under 64 MB", built.peak < 64e6)
	return errors.Join(err, os.RemoveAll(dir))
}

func (b *bench) scale() error {
	var dirs []string
	var builds []sample
	for _, l := range []load{{"tiny", 1, 20, 6, 1000}, {"tenth", 50, 20, 6, 1000}, {"whole", 500, 20, 6, 1000}} {
		dir, built, err := b.cold(l)
		if err != nil {
			return err
		}
		dirs, builds = append(dirs, dir), append(builds, built)
	}
	target("ten times the releases", fmt.Sprintf("%.1f times as long", builds[2].per(builds[1])), "at most 12 times",
		builds[2].per(builds[1]) <= 12)
	target("peak memory", builds[2].memory(), "under 256 MB", builds[2].peak < 256e6)

	version := 0
	addTo := func(destination string) (sample, error) {
		version++
		dir, err := b.writeRelease(version)
		if err != nil {
			return sample{}, err
		}
		return b.command(dir, b.regen, "publish", destination)
	}
	m, err := medians(b.runs,
		func() (sample, error) { return addTo(filepath.Join(dirs[0], "public")) },
		func() (sample, error) { return addTo(filepath.Join(dirs[2], "public")) })
	if err != nil {
		return err
	}
	var onS3 [2]sample
	for i, dir := range []string{dirs[0], dirs[2]} {
		project, err := b.writeRelease(version + 1 + i)
		if err == nil {
			onS3[i], err = b.publishBeside(filepath.Join(dir, "public"), project)
		}
		if err != nil {
			return err
		}
	}
	fmt.Printf("\none more release\n  beside 20 releases: %s and %d S3 requests\n", m[0], onS3[0].requests)
	target("beside 10,000, on a folder", m[1].String(), "under 0.3 s", m[1].took.Seconds() < 0.3)
	target("beside 10,000, on S3", fmt.Sprintf("%d requests", onS3[1].requests), "under 100", onS3[1].requests < 100)
	return nil
}
