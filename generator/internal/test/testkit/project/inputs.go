package project

import (
	"fmt"
	"slices"
	"strconv"
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// Flip changes one bit in the middle.
func Flip(content string) string {
	changed := []byte(content)
	changed[len(changed)/2] ^= 1
	return string(changed)
}

// A provider whose archives may have any name.
const (
	ProviderFile = "terraform-provider-cloud_v1.0.0"
	AnyProvider  = "id: acme/cloud, kind: terraform-provider, archives: 'dist/*', protocols: 6.0"
)

// Zips makes a plugin archive under each name.
func Zips(names ...string) kit.Files {
	files := kit.Files{}
	for _, name := range names {
		files[name] = PluginZip(name)
	}
	return files
}

// With adds pairs of a name and a content.
func With(files kit.Files, pairs ...string) kit.Files {
	for pair := range slices.Chunk(pairs, 2) {
		files[pair[0]] = pair[1]
	}
	return files
}

// PluginZip is an archive whose plugin prints a text.
func PluginZip(text string) string { return kit.Zip(kit.Files{"plugin": kit.Script(text)}) }

// Plugin writes the archives of pluginEntry, by default for two platforms.
func (p *Project) Plugin(version string, platforms ...string) {
	if len(platforms) == 0 {
		platforms = []string{"linux_amd64", "darwin_arm64"}
	}
	for _, platform := range platforms {
		p.Write("dist/aws_"+version+"_"+platform+".zip", PluginZip(version+" "+platform))
	}
}

// Provider writes the archive of ProviderEntry for this machine.
func (p *Project) Provider(version string) {
	p.Write("dist/terraform-provider-cloud_"+version+"_"+ThisPlatform+".zip",
		kit.Zip(kit.Files{"terraform-provider-cloud_v" + version: kit.Script(version), "docs/": "", "docs/README": "folder entries change the h1 hash"}))
}

// ModuleFiles is a module with a submodule, whose output is its version.
func ModuleFiles(version string) kit.Files {
	return kit.Files{"main.tf": `output "version" { value = "` + version + `" }`, "modules/sub/main.tf": `output "name" { value = "sub" }`}
}

// Everything writes one release for each of allEntries.
func (p *Project) Everything(version string) {
	p.Plugin(version)
	p.Provider(version)
	p.Write("dist/net-"+version+".tar.gz", kit.Gzip(kit.Tar(ModuleFiles(version))))
	p.Write("dist/worker-"+version+".aci", kit.ACI(p.Hostname()+"/worker", "version", version, "os", "linux", "arch", "amd64"))
	p.WriteTree("dist/app-"+version, kit.Layout(version, version, "amd64", "arm64"))
}

// Hostile is markup that must never run.
const Hostile = `<script>alert(1)</script><img src=x onerror=alert(1)> "quoted' ]]> & [link](javascript:alert(1))`

// HostileSVG says on the console if it runs.
const HostileSVG = `<svg xmlns="http://www.w3.org/2000/svg" width="40" height="20" onload="console.log('onload')"><script>console.log("script")</script>` +
	`<image href="https://example.org/x.png"/><foreignObject><iframe xmlns="http://www.w3.org/1999/xhtml" src="javascript:console.log('frame')"/></foreignObject></svg>`

// hostileHTML does the same, and tries to leave its place in the page.
const hostileHTML = `</div></main><details open ontoggle="console.log(1)"><summary>s</summary></details><svg><script>console.log(2)</script></svg>` +
	`<math><mtext><table><mglyph><style><img src=x: onerror=console.log(3)></style></table></mtext></math><noscript><p title="</noscript><img src=x: onerror=console.log(4)>"></noscript>` +
	`<meta http-equiv="refresh" content="0;url=https://example.org"><base href="//example.org"><a id="regen-search" href="java&#9;script:console.log(5)">a</a>`

// hostileDocs is a plugin's docs.json with markup in each of its texts.
func hostileDocs() string {
	const form = `{"id": %[1]q, "displayName": %[1]q, "description": %[1]q, "protocolVersions": ["1.0"], "config": {"fields": {%[1]q: %[2]s}},
		"resources": [{"type": %[1]q, "group": %[1]q, "examples": [%[1]q], "specification": {"idField": %[1]q, "schema": {"attributes": {%[1]q: {"attributes": {"a": %[2]s}}}}}}],
		"functions": [{"name": "../../x", "parameters": [{"name": %[1]q, "paramType": %[1]q}]}]}`
	return fmt.Sprintf(form, Hostile+"`\n---\n"+hostileHTML, fmt.Sprintf(`{"type": %[1]q, "description": %[1]q, "default": %[1]q}`, Hostile))
}

// NewHostile has markup wherever a user can write.
func NewHostile(t *testing.T, settings string) *Project {
	p := New(t, "id: acme/dir/aws, kind: terraform-module, dir: module, version: 1.0.0")
	quoted := strconv.Quote(Hostile)
	for _, entry := range AllEntries {
		p.Packages = append(p.Packages, entry+", readme: README.md, docs: docs, description: "+quoted+", deprecated: "+quoted+", yanked: {1.0.0: "+quoted+"}")
	}
	p.Registry = settings + ", bluelink: client, mirror: true, title: " + quoted
	p.WriteTree(".", kit.Files{
		"README.md":                  "# Title\n\n" + Hostile + "\n\n[docs](docs/index.md) [gone](CONTRIBUTING.md) [top](#title) [none](#none) ![logo](https://example.org/logo.png)",
		"docs/index.md":              Hostile + "\n\n[thing](resources/thing.md) [guide](/providers/acme/cloud/latest/docs/guides/Café%20guide) [out](../../x.md)",
		"docs/resources/thing.md":    "[home](../index.md)\n\n<iframe src=//example.org></iframe>",
		"docs/guides/html.md":        hostileHTML + "\n\n![drawing](../../module/drawing.svg) ![page](../page.png)",
		"docs/page.png":              "<html><script>console.log(6)</script>",
		"docs.json":                  hostileDocs(),
		"module/drawing.svg":         HostileSVG,
		"module/README.md":           "![drawing](drawing.svg)\n\n" + hostileHTML,
		"module/modules/<b>/main.tf": "module \"m\" { source = " + quoted + " }",
		"docs/guides/Café guide.md":  "<style>a{}</style>",
		"module/main.tf":             "variable \"v\" {\n description = " + quoted + "\n default = " + quoted + "\n}",
	})
	p.Everything("1.0.0")
	p.Everything("1.1.0")
	p.Build()
	return p
}

// GoreleaserDist writes what goreleaser v2.17 has in dist/ when it runs a publisher.
func (p *Project) GoreleaserDist(tag, version string) {
	p.Delete("dist")
	const info = `{"supportedProtocols": ["1.0"]}`
	p.Write("bluelink-registry-info.json", info)
	sums := kit.Sum(info) + "  p_" + version + "_registry_info.json\n"
	for _, suffix := range []string{"_darwin_all.zip", "_linux_amd64.zip", "_linux_armv6.zip", "_linux_armv7.zip", ".tar.gz"} {
		name := "p_" + version + suffix
		p.Write("dist/"+name, PluginZip(name))
		sums += kit.Sum(PluginZip(name)) + "  " + name + "\n"
	}
	p.WriteTree("dist", kit.Files{
		"p_" + version + "_checksums.txt": sums, "p_linux_amd64_v1/plugin": "", "config.yaml": "",
		"metadata.json": fmt.Sprintf(`{"project_name": "p", "tag": %q, "version": %q, "date": "2026-01-02T03:04:05.6+01:00"}`, tag, version),
	})
}
