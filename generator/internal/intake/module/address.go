package module

import (
	"maps"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/manifest"
)

// RegistryAddress takes a module block's source apart, if that is in a registry. The host is "" where the source
// leaves it to the client.
func RegistryAddress(source string) (host, id string, ok bool) {
	id, _, _ = strings.Cut(source, "//")
	if strings.Count(id, "/") == 3 {
		host, id, _ = strings.Cut(id, "/")
		u, err := manifest.ParseURL(host)
		if err != nil || slices.Contains([]string{"github.com", "bitbucket.org"}, u.Host) {
			return "", "", false
		}
		host = u.Host
	}
	_, err := manifest.TerraformModule.ParseID(id)
	return host, id, err == nil
}

// Calls lists the module blocks of one file.
func Calls(name string, text []byte) []catalog.Requirement {
	calls := parseConfiguration(name, text, true).calls
	var all []catalog.Requirement
	for _, name := range slices.Sorted(maps.Keys(calls)) {
		all = append(all, calls[name])
	}
	return all
}
