package generator_test

import (
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
	"github.com/regen-registry/regen/manifest"
)

func TestAManifestFromGoNeverDamagesTheCatalog(t *testing.T) {
	t.Parallel()
	for want, change := range map[string]func(*manifest.Manifest){
		`"v1.1.0" is not a version`: func(m *manifest.Manifest) { m.Packages[0].Version = "v1.1.0" },
		"URL is not in its normal":  func(m *manifest.Manifest) { m.Registry.URL += "/" },
		"not a repository's":        func(m *manifest.Manifest) { m.Packages[0].Repository = new("git@example.com:a/b") },
		"is not a web address":      func(m *manifest.Manifest) { m.Packages[1].DownloadURL = "ftp://example.com/{filename}" },
	} {
		p := project.New(t, project.NetModule+"dir: module, version: 1.0.0", project.PluginEntry)
		p.WriteTree("module", project.ModuleFiles("1.0.0"))
		p.Plugin("1.0.0")
		p.Build()
		p.Plugin("1.1.0")
		m := p.Manifest()
		change(m)
		p.UnchangedBy(func() (*generator.Result, error) { return generator.Build(t.Context(), m, p.Dest, p.Options()) }, want)
	}
}
