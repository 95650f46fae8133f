package oci_test

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/testkit/project"
)

func TestMain(m *testing.M) { project.Main(m) }
