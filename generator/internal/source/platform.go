package source

import (
	"cmp"
	"errors"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
)

var errNoPlatform = errors.New("its name has no platform; " +
	"name it like plugin_1.2.3_linux_amd64.zip, or give os and arch under releases")

// setPlatform gives the input the platforms that it can serve.
func (in *Input) setPlatform(p catalog.Platform, level int) error {
	platforms := filename.Serves(p)
	if len(platforms) == 0 {
		return errNoPlatform
	}
	in.Platforms = platforms
	if len(platforms) > 1 {
		in.universal = true
		return nil
	}
	// goreleaser leaves these levels out of names.
	defaultLevel := map[string]int{"amd64": 1, "arm": 6, "arm64": 8}
	in.level = cmp.Or(level, defaultLevel[p.Arch])
	return nil
}
