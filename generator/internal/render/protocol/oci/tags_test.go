package oci_test

import (
	"slices"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/protocol/oci"
	"github.com/regen-registry/regen/generator/internal/test/testkit/golden"
	"github.com/regen-registry/regen/manifest"
)

func TestTheFirstRendererHadNoWrapperByDigest(t *testing.T) {
	sample := golden.NewSample(t, manifest.Netlify)
	record := sample.Records[slices.IndexFunc(sample.Records, func(p *catalog.Package) bool { return p.ID == "team/app" })]
	var added []string
	for _, f := range (oci.Pull{}).Release(sample.View, record.Ref, record.Latest()) {
		if f.Since == 2 {
			content, err := f.Render()
			if err != nil || f.Path != "v2/team/app/manifests/sha256:"+string(catalog.Sum(content)) {
				t.Errorf("%s is not an index by its digest: %v", f.Path, err)
			}
			added = append(added, f.Path)
		}
	}
	if len(added) != 1 {
		t.Errorf("the second renderer added %q", added)
	}
}
