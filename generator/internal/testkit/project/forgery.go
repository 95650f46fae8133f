package project

import (
	"context"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/history"
	"github.com/regen-registry/regen/generator/internal/render"
	kit "github.com/regen-registry/regen/generator/internal/testkit"
)

// Forgery is a registry in the hands of someone who can write to it, and has no key of its owner's.
type Forgery struct {
	Index   *catalog.Index
	Records []*catalog.Package
	Entries []history.Stored
	// Content has every stored file by its digest.
	Content map[catalog.Digest]string

	p *Project
}

// Cover is what a forger does about the history.
type Cover string

// The covers.
const (
	LeaveHistory   Cover = "left"
	AppendUnsigned Cover = "explained by an unsigned entry"
	AppendAsOwner  Cover = "explained under the owner's last signature"
	RestartHistory Cover = "begun again"
	DropHistory    Cover = "dropped"
)

// Covers lists them all.
var Covers = []Cover{LeaveHistory, AppendUnsigned, AppendAsOwner, RestartHistory, DropHistory}

// Open reads a tree's catalog.
func (p *Project) Open(tree kit.Files) *Forgery {
	p.T.Helper()
	index, err := catalog.DecodeIndex([]byte(tree[catalog.IndexPath]), tree.Fetch)
	kit.Must(p.T, err)
	f := &Forgery{Index: index, Content: map[catalog.Digest]string{}, p: p}
	for _, content := range tree {
		f.Keep("", content)
	}
	for _, e := range index.Packages {
		record, err := catalog.DecodePackage(e, []byte(tree[e.RecordPath()]), tree.Fetch)
		kit.Must(p.T, err)
		f.Records = append(f.Records, record)
	}
	f.Entries, err = history.Read(p.T.Context(), index.History, func(_ context.Context, path string) ([]byte, error) { return []byte(tree[path]), nil })
	kit.Must(p.T, err)
	return f
}

// Keep stores a file of the forger's.
func (f *Forgery) Keep(name, content string) catalog.Blob {
	blob := catalog.Blob{Name: name, SHA256: catalog.Sum([]byte(content)), Size: int64(len(content))}
	f.Content[blob.SHA256] = content
	return blob
}

// Record finds a package by its ID.
func (f *Forgery) Record(id string) *catalog.Package {
	return f.Records[slices.IndexFunc(f.Records, func(p *catalog.Package) bool { return p.ID == id })]
}

// Rewrite changes the catalog in the folder, and makes every digest, document and page fit it.
func (p *Project) Rewrite(cover Cover, change func(*Forgery)) {
	p.T.Helper()
	f := p.Open(p.Files())
	before := history.All(f.Index.Settings, f.Records)
	change(f)
	slices.SortFunc(f.Records, func(a, b *catalog.Package) int { return a.Compare(b.Ref) })
	f.cover(cover, before)
	p.Replace(f.tree())
}

// Replace makes a tree all that the folder has.
func (p *Project) Replace(tree kit.Files) {
	p.Delete("public")
	p.WriteTree("public", tree)
}

func (f *Forgery) cover(cover Cover, before map[catalog.Subject]catalog.Facts) {
	entry := history.Stored{HistoryEntry: &catalog.HistoryEntry{Events: differences(before, history.All(f.Index.Settings, f.Records))}}
	switch cover {
	case LeaveHistory:
	case AppendAsOwner:
		if n := len(f.Entries); n > 0 {
			entry.Signer, entry.Signature = f.Entries[n-1].Signer, f.Entries[n-1].Signature
		}
		f.Entries = append(f.Entries, entry)
	case AppendUnsigned:
		f.Entries = append(f.Entries, entry)
	case RestartHistory:
		entry.Events = history.Inherit(f.Index.Settings, f.Records)
		f.Entries = []history.Stored{entry}
	case DropHistory:
		f.Entries = nil
	}
}

func differences(before, after map[catalog.Subject]catalog.Facts) (events []catalog.Event) {
	subjects := maps.Clone(before)
	maps.Copy(subjects, after)
	for _, subject := range slices.SortedFunc(maps.Keys(subjects), catalog.Subject.Compare) {
		facts := catalog.Facts{}
		for name := range before[subject] {
			facts[name] = ""
		}
		maps.Copy(facts, after[subject])
		maps.DeleteFunc(facts, func(name, value string) bool { return before[subject][name] == value })
		if len(facts) > 0 {
			events = append(events, catalog.Event{Action: catalog.Updated, Subject: subject, Facts: facts})
		}
	}
	return events
}

func (f *Forgery) tree() kit.Files {
	tree, state := kit.Files{}, f.Index.State
	state.History, state.Packages = catalog.History{}, []catalog.Entry{}
	for i, entry := range f.Entries {
		entry.Number, entry.After = i+1, state.History
		data, link, err := entry.Encode()
		kit.Must(f.p.T, err)
		tree[link.Path()], state.History = string(data), state.History.With(link)
		if entry.Signature != nil {
			tree[link.SignaturePath()] = string(entry.Signature)
		}
	}
	for _, record := range f.Records {
		data, err := record.Encode()
		kit.Must(f.p.T, err)
		entry := record.Summary(catalog.Revised(record.Revision, data, ".json"))
		tree[entry.RecordPath()], state.Packages = string(data), append(state.Packages, entry)
	}
	index, err := catalog.NewIndex(state, nil).Encode()
	kit.Must(f.p.T, err)
	tree[catalog.IndexPath] = string(index)
	f.render(&state, tree)
	return tree
}

func (f *Forgery) render(state *catalog.State, into kit.Files) {
	tree := render.NewTree(state, func(_ string, t catalog.Text) ([]byte, error) { return []byte(f.Content[t.File.SHA256]), nil })
	files := tree.RootFiles()
	for _, record := range f.Records {
		files = append(files, tree.PackageFiles(record)...)
		for _, r := range record.Releases {
			files = append(files, tree.ReleaseFiles(record.Ref, r)...)
		}
	}
	for _, file := range files {
		if content, stored := f.Content[file.SHA256]; stored {
			into[file.Path] = content
		} else if file.Render != nil {
			rendered, err := file.Render()
			kit.Must(f.p.T, err)
			into[file.Path] = string(rendered)
		}
	}
}
