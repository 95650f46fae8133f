package project

import (
	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// Forge edits the plugin's record as someone with write access would, with every digest made to fit.
func (p *Project) Forge(change func(*catalog.Package)) {
	p.T.Helper()
	index, err := catalog.DecodeIndex([]byte(p.Read("public/"+catalog.IndexPath)), p.Files().Fetch)
	kit.Must(p.T, err)
	entry := &index.Packages[0]
	record, err := catalog.DecodePackage(*entry, []byte(p.Read("public/"+entry.RecordPath())), p.Files().Fetch)
	kit.Must(p.T, err)
	change(record)
	data, err := record.Encode()
	kit.Must(p.T, err)
	entry.Record = catalog.Revised(record.Revision, data, ".json")
	p.Write("public/"+entry.RecordPath(), string(data))
	data, err = index.Encode()
	kit.Must(p.T, err)
	p.Write("public/"+catalog.IndexPath, string(data))
}

// ForgeRelease also moves the release's files to where its changed record puts them.
func (p *Project) ForgeRelease(change func(r *catalog.Release, files kit.Files)) {
	p.Forge(func(record *catalog.Package) {
		r := record.Releases[0]
		files := p.Tree("public/" + r.Dir(record.Ref, r.Version))
		change(r, files)
		p.WriteTree("public/"+r.Dir(record.Ref, r.Version), files)
	})
}
