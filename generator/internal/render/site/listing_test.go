package site_test

import (
	"slices"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/test/testkit/golden"
	"github.com/regen-registry/regen/manifest"
)

func TestTheFirstRendererHadNoFurtherPagesOfLists(t *testing.T) {
	sample := golden.NewSample(t, manifest.Nginx)
	sample.Settings.Site = true
	sample.Packages = slices.Repeat(sample.Packages, 41)
	record := sample.Records[slices.IndexFunc(sample.Records, func(p *catalog.Package) bool { return p.ID == "acme/aws" })]
	for len(record.Releases) < 61 {
		record.Releases = append(record.Releases, new(*record.Releases[0]))
	}
	tree := render.NewTree(sample.State, sample.Text)
	files := slices.Concat(tree.RootFiles(), tree.PackageFiles(record))
	for path, since := range map[string]int{
		"index.html":        0,
		"packages/-/2.html": 2,
		"packages/celerity-provider/acme/aws/-/versions/1.html": 2,
	} {
		if !slices.ContainsFunc(files, func(f protocol.File) bool { return f.Path == path && f.Since == since }) {
			t.Errorf("there is no %s since revision %d", path, since)
		}
	}
}
