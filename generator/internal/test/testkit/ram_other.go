//go:build !linux

package testkit

// ramFolder is "", since only Linux has a folder in memory by default.
func ramFolder() string { return "" }
