package terraform

import (
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
)

// This file has the lines of the CLI's own configuration.

const inConfiguration = "In ~/.terraformrc or ~/.tofurc"

// PublicHosts are where Terraform and OpenTofu look for an address that has no host.
var PublicHosts = []string{"registry.terraform.io", "registry.opentofu.org"}

func oneMirrored(v *protocol.View, address string) protocol.Snippet {
	return protocol.Snippet{Client: "Network mirror", Where: inConfiguration, Text: fmt.Sprintf(`provider_installation {
  network_mirror {
    url     = %q
    include = [%q]
  }
  direct {
    exclude = [%[2]q]
  }
}`, v.URL(treepath.Mirror), address)}
}

// wholeMirror has no direct block, so that the client asks no other host.
func wholeMirror(v *protocol.View, providers []catalog.Entry) []protocol.Snippet {
	// A lock fails for a platform that any of its providers lacks.
	platforms := slices.Clone(providers[0].Platforms)
	for _, e := range providers {
		platforms = slices.DeleteFunc(platforms, func(p catalog.Platform) bool {
			return !slices.Contains(e.Platforms, p)
		})
	}
	lock := "terraform providers lock -net-mirror=" + v.URL(treepath.Mirror)
	for _, p := range platforms {
		lock += " \\\n  -platform=" + p.Target()
	}
	installation := fmt.Sprintf("provider_installation {\n  network_mirror {\n    url = %q\n  }\n}",
		v.URL(treepath.Mirror))
	return []protocol.Snippet{
		{Client: "All providers", Where: inConfiguration, Text: installation},
		{
			Client: "A lock file for every platform",
			Where:  "In a project, after adding or upgrading a provider",
			Text:   lock,
		},
	}
}

// originalAddresses send the modules of some hosts to this registry. Such a block hides the host's other services.
func originalAddresses(v *protocol.View, hosts []string) protocol.Snippet {
	if slices.ContainsFunc(hosts, func(host string) bool { return slices.Contains(PublicHosts, host) }) {
		hosts = slices.Concat(hosts, PublicHosts)
	}
	var blocks []string
	for _, host := range slices.Compact(slices.Sorted(slices.Values(hosts))) {
		services := fmt.Sprintf("    \"modules.v1\" = %q\n", v.URL(treepath.Modules))
		if slices.Contains(PublicHosts, host) {
			services += fmt.Sprintf("    \"providers.v1\" = %q\n", "https://"+host+"/v1/providers/")
		}
		blocks = append(blocks, fmt.Sprintf("host %q {\n  services = {\n%s  }\n}", host, services))
	}
	return protocol.Snippet{
		Client: "Modules by their original addresses",
		Where:  inConfiguration,
		Text:   strings.Join(blocks, "\n"),
	}
}
