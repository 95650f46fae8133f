package terraform

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/Masterminds/semver/v3"

	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/sys/web"
	"github.com/regen-registry/regen/manifest"
)

type seenServices struct {
	Providers string `json:"providers.v1"`
	Modules   string `json:"modules.v1"`
}

type seenVersion struct {
	Version   string `json:"version"`
	Platforms []struct {
		OS   string `json:"os"`
		Arch string `json:"arch"`
	} `json:"platforms"`
}

// discover returns a service's address with its trailing slash, or "".
func discover(ctx context.Context, c *probe.Package, service string) string {
	services, doc := probe.JSON[seenServices](ctx, c, c.URL(".well-known/terraform.json"), probe.Entrance)
	link := map[string]string{"providers.v1": services.Providers, "modules.v1": services.Modules}[service]
	if doc == nil || !c.Offers(doc, service, link) ||
		!c.Require(strings.HasSuffix(link, "/"), doc, "gives "+service+" without a trailing slash") {
		return ""
	}
	c.MediaType(doc, "application/json", true)
	return doc.Resolve(link)
}

func checkList(c *probe.Package, doc *web.Document, versions []seenVersion) {
	c.MediaType(doc, "application/json", false)
	var listed []string
	for _, v := range versions {
		_, err := semver.StrictNewVersion(v.Version)
		c.Require(err == nil, doc, "lists "+v.Version+", which makes Terraform refuse every version")
		listed = append(listed, v.Version)
	}
	c.Lists(doc, listed, func(r *catalog.Release) bool {
		return c.Kind == manifest.TerraformProvider && r.MirrorOnly()
	})
}

func verifyProvider(ctx context.Context, c *probe.Package) {
	base := discover(ctx, c, "providers.v1")
	if base == "" {
		return
	}
	c.Absent(ctx, base+"regen-verify/no-such-provider/versions")
	list, doc := probe.JSON[struct {
		Versions []seenVersion `json:"versions"`
	}](ctx, c, base+c.ID+"/versions", probe.List)
	if doc == nil {
		return
	}
	checkList(c, doc, list.Versions)
	probe.Each(ctx, list.Versions, func(v seenVersion) {
		c.Require(len(v.Platforms) > 0, doc, "lists "+v.Version+" without platforms")
		for _, p := range v.Platforms {
			verifyDownload(ctx, c, base+c.ID+"/"+v.Version+"/download/"+p.OS+"/"+p.Arch, catalog.Platform(p))
		}
	})
}

func verifyDownload(ctx context.Context, c *probe.Package, link string, platform catalog.Platform) {
	d, doc := probe.JSON[struct {
		catalog.Platform
		Filename  string `json:"filename"`
		Archive   string `json:"download_url"`
		Checksums string `json:"shasums_url"`
		Signature string `json:"shasums_signature_url"`
		Shasum    string `json:"shasum"`
		Keys      struct {
			GPG []struct {
				ID    string `json:"key_id"`
				Armor string `json:"ascii_armor"`
			} `json:"gpg_public_keys"`
		} `json:"signing_keys"`
	}](ctx, c, link, probe.Item)
	if doc == nil {
		return
	}
	c.MediaType(doc, "application/json", false)
	c.Require(d.Platform == platform, doc, "describes another platform")
	keys := map[string]string{}
	for _, k := range d.Keys.GPG {
		keys[k.ID] = k.Armor
	}
	c.Download(ctx, doc, probe.Download{
		Filename: d.Filename, SHA256: d.Shasum, Keys: keys,
		ArchiveURL: doc.Resolve(d.Archive), ChecksumsURL: doc.Resolve(d.Checksums), SignatureURL: doc.Resolve(d.Signature),
	})
}

func verifyModule(ctx context.Context, c *probe.Package, host protocol.Host) {
	base := discover(ctx, c, "modules.v1")
	if base == "" {
		return
	}
	c.Absent(ctx, base+"regen-verify/no-such-module/none/versions")
	list, doc := probe.JSON[struct {
		Modules []struct {
			Versions []seenVersion `json:"versions"`
		} `json:"modules"`
	}](ctx, c, base+c.ID+"/versions", probe.List)
	if doc == nil || !c.Require(len(list.Modules) == 1, doc, "does not list exactly one module") {
		return
	}
	checkList(c, doc, list.Modules[0].Versions)
	probe.Each(ctx, list.Modules[0].Versions, func(v seenVersion) {
		link := base + c.ID + "/" + v.Version + "/download"
		body, doc := probe.JSON[struct {
			Location string `json:"location"`
		}](ctx, c, link, probe.Item)
		if doc == nil || !c.Require(body.Location != "", doc, "has no location, which OpenTofu needs") {
			return
		}
		digest := c.Stream(ctx, doc.Resolve(body.Location), nil)
		if header := doc.Header.Get("X-Terraform-Get"); header == "" {
			c.Report(probe.Finding{
				Where:   link,
				Problem: "has no X-Terraform-Get header, so OpenTofu can install the module and Terraform cannot",
				Fix:     probe.Headers,
				Warning: host.Headers != protocol.Yes,
			})
		} else if digest != "" {
			// The protocol has no checksums, but both clients must get the same archive.
			c.Digest(ctx, doc.Resolve(header), digest)
		}
	})
}

// Verify implements [protocol.Protocol].
func (Mirror) Verify(ctx context.Context, c *probe.Package, _ protocol.Host) {
	host := c.Settings.Address().Host
	for address := range listedByAddress(host, c.Record) {
		base := c.URL("mirror/" + address + "/")
		index, doc := probe.JSON[struct {
			Versions map[string]struct{} `json:"versions"`
		}](ctx, c, base+"index.json", probe.List)
		if doc == nil {
			continue
		}
		c.MediaType(doc, "application/json", true)
		versions := slices.Collect(maps.Keys(index.Versions))
		c.Lists(doc, versions, func(r *catalog.Release) bool {
			return !slices.Contains(addresses(host, c.Ref, r), address)
		})
		probe.Each(ctx, versions, func(version string) { verifyMirrored(ctx, c, base+version+".json") })
	}
}

func verifyMirrored(ctx context.Context, c *probe.Package, link string) {
	release, doc := probe.JSON[struct {
		Archives map[string]struct {
			URL    string   `json:"url"`
			Hashes []string `json:"hashes"`
		} `json:"archives"`
	}](ctx, c, link, probe.Item)
	if doc == nil {
		return
	}
	c.MediaType(doc, "application/json", true)
	c.Require(len(release.Archives) > 0, doc, "lists no archive")
	for platform, a := range release.Archives {
		schemes := map[string]string{}
		for _, hash := range a.Hashes {
			scheme, value, _ := strings.Cut(hash, ":")
			schemes[scheme] = value
		}
		if c.Require(schemes["h1"] != "" && schemes["zh"] != "", doc, "lacks an h1: or a zh: hash for "+platform) {
			c.Digest(ctx, doc.Resolve(a.URL), catalog.Digest(schemes["zh"]))
		}
	}
}
