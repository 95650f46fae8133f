package project

import (
	"context"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/render"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

// Forgery is a registry in the hands of someone who can write to it, and has no key of its owner's.
type Forgery struct {
	Index   *catalog.Index
	Records []*catalog.Package
	Entries []history.Stored
	// Content has every stored file by its digest.
	Content map[catalog.Digest]string
	// EditIndex, if set, changes the index after its entries have been made from the records.
	EditIndex func(*catalog.Index)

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
	// AppendSilent adds an entry that has no events, and the digest of the forged catalog.
	AppendSilent Cover = "followed by an entry that says nothing"
	// AsUnfinished leaves the history, and gives the forged state as the one before an unfinished change.
	AsUnfinished Cover = "left, with the forgery as the previous state"
)

// Covers lists those that leave a finished change.
var Covers = []Cover{LeaveHistory, AppendUnsigned, AppendAsOwner, RestartHistory, DropHistory, AppendSilent}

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

// Facts are all that the catalog says.
func (f *Forgery) Facts() map[catalog.Subject]catalog.Facts {
	return field.All(&f.Index.State, f.Records)
}

// Record finds a package by its ID.
func (f *Forgery) Record(id string) *catalog.Package {
	return f.Records[slices.IndexFunc(f.Records, func(p *catalog.Package) bool { return p.ID == id })]
}

// Rewrite changes the catalog in the folder, and makes every digest, document and page fit it.
func (p *Project) Rewrite(cover Cover, change func(*Forgery)) {
	p.T.Helper()
	genuine := p.Files()
	p.replace(genuine, p.Forged(genuine, cover, change))
}

// Forged is the tree that [Project.Rewrite] makes from a genuine one. It writes nothing.
func (p *Project) Forged(genuine kit.Files, cover Cover, change func(*Forgery)) kit.Files {
	p.T.Helper()
	f := p.Open(genuine)
	before := f.Facts()
	change(f)
	slices.SortFunc(f.Records, func(a, b *catalog.Package) int { return a.Compare(b.Ref) })
	f.cover(cover, before)
	tree := f.tree()
	if cover == AsUnfinished {
		p.asUnfinished(genuine, tree)
	}
	return tree
}

// asUnfinished keeps a forged tree's documents, and puts the genuine catalog back with the forged one as its previous.
func (p *Project) asUnfinished(genuine, forged kit.Files) {
	type fields = map[string]json.RawMessage
	index, previous := Decode[fields](p.T, genuine[catalog.IndexPath]), Decode[fields](p.T, forged[catalog.IndexPath])
	delete(previous, "format")
	delete(previous, "previous")
	delete(previous, "sweeping")
	var err error
	index["previous"], err = json.Marshal(previous)
	kit.Must(p.T, err)
	for path, content := range genuine {
		if _, exists := forged[path]; !exists {
			forged[path] = content
		}
	}
	data, err := json.Marshal(index)
	kit.Must(p.T, err)
	forged[catalog.IndexPath] = string(data)
}

// Replace makes a tree all that the folder has.
func (p *Project) Replace(tree kit.Files) { p.replace(p.Tree("public"), tree) }

// replace touches only the files at which the tree differs from what the folder has.
func (p *Project) replace(have, tree kit.Files) {
	changed := kit.Files{}
	for _, path := range have.Diff(tree) {
		p.Delete("public/" + path)
		if content, isWanted := tree[path]; isWanted {
			changed[path] = content
		}
		for dir := filepath.Dir(p.Path("public/" + path)); os.Remove(dir) == nil; { // This removes only empty folders.
			dir = filepath.Dir(dir)
		}
	}
	p.WriteTree("public", changed)
}

func (f *Forgery) cover(cover Cover, before map[catalog.Subject]catalog.Facts) {
	entry := history.Stored{HistoryEntry: &catalog.HistoryEntry{Format: catalog.Format, Events: differences(before, f.Facts())}}
	switch cover {
	case LeaveHistory, AsUnfinished:
	case AppendSilent:
		entry.Events = nil
		f.Entries = append(f.Entries, entry)
	case AppendAsOwner:
		if n := len(f.Entries); n > 0 {
			entry.Signer, entry.Signature = f.Entries[n-1].Signer, f.Entries[n-1].Signature
		}
		f.Entries = append(f.Entries, entry)
	case AppendUnsigned:
		f.Entries = append(f.Entries, entry)
	case RestartHistory:
		entry.Events = history.Facts(nil).Inherited(&f.Index.State, f.Records)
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
	state.History = catalog.History{}
	state.HistoryFormat = catalog.Format
	state.Packages = []catalog.Entry{}
	for _, record := range f.Records {
		data, err := record.Encode()
		kit.Must(f.p.T, err)
		entry := record.Summary(catalog.Revised(record.Revision, data, ".json"))
		tree[entry.RecordPath()] = string(data)
		state.Packages = append(state.Packages, entry)
	}
	for i, entry := range f.Entries {
		if entry.Data == nil { // It is the forger's own.
			entry.Catalog = state.Digest()
			entry.AfterSigned = history.HasSignature(f.Entries[:i])
		}
		entry.Number = i + 1
		entry.After = state.History
		data, link, err := entry.Encode()
		kit.Must(f.p.T, err)
		tree[link.Path()] = string(data)
		state.History = state.History.With(link)
		if entry.Signature != nil {
			tree[link.SignaturePath()] = string(entry.Signature)
		}
	}
	index := catalog.NewIndex(state, nil)
	if f.EditIndex != nil {
		f.EditIndex(index)
	}
	data, err := index.Encode()
	kit.Must(f.p.T, err)
	tree[catalog.IndexPath] = string(data)
	// No tree can be rendered from a catalog that regen refuses to read.
	if _, err := catalog.DecodeIndex(data, tree.Fetch); err == nil && f.recordsAreValid(index, tree) {
		f.render(&index.State, tree)
	}
	return tree
}

func (f *Forgery) recordsAreValid(index *catalog.Index, tree kit.Files) bool {
	return !slices.ContainsFunc(index.Packages, func(e catalog.Entry) bool {
		_, err := catalog.DecodePackage(e, []byte(tree[e.RecordPath()]), tree.Fetch)
		return err != nil
	})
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
			if rendered, err := file.Render(); err == nil { // A forged text need not make sense.
				into[file.Path] = string(rendered)
			}
		}
	}
}
