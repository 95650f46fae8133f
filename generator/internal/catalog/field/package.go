package field

import "github.com/regen-registry/regen/generator/internal/catalog"

type record = catalog.Package

// packageRules declares the fields of a record.
var packageRules = []rule[record]{
	described([]string{"Description"}, text("description", func(p *record) *string { return &p.Description })),
	described([]string{"Deprecated"}, text("deprecated", func(p *record) *string { return &p.Deprecated })),
	described([]string{"Repository"}, text("repository", func(p *record) *string { return &p.Repository })),
	described([]string{"Readme", "ReadmeImages"},
		fact[record]{name: "readme", form: Digest, value: func(p *record) string { return hash(p.Readme) }},
		fact[record]{name: "readmeImages", form: Digest, value: func(p *record) string { return hash(p.ReadmeImages) }},
	),
	described([]string{"Manual", "OtherManuals"},
		fact[record]{name: "docsVersion", value: func(p *record) string { return string(p.DocsVersion) }},
		fact[record]{name: "docs", form: Cumulative, value: func(p *record) string { return hash(p.Docs) }},
		fact[record]{name: "docsImages", form: Cumulative, value: func(p *record) string { return hash(p.DocsImages) }},
		fact[record]{name: "otherDocs", form: Cumulative, value: func(p *record) string {
			return hash(p.OtherManuals)
		}},
	),
	described([]string{"Reference"}, fact[record]{name: "reference", form: Cumulative, since: 3, value: referenceHash}),
	// Each version is a subject of its own: see releaseRules and Removed.
	{fields: []string{"Ref", "Releases", "Removed"}, resolve: keepOurs[record]},
	{fields: []string{"Revision", "Base", "Memos"}, resolve: keepOurs[record]},
}

// described declares a part of a package's description. In a conflict, the side with the latest release wins.
func described(fields []string, facts ...fact[record]) rule[record] {
	r := rule[record]{fields: fields, facts: facts}
	r.resolve = func(ours, theirs *record) error {
		ourLatest, theirLatest := ours.Latest(), theirs.Latest()
		if theirLatest != nil && (ourLatest == nil || theirLatest.Version.Compare(ourLatest.Version) < 0) {
			r.take(ours, theirs)
		}
		return nil
	}
	return r
}

// referenceHash leaves out the names of the stored texts. They change when the same release is read again.
func referenceHash(p *record) string {
	if p.Reference == nil {
		return ""
	}
	withoutNames := func(texts []catalog.Text) []catalog.Text {
		texts = append([]catalog.Text{}, texts...)
		for i := range texts {
			texts[i].File.Name = ""
		}
		return texts
	}
	reference := *p.Reference
	reference.Folders = withoutNames(reference.Folders)
	reference.Images = withoutNames(reference.Images)
	return hash(reference)
}

// OfPackage returns the facts of a package as a whole.
func OfPackage(p *catalog.Package) catalog.Facts { return factsOf(packageRules, p) }

// Removed is the only fact of a version that has been removed.
const Removed = "removed"

func ofRemoval(gone catalog.Removal) catalog.Facts {
	return catalog.Facts{Removed: string(gone.Content)}
}

// OfVersion is [OfRelease] for a version that a record may have removed, or may not know.
func OfVersion(p *catalog.Package, v catalog.Version) catalog.Facts {
	if r := p.Release(v); r != nil {
		return OfRelease(r)
	}
	if gone, ok := p.Removal(v); ok {
		return ofRemoval(gone)
	}
	return catalog.Facts{}
}

// Versions lists the published and the removed versions of some records, each once.
func Versions(records ...*catalog.Package) []catalog.Version {
	known := map[catalog.Version]bool{}
	var all []catalog.Version
	add := func(v catalog.Version) {
		if !known[v] {
			known[v] = true
			all = append(all, v)
		}
	}
	for _, p := range records {
		for _, r := range p.Releases {
			add(r.Version)
		}
		for _, gone := range p.Removed {
			add(gone.Version)
		}
	}
	return all
}
