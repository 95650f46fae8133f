package generator_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

const (
	cloudPages = "packages/terraform-provider/acme/cloud/-/"
	netPages   = "packages/terraform-module/acme/net/aws/-/"
	png        = "\x89PNG\r\n\x1a\n and so on"
)

func TestEachMajorKeepsItsNewestDocs(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ProviderEntry+", docs: docs, readme: README.md")
	release := func(version string) *generator.Result {
		p.Provider(version)
		p.WriteTree(".", kit.Files{"docs/index.md": "Docs of " + version, "README.md": "Readme of " + version})
		return p.Build()
	}
	release("3.9.0")
	release("2.5.1")
	p.Quiet()
	release("4.0.0-rc.1")
	p.Delete("dist")
	kit.Contains(t, strings.Join(release("2.4.9").Notes, ""), "the docs of 2.4.9 are not shown")
	tree := p.Files()
	kit.Contains(t, tree[cloudPages+"docs/index.html"], "Docs of 3.9.0", `aria-current="true">3.x<`, `/v2/docs/index.html">2.x<`)
	kit.Contains(t, tree[cloudPages+"v2/docs/index.html"], "Docs of 2.5.1")
	kit.Contains(t, tree[cloudPages+"v4/docs/index.html"], "Docs of 4.0.0-rc.1")

	release("4.0.0")
	release("3.9.1")
	tree = p.Files()
	kit.Contains(t, tree[cloudPages+"docs/index.html"], "Docs of 4.0.0<")
	kit.Contains(t, tree[cloudPages+"v3/docs/index.html"], "Docs of 3.9.1")
	kit.Contains(t, tree[project.ProviderPage], "Readme of 4.0.0<")
	p.Whole()
}

func TestAPageCostsWhatItChanges(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	for _, size := range []int{10, 300} {
		p := project.New(t, project.ProviderEntry+", docs: docs")
		bucket := p.OnS3()
		p.Provider("1.0.0")
		p.Write("docs/index.md", "[later](resources/later.md)")
		for i := range size {
			p.Write(fmt.Sprintf("docs/resources/r%d.md", i), "# Resource\n[home](../index.md)")
		}
		p.Build()
		pages := func(r *generator.Result) []string {
			return slices.DeleteFunc(r.Written, func(path string) bool { return !strings.Contains(path, "/docs/") })
		}
		p.Provider("1.1.0")
		if written := pages(p.Build()); len(written) > 0 {
			t.Errorf("a release wrote %q", written)
		}
		p.Write("docs/resources/later.md", "# Later")
		bucket.Requests()
		if written := pages(p.Build()); !slices.Equal(written, []string{cloudPages + "docs/index.html", cloudPages + "docs/resources/later.html"}) {
			t.Errorf("a page wrote %q", written)
		}
		if requests := bucket.Requests(); len(requests) > 32 {
			t.Errorf("beside %d pages, one takes %q", size, requests)
		}
		if page := p.Files()[cloudPages+"docs/resources/r7.html"]; strings.Contains(page, "cloud_r1") {
			t.Error("a page lists the others")
		}
	}
}

func TestContentsGoBySubcategoryAndTitle(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ProviderEntry+", docs: docs")
	p.Provider("1.0.0")
	p.WriteTree("docs", kit.Files{
		"cdktf/python/r/disk.md": "",
		"guides/upgrade-2.md":    "---\npage_title: Moving to version 2\n---\n[disk](/docs/providers/cloud/resources/disk.html#size)",
		"r/disk.html.markdown":   "---\nsubcategory: Storage\npage_title: \"Cloud: sky_disk\"\n---\n",
	})
	p.Build()
	tree := p.Files()
	contents, at := tree[cloudPages+"contents.html"], 0
	for _, part := range []string{">Guides<", ">Moving to version 2<", ">Storage<", ">sky_disk<", "<details><summary>CDK for Terraform<"} {
		next := strings.Index(contents, part)
		if next < at {
			t.Errorf("%s is missing or out of order in %s", part, contents)
		}
		at = next
	}
	kit.Contains(t, tree[cloudPages+"docs/guides/upgrade-2.html"], `-/docs/r/disk.html#size">disk<`)
	if topics := tree["packages/-/topics.json"]; !strings.Contains(topics, `["sky_disk","Resources","-/docs/r/disk.html"]`) || strings.Contains(topics, "cdktf") {
		t.Errorf("a search finds %s", topics)
	}
}

func TestImagesAndLinksOfAReadme(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ProviderEntry+", readme: about/README.md, repository: 'https://github.com/acme/cloud.git'")
	p.Provider("1.0.0")
	outside := kit.NewShell(t)
	outside.Write("secret.png", png+" secret")
	p.WriteTree(".", kit.Files{
		"about/README.md": "![a](../logo.png) ![b](https://example.org/b.png) ![c](link.png) ![d](../key.asc) [licence](../LICENSE#x)",
		"logo.png":        png,
	})
	p.Run("ln", "-s", outside.Path("secret.png"), "about/link.png")
	p.Notes("the image about/link.png is not published")
	tree, logo := p.Files(), p.Find("/images/", ".png")
	kit.Contains(t, tree[project.ProviderPage], `src="/`+logo, "img-src 'self';", `<a href="https://example.org/b.png">`,
		`href="https://github.com/acme/cloud/blob/HEAD/LICENSE#x"`, `>github.com/acme/cloud<`)
	if tree[logo] != png {
		t.Errorf("the image is %q", tree[logo])
	}
	p.Registry += ", remote_images: true"
	p.Build()
	kit.Contains(t, p.Files()[project.ProviderPage], "img-src 'self' https:;", `src="https://example.org/b.png"`)
	p.Whole()
}

