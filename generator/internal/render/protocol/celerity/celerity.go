// Package celerity serves plugins by Celerity's registry protocol, and to Bluelink, the same framework under
// its later name.
package celerity

import (
	"fmt"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

var kinds = []manifest.Kind{manifest.CelerityProvider, manifest.CelerityTransformer}

// Providers and transformers share an endpoint: their IDs cannot clash, and the Bluelink CLI (August 2026) asks the
// provider endpoint for both.
const endpoint = treepath.CelerityPlugins

// Protocol is Celerity's protocol as it is written. With bluelink: spec it answers under Bluelink's name too.
type Protocol struct{}

type discovery struct {
	Provider    *service       `json:"provider.v1,omitempty"`
	Transformer *service       `json:"transformer.v1,omitempty"`
	Auth        *manifest.Auth `json:"auth.v1,omitempty"`
}

type service struct {
	Endpoint string `json:"endpoint"`
	Accept   string `json:"downloadAcceptContentType,omitempty"`
}

type versionList struct {
	Versions []listedVersion `json:"versions"`
}

type listedVersion struct {
	Version   catalog.Version    `json:"version"`
	Protocols []string           `json:"supportedProtocols"`
	Platforms []catalog.Platform `json:"supportedPlatforms"`
}

// packageDocument differs between the protocol and the Bluelink CLI in the form of its keys.
type packageDocument[Keys keyList | map[string]string] struct {
	Protocols    []string          `json:"supportedProtocols"`
	OS           string            `json:"os"`
	Arch         string            `json:"arch"`
	Filename     string            `json:"filename"`
	DownloadURL  string            `json:"downloadUrl"`
	ChecksumsURL string            `json:"shasumsUrl"`
	SignatureURL string            `json:"shasumsSignatureUrl"`
	Shasum       catalog.Digest    `json:"shasum"`
	SigningKeys  Keys              `json:"signingKeys"`
	Dependencies map[string]string `json:"dependencies,omitempty"`
}

type keyList struct {
	GPG []gpgKey `json:"gpg"`
}

type gpgKey struct {
	ID    string `json:"keyId"`
	Armor string `json:"publicKey"`
}

// Serves implements [protocol.Protocol].
func (Protocol) Serves(*catalog.Settings) []manifest.Kind { return kinds }

// Routes implements [protocol.Protocol].
func (Protocol) Routes() []protocol.Route {
	return []protocol.Route{
		{Pattern: treepath.CelerityDiscovery, MediaType: protocol.JSON, AtRoot: true},
		{Pattern: treepath.BluelinkDiscovery, MediaType: protocol.JSON, AtRoot: true},
		{Pattern: endpoint + "*", MediaType: protocol.JSON},
	}
}

// Root implements [protocol.Protocol].
func (Protocol) Root(v *protocol.View) protocol.Root {
	files := []protocol.File{discoveryFile(v, treepath.CelerityDiscovery, endpoint)}
	if v.Settings.Bluelink == manifest.BluelinkSpec {
		files = append(files, discoveryFile(v, treepath.BluelinkDiscovery, endpoint))
	}
	return protocol.Root{Files: files}
}

func discoveryFile(v *protocol.View, path, endpoint string) protocol.File {
	offer := func(kind manifest.Kind) *service {
		if len(v.Offered(kind)) == 0 {
			return nil
		}
		return &service{v.Link(strings.TrimSuffix(endpoint, "/")), v.Settings.Accept}
	}
	return protocol.Document(path, protocol.Discovery, func() discovery {
		return discovery{offer(manifest.CelerityProvider), offer(manifest.CelerityTransformer), v.Settings.PluginAuth()}
	})
}

// Package implements [protocol.Protocol].
func (Protocol) Package(_ *protocol.View, p *catalog.Package) []protocol.File {
	return []protocol.File{versionsFile(endpoint, p.Ref, p.Listed())}
}

func versionsFile(endpoint string, ref catalog.Ref, releases []*catalog.Release) protocol.File {
	return protocol.Endpoint(endpoint+ref.ID+"/versions", protocol.Lists, func() versionList {
		list := versionList{[]listedVersion{}}
		for _, r := range releases {
			list.Versions = append(list.Versions, listedVersion{r.Version, r.Protocols, r.Platforms()})
		}
		return list
	})
}

// Release implements [protocol.Protocol].
func (Protocol) Release(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.File {
	return packageFiles(v, endpoint, ref, r, &r.Bundle, func(k catalog.Key) keyList {
		return keyList{[]gpgKey{{k.ID(), k.Armor}}}
	})
}

func packageFiles[Keys keyList | map[string]string](
	v *protocol.View, endpoint string, ref catalog.Ref, r *catalog.Release, b *catalog.Bundle, keys func(catalog.Key) Keys,
) []protocol.File {
	var files []protocol.File
	for _, p := range r.Platforms() {
		path := endpoint + ref.ID + "/" + string(r.Version) + "/package/" + p.String()
		files = append(files, protocol.Endpoint(path, protocol.Releases, func() packageDocument[Keys] {
			d := v.Download(ref, r.Version, b, p)
			return packageDocument[Keys]{
				Protocols:    r.Protocols,
				OS:           p.OS,
				Arch:         p.Arch,
				Filename:     d.Name,
				DownloadURL:  d.ArchiveURL,
				ChecksumsURL: d.ChecksumsURL,
				SignatureURL: d.SignatureURL,
				Shasum:       d.SHA256,
				SigningKeys:  keys(d.Key),
				Dependencies: r.Dependencies,
			}
		}))
	}
	return files
}

// Install implements [protocol.Protocol].
func (Protocol) Install(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.Snippet {
	return []protocol.Snippet{installCommand("Celerity", "celerity", v, ref, r)}
}

func installCommand(client, command string, v *protocol.View, ref catalog.Ref, r *catalog.Release) protocol.Snippet {
	return protocol.Snippet{
		Client: client,
		Where:  "In a terminal",
		Text:   fmt.Sprintf("%s plugins install %s/%s@%s", command, v.Address.Host, ref.ID, r.Version),
	}
}

// Advise implements [protocol.Protocol].
func (Protocol) Advise(v *protocol.View, _ *catalog.Package) []protocol.Advice {
	if v.Settings.Bluelink == manifest.BluelinkSpec {
		return []protocol.Advice{{Text: "bluelink: spec follows Bluelink's written protocol, " +
			"from which its CLI of August 2026 cannot install; " +
			"that takes bluelink: client"}}
	}
	return nil
}
