package main

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// tuneCollector lets the heap grow by a quarter and 16 MB between collections, where the default is to double it: a
// large build then needs a third less memory, and a small one collects less often. Go takes only a percentage, so
// that is set again after each collection.
func tuneCollector() {
	const headroom, smallest = 16 << 20, 4 << 20
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	headroomPercent := 100 * headroom / max(live[0].Value.Uint64(), smallest)
	debug.SetGCPercent(25 + int(headroomPercent)) //nolint:gosec // It is 400 at most.
	runtime.AddCleanup(new([64]byte), func(struct{}) { tuneCollector() }, struct{}{})
}
