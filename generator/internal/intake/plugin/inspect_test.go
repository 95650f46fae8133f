package plugin

import (
	"io/fs"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestWhyAnExecutableCannotStart(t *testing.T) {
	for _, c := range []struct {
		os, head string
		mode     fs.FileMode
		want     string
	}{
		{"linux", testkit.Header("linux", "amd64"), 0o755, ""},
		{"linux", testkit.Header("linux", "arm64"), 0o755, "built for Linux or Unix on arm64"},
		{"windows", testkit.Header("windows", "amd64"), 0o755, "has no .exe"},
		{"linux", "#!/bin/sh\r\n", 0o755, "Windows line ends"},
		{"linux", "target", fs.ModeSymlink, "is a link"},
	} {
		found := contents{executables: map[string]entryHead{"p": {name: "p", mode: c.mode, head: []byte(c.head)}}}
		err := found.fault([]catalog.Platform{{OS: c.os, Arch: "amd64"}})
		if c.want == "" {
			testkit.Must(t, err)
		} else {
			testkit.Fails(t, err, c.want)
		}
	}
}
