package generator_test

import (
	"fmt"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// Each forgery keeps the owner's true signature, and lists the signed files as something that they are not.
func TestASignedNameMustMatchItsVersionAndPlatform(t *testing.T) {
	t.Parallel()
	const archive = "aws_1.0.0_linux_amd64.zip"
	for name, forge := range map[string]func(*catalog.Release){
		"version":  func(r *catalog.Release) { r.Version = "9.0.0" },
		"platform": func(r *catalog.Release) { r.Archives[0].Platforms[0].Arch = "arm64" },
	} {
		forged := func(t *testing.T) *project.Project {
			p := project.New(t, project.PluginEntry)
			p.Plugin("1.0.0", "linux_amd64")
			p.Build()
			p.Delete("dist")
			p.Rewrite(project.DropHistory, func(f *project.Forgery) { forge(f.Record("acme/aws").Releases[0]) })
			return p
		}
		t.Run(name+" in verify", func(t *testing.T) {
			kit.Contains(t, fmt.Sprint(forged(t).Report().Faults), "lists "+archive, "which that signed name is not for")
		})
		t.Run(name+" in resign", func(t *testing.T) {
			p := forged(t)
			p.UseKey(1)
			p.Signing += ", previous_keys: key0.pub"
			p.UnchangedBy(p.TryResign, "its signature does not cover "+archive)
		})
		t.Run(name+" in from", func(t *testing.T) {
			copier := project.New(t)
			copier.Opts.From = forged(t).Dest
			copier.Refused("its signature does not cover " + archive)
		})
	}
}
