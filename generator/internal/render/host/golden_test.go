package host_test

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/test/testkit/golden"
	"github.com/regen-registry/regen/manifest"
)

func TestGolden(t *testing.T) {
	for _, name := range []manifest.Host{"github-pages", "s3", "r2", "gcs", "azure", "cloudflare-pages", "netlify", "nginx"} {
		sample := golden.NewSample(t, name)
		sample.Compare(t, string(name), render.Routes().Files(sample.View))
	}
}
