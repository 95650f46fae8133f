// Command plugin stands in for a plugin in the example's archives.
package main

import "os"

// version is set by the linker, so that each release has its own bytes.
var version string

func main() { _, _ = os.Stdout.WriteString("example plugin " + version + "\n") }
