package intake_test

import (
	"testing"

	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestMain(m *testing.M) { project.Main(m) }
