package main

import (
	"fmt"
	"time"
)

// downloads is what has come from other registries, and when that was last shown.
type downloads struct {
	bytes          int64
	elapsed, shown time.Duration
}

func (d downloads) String() string {
	perSecond := float64(d.bytes) / max(d.elapsed.Seconds(), 0.001)
	return fmt.Sprintf("%s at %s/s", formatBytes(float64(d.bytes)), formatBytes(perSecond))
}

func formatBytes(bytes float64) string {
	switch {
	case bytes >= 1e9:
		return fmt.Sprintf("%.2f GB", bytes/1e9)
	case bytes >= 1e6:
		return fmt.Sprintf("%.1f MB", bytes/1e6)
	}
	return fmt.Sprintf("%.1f kB", bytes/1e3)
}

// downloaded shows bytes and speed beside the bar on a terminal, and now and then in a log.
func (c *console) downloaded(bytes int64, elapsed time.Duration) {
	d := &c.downloads
	d.bytes = bytes
	d.elapsed = elapsed
	switch since := elapsed - d.shown; {
	case c.bar != nil && since > 200*time.Millisecond:
		d.shown = elapsed
		c.bar.Describe(c.step + ", " + d.String())
	case !c.animated && since > 10*time.Second:
		d.shown = elapsed
		fmt.Fprintln(c.log, "downloaded so far:", d)
	}
}

// endDownloads sums them up.
func (c *console) endDownloads() {
	if c.downloads.bytes > 0 {
		fmt.Fprintln(c.log, "downloaded", c.downloads)
	}
}
