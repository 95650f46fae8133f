package generator_test

import (
	"testing"

	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestADownloadURLInCapitalsLeavesTheCatalogReadable(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.PluginEntry+", download_url: 'Https://files.example.com/{filename}'")
	p.Plugin("1.0.0", "linux_amd64")
	p.Build()
	document := p.Files()["v1/plugins/acme/aws/1.0.0/package/linux/amd64"]
	kit.Contains(t, document, `"https://files.example.com/aws_1.0.0_linux_amd64.zip"`)
	p.Quiet()
}