func TestAModulesPagesFollowItsLatestRelease(t *testing.T) {
	t.Parallel()
	p := project.NewRepository(t, "git_tags: 'v*', dir: net, repository: 'https://example.org/acme/all'")
	p.Tag(kit.Files{"net/main.tf": "", "net/README.md": "The first"}, "v1.0.0")
	p.Tag(kit.Files{
		"net/README.md": "![plan](plan.png) [sub](modules/sub) [file](main.tf)",
		"net/plan.png":  png,
		"net/main.tf": `terraform {
			required_version = ">= 1.5"
			required_providers { aws = { source = "hashicorp/aws", version = "~> 6.0" } }
		}
		variable "a" { default = 1 }
		variable "b" { type = string }
		module "sub" { source = "./modules/sub" }
		data "aws_region" "here" {}`,
		"net/modules/sub/main.tf":      `resource "random_id" "x" {}`,
		"net/examples/small/main.tf":   `module "net" { source = "../.." }`,
		"net/examples/small/README.md": "A small one",
	}, "v2.0.0")
	p.Write("net/README.md", "Not released")
	p.Build()
	tree := p.Files()
	page := tree[project.ModulePage]
	kit.Contains(t, page, "-/images/", `submodules/sub.html">sub</a> <a href="https://example.org/acme/all/blob/v2.0.0/net/main.tf">`,
		"hashicorp/aws", "~&gt; 6.0", "&gt;= 1.5", "data.aws_region.here", `submodules/sub.html"><code>./modules/sub`)
	if a, b := strings.Index(page, `id="regen-input-a"`), strings.Index(page, `id="regen-input-b"`); b < 0 || a < b {
		t.Error("the required input is not first")
	}
	kit.Contains(t, tree[netPages+"submodules/sub.html"], "registry.example.com/acme/net/aws//modules/sub", "random_id.x")
	kit.Contains(t, tree[netPages+"examples/small.html"], "A small one")
	kit.Contains(t, tree["packages/-/topics.json"], `"random_id"`, `"-/submodules/sub.html"`)

	p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/net/aws@2.0.0", "", "Wrong.", p.Options().Options))
	kit.Contains(t, p.Files()[project.ModulePage], "The first")
	p.Whole()
}

const pluginDocs = `{"id": "acme/aws", "displayName": "AWS", "protocolVersions": ["1.0"], "groups": [{"key": "s3", "label": "Storage"}],
	"config": {"fields": {"region": {"type": "string", "required": true, "examples": ["eu-west-1"]}}},
	"resources": [{"type": "aws/s3/Bucket", "group": "s3", "description": "Of VERSION.", "specification": {"schema": {"required": ["rules"],
		"attributes": {"rules": {"type": "array", "listValues": {"type": "object", "attributes": {"days": {"type": "integer", "minimum": 1}}}}}}}}],
	"functions": [{"name": "arn", "parameters": [{"name": "id", "paramType": "scalar", "valueTypeDefinition": {"type": "string"}}]}]}`

func TestAPluginsReferenceIsFoundBesideItsRelease(t *testing.T) {
	t.Parallel()
	const pages = "packages/celerity-provider/acme/aws/-/"
	p := project.New(t, project.PluginEntry)
	for _, version := range []string{"1.0.0", "1.1.0", "2.0.0"} {
		p.Plugin(version)
		p.Write("dist/aws_"+version+"_docs.json", strings.ReplaceAll(pluginDocs, "VERSION", version))
	}
	p.Build()
	p.Quiet()
	tree := p.Files()
	kit.Contains(t, tree[pages+"docs/resources/aws-s3-bucket.html"], "Of 2.0.0.", `<a href="#spec.rules"><code>list(object)`, "Minimum: <code>1")
	kit.Contains(t, tree[pages+"v1/docs/resources/aws-s3-bucket.html"], "Of 1.1.0.")
	kit.Contains(t, tree[pages+"docs/index.html"], "<code>region</code>", "eu-west-1")
	kit.Contains(t, tree[pages+"docs/functions/arn.html"], "<code>string</code>")
	kit.Contains(t, tree[pages+"contents.html"], ">Storage<", ">aws/s3/Bucket<")

	p.Opts.Strict = true
	p.Plugin("2.1.0")
	p.Write("dist/aws_2.1.0_docs.json", "{cut off")
	p.Notes("aws_2.1.0_docs.json is not shown")
	p.Plugin("2.2.0")
	p.Write("docs.json", `{"name": "of another tool", "id": 7}`)
	p.Notes()
	p.Plugin("2.3.0")
	p.Write("docs.json", strings.ReplaceAll(pluginDocs, "VERSION", "the repository"))
	p.Build()
	kit.Contains(t, p.Files()[pages+"docs/resources/aws-s3-bucket.html"], "Of the repository.")
}

func TestTemplatesFromBeforeTheLaterPagesStillRender(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ProviderEntry+", docs: docs", project.ModuleEntry)
	p.Registry += ", templates: theme"
	p.Everything("1.0.0")
	p.WriteTree("docs", kit.Files{"index.md": "", "resources/disk.md": ""})
	p.Write("theme/layout.html", `{{define "layout"}}{{template "heading" .}}{{template "content" .}}{{end}}`)
	for _, name := range []string{"home", "package", "release", "docs", "keys", "404"} {
		p.Write("theme/"+name+".html", `{{define "heading"}}Ours{{end}}{{define "content"}}{{range .Sections}}{{range .Pages}} {{.Title}}{{end}}{{end}}{{end}}`)
	}
	p.Build()
	kit.Contains(t, p.Files()[cloudPages+"docs/index.html"], "Ours Overview cloud_disk")
	kit.Contains(t, p.Files()[netPages+"submodules/sub.html"], "A submodule of")
}
