package terraform

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/test/testkit/golden"
	"github.com/regen-registry/regen/manifest"
)

func TestGolden(t *testing.T) {
	sample := golden.NewSample(t, manifest.Generic)
	sample.Protocol(t, "registry", Protocol{})
	sample.Protocol(t, "mirror", Mirror{})
}
