package site_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/test/testkit/golden"
	"github.com/regen-registry/regen/manifest"
)

func TestGolden(t *testing.T) {
	sample := golden.NewSample(t, manifest.Nginx)
	sample.Settings.Site = true
	tree := render.NewTree(sample.State, sample.Text)
	files := tree.RootFiles()
	for _, record := range sample.Records {
		files = slices.Concat(files, tree.PackageFiles(record), tree.ReleaseFiles(record.Ref, record.Latest()))
	}
	// The assets are the templates' own files, unchanged.
	sample.Compare(t, "site", slices.DeleteFunc(files, func(f protocol.File) bool {
		return f.MediaType != protocol.HTML && f.Path != "search.json" && !strings.HasPrefix(f.Path, "packages/")
	}))
}
