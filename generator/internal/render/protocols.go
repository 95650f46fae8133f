// Package render lists the files of a state of the catalog. It has the one table of protocols, and does no I/O.
package render

import (
	"slices"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/render/protocol/appc"
	"github.com/regen-registry/regen/generator/internal/render/protocol/celerity"
	"github.com/regen-registry/regen/generator/internal/render/protocol/oci"
	"github.com/regen-registry/regen/generator/internal/render/protocol/terraform"
	"github.com/regen-registry/regen/generator/internal/render/site"
	"github.com/regen-registry/regen/manifest"
)

// Revision is the version of regen's output. Raise it with any change to a document, a page or a host
// file: the next build then renders every tree again. Give a new file its [protocol.File.Since], or verify will miss
// it in the trees that are published.
const Revision = 2

// These two tables are the only place where the pipeline names a protocol.
var (
	protocols = []protocol.Protocol{
		celerity.Protocol{}, celerity.Bluelink{},
		terraform.Protocol{}, terraform.Mirror{},
		appc.Protocol{},
		oci.Pull{}, oci.Discovery{},
	}
	kinds = []admission.Kind{
		celerity.Provider, celerity.Transformer,
		terraform.Provider, terraform.MirroredProvider, terraform.Module,
		appc.Image,
		oci.Image,
	}
)

// KindOf takes a kind that the manifest or the catalog has checked.
func KindOf(name manifest.Kind) admission.Kind {
	return kinds[slices.IndexFunc(kinds, func(k admission.Kind) bool { return k.Name == name })]
}

// Serving lists the protocols that serve a kind.
func Serving(s *catalog.Settings, kind manifest.Kind) []protocol.Protocol {
	return slices.DeleteFunc(slices.Clone(protocols), func(p protocol.Protocol) bool {
		return !slices.Contains(p.Serves(s), kind)
	})
}

// Completers lists the protocols that need more of a kind's releases than the kind prepares.
func Completers(s *catalog.Settings, kind manifest.Kind) []admission.Completer {
	return completers(Serving(s, kind))
}

// CompletersOf lists the protocols whose variants a published release has, whatever the settings are now.
func CompletersOf(published *catalog.Release) []admission.Completer {
	return slices.DeleteFunc(completers(protocols), func(c admission.Completer) bool {
		return len(published.Variants) == 0 || c.Incomplete(published)
	})
}

func completers(among []protocol.Protocol) []admission.Completer {
	var found []admission.Completer
	for _, p := range among {
		if c, ok := p.(admission.Completer); ok {
			found = append(found, c)
		}
	}
	return found
}

// Answerers lists the protocols that answer some requests themselves.
func Answerers() []protocol.Answerer {
	var found []protocol.Answerer
	for _, p := range protocols {
		if a, ok := p.(protocol.Answerer); ok {
			found = append(found, a)
		}
	}
	return found
}

// Routes is the table of header rules, which is the same for every registry.
var Routes = sync.OnceValue(func() host.Routes {
	var routes []protocol.Route
	for _, p := range protocols {
		routes = append(routes, p.Routes()...)
	}
	return host.NewRoutes(append(routes, site.Routes()...))
})
