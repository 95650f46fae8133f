//go:build !linux

package store

import "os"

// PlainFile is an open flag that saves system calls on Linux.
const PlainFile = 0

func startWriteBack(*os.File, int64, int64) {}

func evict(*os.File, int64) {}
