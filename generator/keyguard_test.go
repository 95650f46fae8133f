package generator_test

import (
	"encoding/base64"
	"io"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/ProtonMail/go-crypto/openpgp/armor"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

const (
	holdsTheKey = " holds a private key that signs for this registry"
	pngStart    = "\x89PNG\r\n\x1a\n"
)

// binaryKey is one of the test keys without its armor.
func binaryKey(t *testing.T, n int) string {
	block, err := armor.Decode(strings.NewReader(project.Keys()[n].Private))
	kit.Must(t, err)
	packets, err := io.ReadAll(block.Body)
	kit.Must(t, err)
	return string(packets)
}

func inBase64(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

// keyRoute is a way in which a key could enter a tree. add puts a binary key into a project that has a plugin.
type keyRoute struct {
	named string
	add   func(p *project.Project, key string)
}

func keyRoutes() map[string]keyRoute {
	return map[string]keyRoute{
		"an asset": {"logo.bin", func(p *project.Project, key string) {
			p.Registry += ", templates: theme"
			p.Write("theme/assets/logo.bin", key)
		}},
		"a linked asset": {"logo.bin", func(p *project.Project, key string) {
			p.Registry += ", templates: theme"
			p.WriteTree(".", kit.Files{"key.gpg": key, "theme/assets/a.css": "a {}"})
			kit.Must(p.T, os.Symlink("../../key.gpg", p.Path("theme/assets/logo.bin")))
		}},
		"a readme": {"ABOUT.md as the package's README.md", func(p *project.Project, key string) {
			p.Packages[0] += ", readme: ABOUT.md"
			p.Write("ABOUT.md", "# About\n\n    KEY="+inBase64(key))
		}},
		"a docs page in UTF-16": {"docs/index.md", func(p *project.Project, key string) {
			p.Packages[0] += ", docs: docs"
			p.Write("docs/index.md", savedForms(p.T, inBase64(key))["UTF-16LE"])
		}},
		"an image": {"logo.png", func(p *project.Project, key string) {
			p.Packages[0] += ", readme: README.md"
			p.WriteTree(".", kit.Files{"README.md": "![logo](logo.png)", "logo.png": pngStart + key})
		}},
		"a description": {`"description" of acme/aws`, func(p *project.Project, key string) {
			p.Packages[0] += ", description: " + inBase64(key)
		}},
		"a reason in the manifest": {`"yanked" of acme/aws`, func(p *project.Project, key string) {
			p.Packages[0] += ", yanked: {1.0.0: " + inBase64(key) + "}"
		}},
		"the title": {`"title" of the registry`, func(p *project.Project, key string) {
			p.Registry += ", title: " + strconv.Quote("Ours\n"+inBase64(key))
		}},
		"a plugin": {"docs/logo.png", func(p *project.Project, key string) {
			files := kit.Files{"plugin": kit.Script("1.1.0"), "docs/logo.png": pngStart + key}
			p.Write("dist/aws_1.1.0_linux_amd64.zip", kit.Zip(files))
		}},
		"a plugin's script": {"plugin", func(p *project.Project, key string) {
			p.Write("dist/aws_1.1.0_linux_amd64.zip", project.PluginZip(inBase64(key)))
		}},
		"a module": {"logo.png", func(p *project.Project, key string) {
			p.Packages = append(p.Packages, project.ModuleEntry)
			p.Write("dist/net-1.0.0.tar.gz", kit.Gzip(kit.Tar(kit.Files{"main.tf": "", "logo.png": pngStart + key})))
		}},
		"an ACI": {"rootfs/etc/key", func(p *project.Project, key string) {
			const manifest = `{"acKind": "ImageManifest", "acVersion": "0.8.11",
				"name": "registry.example.com/worker", "labels": [{"name": "version", "value": "1.0.0"}]}`
			p.Packages = append(p.Packages, project.AppcEntry)
			p.Write("dist/worker-1.0.0.aci", kit.Gzip(kit.Tar(kit.Files{"manifest": manifest, "rootfs/etc/key": key})))
		}},
		"an OCI manifest": {"", func(p *project.Project, key string) {
			p.Packages = append(p.Packages, project.OCIEntry)
			image := kit.Layout("1.0.0", "app", "amd64")
			p.WriteTree("dist/app-1.0.0", kit.Joined(image, kit.Artifact(image, "", inBase64(key))))
		}},
	}
}

func TestTheSigningKeyIsRefusedByEveryRoute(t *testing.T) {
	t.Parallel()
	for name, route := range keyRoutes() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := project.New(t, project.PluginEntry)
			p.Plugin("1.0.0")
			p.Build()
			key := binaryKey(t, 0)
			route.add(p, key)
			p.Refused(route.named+holdsTheKey, "take the key out")
			p.Opts.DryRun = true
			_, err := p.TryBuild()
			kit.Fails(t, err, holdsTheKey)
			if strings.Contains(err.Error(), inBase64(key)[600:640]) {
				t.Errorf("the error repeats the key: %v", err)
			}
		})
	}
}

// Another key is published by each route, and later becomes the signing key.
func TestWhatIsPublishedIsNotRefusedForItsKey(t *testing.T) {
	t.Parallel()
	for name, route := range keyRoutes() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := project.New(t, project.PluginEntry)
			p.Plugin("1.0.0")
			route.add(p, binaryKey(t, 1))
			p.Build()

			copier := project.New(t)
			copier.UseKey(1)
			copier.Opts.From = p.Dest
			copier.Refused(holdsTheKey)

			p.UseKey(1)
			p.Signing += ", previous_keys: key0.pub"
			p.Plugin("2.0.0")
			p.Build()
			p.Succeed(p.TryResign())
			for path := range p.Files() {
				isSignature := strings.HasSuffix(path, ".sig") || strings.HasSuffix(path, ".asc")
				if strings.HasPrefix(path, "downloads/") && !isSignature || strings.HasSuffix(path, ".txt") {
					p.Delete("public/" + path)
				}
			}
			p.Opts.Repair = true
			p.Build()
			p.Whole()
		})
	}
}

func TestAYankCannotPublishTheSigningKey(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Build()
	// This run has no key, and knows it only by the public half in the registry.
	p.UnchangedBy(func() (*generator.Result, error) {
		return generator.Yank(t.Context(), p.Dest, "acme/aws@1.0.0", "", project.Keys()[0].Private, generator.Options{})
	}, `"yanked" of acme/aws`+holdsTheKey)
}

func TestAnyonesArmoredKeyIsRefusedInAReadme(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry+", readme: README.md")
	p.Plugin("1.0.0")
	p.Write("README.md", project.Keys()[2].Private)
	p.Refused("README.md holds a private OpenPGP key")
}

func TestAModuleMayLeaveTheSigningKeyOut(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ModuleEntry)
	files := kit.Files{"main.tf": "", "key.gpg": binaryKey(t, 0), ".terraformignore": "key.gpg"}
	p.Write("dist/net-1.0.0.tar.gz", kit.Tar(files))
	p.Build()
	p.ModuleHas("1.0.0", ".terraformignore", "main.tf")
}

func TestAModuleThatLeftAKeyOutStaysTheSameWhenThatKeySigns(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.NetModule+"dir: net, version: 1.0.0")
	p.WriteTree("net", kit.Files{"main.tf": "", "key.gpg": binaryKey(t, 1)})
	p.Notes("key.gpg is left out")
	p.UseKey(1)
	p.Build()
	p.ModuleHas("1.0.0", "main.tf")
}
