package celerity

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/test/testkit/golden"
	"github.com/regen-registry/regen/manifest"
)

func TestGolden(t *testing.T) {
	sample := golden.NewSample(t, manifest.Generic)
	sample.Protocol(t, "bluelink", Bluelink{})
	sample.Settings.Bluelink = manifest.BluelinkSpec
	sample.Protocol(t, "celerity", Protocol{})
}
