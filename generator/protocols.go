package generator

import (
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/host"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/generator/internal/protocol/appc"
	"github.com/regen-registry/regen/generator/internal/protocol/celerity"
	"github.com/regen-registry/regen/generator/internal/protocol/oci"
	"github.com/regen-registry/regen/generator/internal/protocol/terraform"
	"github.com/regen-registry/regen/generator/internal/site"
	"github.com/regen-registry/regen/manifest"
)

// renderer is the revision of all that regen renders. Raise it with any change to a document, a page or a host
// file: the next build then renders every tree again.
const renderer = 1

// These two tables are the only place where the pipeline names a protocol.
var (
	protocols = []protocol.Protocol{
		celerity.Protocol{}, celerity.Bluelink{},
		terraform.Protocol{}, terraform.Mirror{},
		appc.Protocol{},
		oci.Pull{}, oci.Discovery{},
	}
	kinds = []protocol.Kind{
		celerity.Provider, celerity.Transformer,
		terraform.Provider, terraform.Module,
		appc.Image,
		oci.Image,
	}
)

// kindOf takes a kind that the manifest or the catalog has checked.
func kindOf(name manifest.Kind) protocol.Kind {
	return kinds[slices.IndexFunc(kinds, func(k protocol.Kind) bool { return k.Name == name })]
}

// serving lists the protocols that serve a kind.
func serving(s *catalog.Settings, kind manifest.Kind) []protocol.Protocol {
	return slices.DeleteFunc(slices.Clone(protocols), func(p protocol.Protocol) bool { return !slices.Contains(p.Serves(s), kind) })
}

func allRoutes() host.Routes {
	var routes []protocol.Route
	for _, p := range protocols {
		routes = append(routes, p.Routes()...)
	}
	return host.NewRoutes(append(routes, site.Routes()...))
}
