// Package terraform serves providers and modules to Terraform and OpenTofu, and providers as a network mirror.
package terraform

import (
	"context"
	"strings"

	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

// Protocol is the provider and module registry protocols, which share a discovery document.
type Protocol struct{}

// discovery has service URLs that end with a slash, since Terraform 1.11 drops the last part of any other.
type discovery struct {
	Providers string          `json:"providers.v1,omitempty"`
	Modules   string          `json:"modules.v1,omitempty"`
	Login     *manifest.Login `json:"login.v1,omitempty"`
}

// Serves implements [protocol.Protocol].
func (Protocol) Serves(*catalog.Settings) []manifest.Kind {
	return []manifest.Kind{manifest.TerraformProvider, manifest.TerraformModule}
}

// Routes implements [protocol.Protocol].
func (Protocol) Routes() []protocol.Route {
	return []protocol.Route{
		{Pattern: treepath.TerraformDiscovery, MediaType: protocol.JSON, AtRoot: true},
		{Pattern: treepath.Providers + "*", MediaType: protocol.JSON},
		{Pattern: treepath.Providers + ":namespace/:type/:version", IsFolder: true},
		{Pattern: treepath.Modules + ":namespace/:name/:system/versions", MediaType: protocol.JSON},
		{
			Pattern:   treepath.Modules + ":namespace/:name/:system/:version/download",
			MediaType: protocol.JSON,
			Header:    "X-Terraform-Get",
			Value:     "./" + moduleAlias,
		},
		{Pattern: treepath.Modules + ":namespace/:name/:system/:version/" + moduleAlias},
	}
}

// Root implements [protocol.Protocol].
func (Protocol) Root(v *protocol.View) protocol.Root {
	offer := func(kind manifest.Kind, path string) string {
		if len(v.Offered(kind)) == 0 {
			return ""
		}
		return v.Link(path)
	}
	root := protocol.Root{Files: []protocol.File{protocol.Document(treepath.TerraformDiscovery, protocol.Discovery,
		func() discovery {
			return discovery{offer(manifest.TerraformProvider, treepath.Providers),
				offer(manifest.TerraformModule, treepath.Modules), v.Settings.Login}
		})}}
	var origins []string
	for _, e := range v.Offered(manifest.TerraformModule) {
		origins = append(origins, e.OriginHosts...)
	}
	if len(origins) > 0 {
		root.Setup = []protocol.Snippet{originalAddresses(v, origins)}
	}
	return root
}

// Package implements [protocol.Protocol].
func (Protocol) Package(_ *protocol.View, p *catalog.Package) []protocol.File {
	if p.Kind == manifest.TerraformModule {
		return []protocol.File{moduleVersions(p)}
	}
	return append(providerSources(p), providerVersions(p))
}

// Release implements [protocol.Protocol].
func (Protocol) Release(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.File {
	if ref.Kind == manifest.TerraformModule {
		return moduleDownload(v, ref, r)
	}
	if r.MirrorOnly() {
		return nil
	}
	return append(providerDownloads(v, ref, r), unlistedCopies(v, ref, r)...)
}

// Install implements [protocol.Protocol].
func (p Protocol) Install(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.Snippet {
	switch host, id, _ := strings.Cut(r.Origin, "/"); {
	case ref.Kind == manifest.TerraformModule && id == ref.ID:
		return append(p.InstallFolder(v, ref, r, ""), originalAddresses(v, []string{host}))
	case ref.Kind == manifest.TerraformModule:
		return p.InstallFolder(v, ref, r, "")
	case r.MirrorOnly():
		return nil
	}
	return []protocol.Snippet{providerSnippet(v.DisplayHost()+"/"+ref.ID, r)}
}

// Advise implements [protocol.Protocol].
func (Protocol) Advise(v *protocol.View, p *catalog.Package) []protocol.Advice {
	if p.Kind == manifest.TerraformModule {
		return moduleAdvice(v, p)
	}
	return providerAdvice(v, p)
}

// Verify implements [protocol.Protocol].
func (Protocol) Verify(ctx context.Context, c *probe.Package, host protocol.Host) {
	if c.Kind == manifest.TerraformModule {
		verifyModule(ctx, c, host)
	} else {
		verifyProvider(ctx, c)
	}
}
