package generator_test

import (
	"errors"
	"io/fs"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
	"github.com/regen-registry/regen/manifest"
)

func TestALiteralManifestBuildsTheSameTreeAsItsFile(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry, project.NetModule+"dir: module, version: 1.0.0")
	p.WriteTree("module", project.ModuleFiles("1.0.0"))
	p.Plugin("1.0.0")
	p.Build()
	literal := func() *manifest.Manifest {
		return &manifest.Manifest{
			File:     p.Path("regen.yaml"),
			Registry: manifest.Registry{URL: "Registry.example.com/"},
			Signing:  manifest.Signing{KeyFile: "key.asc"},
			Packages: []manifest.Package{
				{ID: "Acme/aws", Kind: manifest.CelerityProvider, Archives: []string{"dist/*"},
					Protocols: []string{"1"}},
				{ID: "acme/net/aws", Kind: manifest.TerraformModule, Dir: "module", Version: "v1.0.0"},
			},
		}
	}
	m := literal()
	result := p.Succeed(generator.Build(t.Context(), m, p.Path("other"), p.Options()))
	p.Same(p.Tree("other"))
	kit.Contains(t, strings.Join(result.Warnings, "\n"), "packages[0].id: Acme/aws is published as acme/aws")
	if !reflect.DeepEqual(m, literal()) {
		t.Errorf("the caller's manifest changed to %+v", m)
	}
}

func TestEveryFunctionRefusesAnInvalidManifest(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	invalid := p.Manifest()
	invalid.Packages[0].Repository = new("git@example.com:a/b")
	invalid.Packages[0].DownloadURL = "ftp://example.com/{filename}"
	for m, want := range map[*manifest.Manifest][]string{
		invalid: {"packages[0].repository: ", "packages[0].download_url: download_url is not an https URL"},
		nil:     {"the manifest is nil"},
	} {
		ctx := t.Context()
		for _, err := range []error{
			errorOf(generator.Build(ctx, m, p.Dest, generator.BuildOptions{})),
			errorOf(generator.Resign(ctx, m, p.Dest, generator.Options{})),
			errorOf(generator.Vouch(ctx, m, p.Dest, generator.VouchOptions{})),
			errorOf(generator.Gate(ctx, m, p.Dest, p.Path("tokens.txt"), generator.Options{})),
		} {
			kit.Fails(t, err, want...)
			if _, isProblems := errors.AsType[manifest.Problems](err); m != nil && !isProblems {
				t.Errorf("%v is not of type Problems", err)
			}
		}
	}
	if _, err := os.Stat(p.Dest); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the destination was made: %v", err)
	}
}

func TestAYankGoesOnUnsignedIfItsKeysAreInvalid(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry)
	p.Plugin("1.0.0")
	p.Build()
	opts := p.Signed()
	opts.Keys.Signing = manifest.Signing{GPG: "my key"}
	result := p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/aws@1.0.0", "", "Broken.", opts))
	kit.Contains(t, strings.Join(result.Warnings, "\n"), "is not signed", "signing.gpg: gpg takes a key's fingerprint")
}

func TestAManifestInGoMayHaveAnEntryForEachVersion(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.NetModule+"dir: module, version: 1.0.0")
	p.WriteTree("module", project.ModuleFiles("1.0.0"))
	m := p.Manifest()
	m.Packages = append(m.Packages, m.Packages[0])
	m.Packages[1].Version = "1.1.0"
	p.Succeed(generator.Build(t.Context(), m, p.Dest, p.Options()))
	if releases := p.Open(p.Files()).Record("acme/net/aws").Releases; len(releases) != 2 {
		t.Errorf("%d releases are published", len(releases))
	}
	p.Clean(p.Report())
}
