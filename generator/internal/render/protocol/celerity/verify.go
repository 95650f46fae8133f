package celerity

import (
	"context"
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/Masterminds/semver/v3"

	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

// Verify implements [protocol.Protocol].
func (Protocol) Verify(ctx context.Context, c *probe.Package, _ protocol.Host) {
	// Both discovery documents lead to the same lists.
	if c.Settings.Bluelink == manifest.BluelinkSpec {
		client{Package: c}.discover(ctx, ".well-known/bluelink-services.json")
	}
	client{Package: c}.walk(ctx, ".well-known/celerity-services.json")
}

// Verify implements [protocol.Protocol].
func (Bluelink) Verify(ctx context.Context, c *probe.Package, _ protocol.Host) {
	client{c, true}.walk(ctx, ".well-known/bluelink-services.json")
}

// client reads as the protocol says, or with cli as the Bluelink CLI does.
type client struct {
	*probe.Package
	cli bool
}

type seenVersion struct {
	Version   string   `json:"version"`
	Protocols []string `json:"supportedProtocols"`
	Platforms []struct {
		OS   string `json:"os"`
		Arch string `json:"arch"`
	} `json:"supportedPlatforms"`
}

var majorMinor = regexp.MustCompile(`^\d+\.\d+$`)

// discover returns the service's address, or "".
func (c client) discover(ctx context.Context, path string) string {
	services, doc := probe.JSON[map[string]struct {
		Endpoint string `json:"endpoint"`
	}](ctx, c.Package, c.URL(path), probe.Entrance)
	name := strings.TrimPrefix(string(c.Kind), "celerity-") + ".v1"
	link := services[name].Endpoint
	if doc == nil || !c.Offers(doc, name, link) {
		return ""
	}
	c.MediaType(doc, "application/json", false)
	c.Require(!c.cli || strings.HasPrefix(link, "/") &&
		!strings.HasSuffix(link, "/"), doc, "has an endpoint that the Bluelink CLI cannot join to its host")
	return strings.TrimSuffix(doc.Resolve(link), "/")
}

func (c client) walk(ctx context.Context, discovery string) {
	base := c.discover(ctx, discovery)
	// While bluelink changes from spec to client, its discovery still leads to the protocol's documents.
	if base == "" || c.cli && c.Changing && !strings.HasSuffix(base+"/", bluelinkEndpoint) {
		return
	}
	c.Absent(ctx, base+"/regen-verify/no-such-plugin/versions")
	list, doc := probe.JSON[struct {
		Versions []seenVersion `json:"versions"`
	}](ctx, c.Package, base+"/"+c.ID+"/versions", probe.List)
	if doc == nil {
		return
	}
	c.MediaType(doc, "application/json", false)
	var listed []string
	var first *semver.Version
	for _, v := range list.Versions {
		listed = append(listed, v.Version)
		parsed, err := semver.StrictNewVersion(v.Version)
		c.Require(len(v.Platforms) > 0 && len(v.Protocols) > 0 &&
			!slices.ContainsFunc(v.Protocols, func(p string) bool {
				return !majorMinor.MatchString(p)
			}),
			doc, "lists "+v.Version+" without platforms or without protocols of the form MAJOR.MINOR")
		if !c.Require(err == nil, doc, "lists "+v.Version+", which is not a semantic version") {
			continue
		}
		if first == nil {
			first = parsed
		}
		newer := parsed.Prerelease() == "" && (first.Prerelease() != "" || parsed.GreaterThan(first))
		c.Require(!c.cli || !newer, doc, "does not start with the newest stable version, "+
			"which the Bluelink CLI takes the first to be")
	}
	c.Lists(doc, listed, func(r *catalog.Release) bool { return c.cli && r.Version.HasBuild() })
	probe.Each(ctx, list.Versions, func(v seenVersion) {
		for _, p := range v.Platforms {
			c.Require(supported(catalog.Platform(p)), doc,
				"lists "+p.OS+"/"+p.Arch+", which the protocol does not have")
			c.download(ctx, base+"/"+c.ID+"/"+v.Version+"/package/"+p.OS+"/"+p.Arch, p.OS, p.Arch, v.Protocols)
		}
	})
}

func (c client) download(ctx context.Context, link, os, arch string, protocols []string) {
	d, doc := probe.JSON[struct {
		Protocols []string        `json:"supportedProtocols"`
		OS        string          `json:"os"`
		Arch      string          `json:"arch"`
		Filename  string          `json:"filename"`
		Archive   string          `json:"downloadUrl"`
		Checksums string          `json:"shasumsUrl"`
		Signature string          `json:"shasumsSignatureUrl"`
		Shasum    string          `json:"shasum"`
		Keys      json.RawMessage `json:"signingKeys"`
	}](ctx, c.Package, link, probe.Item)
	if doc == nil {
		return
	}
	c.MediaType(doc, "application/json", false)
	c.Require(d.OS == os && d.Arch == arch, doc, "describes another platform")
	c.Require(c.Changing || slices.Equal(d.Protocols, protocols), doc, "has other protocols than the version list")
	keys := map[string]string{}
	if c.cli {
		c.Require(json.Unmarshal(d.Keys, &keys) == nil, doc, "does not give its keys as a map from ID to key")
		c.Require(strings.HasSuffix(d.Filename, ".tar.gz"), doc, "offers an archive that is not a tar.gz")
	} else {
		var list struct {
			GPG []struct {
				ID  string `json:"keyId"`
				Key string `json:"publicKey"`
			} `json:"gpg"`
		}
		c.Require(json.Unmarshal(d.Keys, &list) == nil, doc, "does not give its keys as a gpg list")
		for _, k := range list.GPG {
			keys[k.ID] = k.Key
		}
	}
	c.Download(ctx, doc, probe.Download{
		Filename: d.Filename, SHA256: d.Shasum, Keys: keys, Armored: c.cli,
		ArchiveURL: doc.Resolve(d.Archive), ChecksumsURL: doc.Resolve(d.Checksums), SignatureURL: doc.Resolve(d.Signature),
	})
}
