package appc

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/test/testkit/golden"
	"github.com/regen-registry/regen/manifest"
)

func TestGolden(t *testing.T) {
	golden.NewSample(t, manifest.Generic).Protocol(t, "appc", Protocol{})
}
