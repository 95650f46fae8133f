//go:build unix

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

const latency = 40 * time.Millisecond

// rclone copies a finished tree with as few requests as it can.
const rclone = `rclone copy public :s3:bench/"$0" --config /dev/null --s3-provider Other --s3-env-auth --s3-endpoint "$AWS_ENDPOINT_URL" \
	--transfers 64 --no-check-dest --no-traverse --s3-no-head --s3-no-check-bucket`

// upload publishes to a bucket that is some way off.
func (b *bench) upload() error {
	l := load{"s3", 1, 50, 6, 36_000}
	dir, _, err := b.cold(l)
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	more, err := b.writeRelease(0)
	if err != nil {
		return err
	}
	bucket, err := newBucket(latency)
	if err != nil {
		return err
	}
	defer bucket.Close()
	round := 0
	publish := func(from string) func() (sample, error) {
		return func() (sample, error) {
			return bucket.measure(b, from, b.regen, "publish", fmt.Sprint("s3://bench/regen", round))
		}
	}
	copyTree := func() (sample, error) {
		round++
		return bucket.measure(b, dir, "sh", "-ec", rclone, fmt.Sprint("rclone", round))
	}
	m, err := medians(b.runs, copyTree, publish(dir), publish(dir), publish(more))
	if err != nil {
		return err
	}
	copied, cold, rerun, added := m[0], m[1], m[2], m[3]
	fmt.Printf("  behind %s: rclone copy of the finished tree %s and %d requests\n", latency, copied, copied.requests)
	fmt.Printf("  regen %s, with nothing new %s, with one more release %s\n", cold, rerun, added)
	perFile := float64(cold.requests) / float64(copied.requests)
	target("cold, against rclone's one request a file", fmt.Sprintf("%.2f times as many", perFile), "1.1 times",
		perFile <= 1.1)
	target("nothing new", fmt.Sprint(rerun.requests, " requests"), "under 20", rerun.requests < 20)
	target("one more release", fmt.Sprint(added.requests, " requests"), "40 or fewer", added.requests <= 40)
	return nil
}

// lists publishes one release beside long lists.
func (b *bench) lists() error {
	for i, l := range []load{{"packages", 5000, 1, 1, 1000}, {"versions", 1, 5000, 1, 1000}} {
		dir, _, err := b.cold(l)
		if err != nil {
			return err
		}
		more, err := b.writeVersions(load{fmt.Sprint("small", i), 1, 1, 6, 1000}, "2.%d.0")
		if err != nil {
			return err
		}
		added, err := b.publishBeside(filepath.Join(dir, "public"), more)
		if err := errors.Join(err, os.RemoveAll(dir)); err != nil {
			return err
		}
		figure := fmt.Sprintf("%d kB, %d requests", added.uploaded/1000, added.requests)
		target("one more release, beside the protocol's list", figure, "under 1 MB", added.uploaded < 1e6)
	}
	return nil
}
