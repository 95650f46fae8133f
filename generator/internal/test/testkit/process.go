package testkit

import (
	"os"
	"runtime/debug"
)

// Every test binary that imports this package gets these settings, whether or not it has a TestMain.
func init() {
	// regen syncs each file that it writes, so on a disk the tests would spend most of their time in the kernel.
	if dir := ramFolder(); dir != "" && os.Getenv("TMPDIR") == "" {
		_ = os.Setenv("TMPDIR", dir)
	}
	// The tests keep little memory and allocate much, so by default the collector would run all the time.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400)
	}
}
