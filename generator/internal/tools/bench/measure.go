//go:build unix

package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"slices"
	"syscall"
	"time"
)

// sample is one measurement. peak is the largest resident size, in bytes.
type sample struct {
	took time.Duration
	peak int64
	// requests and uploaded are those to S3.
	requests, uploaded int64
}

func (s sample) String() string           { return fmt.Sprintf("%.3f s", s.took.Seconds()) }
func (s sample) memory() string           { return fmt.Sprintf("%d MB", s.peak/1e6) }
func (s sample) per(other sample) float64 { return s.took.Seconds() / other.took.Seconds() }

func timed(do func() error) (sample, error) {
	start := time.Now()
	err := do()
	return sample{took: time.Since(start)}, err
}

func (b *bench) command(dir, name string, args ...string) (sample, error) {
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = dir, b.env
	var out []byte
	s, err := timed(func() (err error) {
		out, err = cmd.CombinedOutput()
		return err
	})
	if err != nil {
		return s, fmt.Errorf("%s: %w\n%s", name, err, out)
	}
	if usage, ok := cmd.ProcessState.SysUsage().(*syscall.Rusage); ok {
		s.peak = usage.Maxrss
		if runtime.GOOS != "darwin" {
			s.peak *= 1024
		}
	}
	return s, nil
}

// forgetPeak keeps an earlier load's memory out of the figures: on Linux a child's peak starts at its parent's.
func forgetPeak() {
	debug.FreeOSMemory()
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) // Other systems have no such file.
}

// medians takes the measurements in turn, round after round, so that the machine's moods touch them all alike.
func medians(rounds int, measurements ...func() (sample, error)) ([]sample, error) {
	all := make([][]sample, len(measurements))
	for range rounds {
		for i, measure := range measurements {
			s, err := measure()
			if err != nil {
				return nil, err
			}
			all[i] = append(all[i], s)
		}
	}
	middle := make([]sample, len(all))
	for i, samples := range all {
		slices.SortFunc(samples, func(a, b sample) int { return cmp.Compare(a.took, b.took) })
		middle[i] = samples[len(samples)/2]
		middle[i].peak = slices.MaxFunc(samples, func(a, b sample) int { return cmp.Compare(a.peak, b.peak) }).peak
	}
	return middle, nil
}

// fresh runs a measurement without the output of the last. That is moved, not deleted, so that freeing its blocks is
// not charged to the next run.
func (b *bench) fresh(dir string, do func() (sample, error)) func() (sample, error) {
	return func() (sample, error) {
		if _, err := b.command(dir, "sh", "-ec",
			`[ ! -d public ] || mv public "$(mktemp -d old.XXXXXX)"; sync`); err != nil {
			return sample{}, err
		}
		return do()
	}
}
