// Package e2e_test has real clients install from what regen builds.
package e2e_test

import (
	"flag"
	"fmt"
	"testing"

	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

func TestMain(m *testing.M) {
	flag.Parse()
	if testing.Short() {
		fmt.Println("-short skips the tests with real clients")
		return
	}
	project.Main(m)
}
