// Package golden compares what is rendered from one sample registry with a tree that a reviewer can read. After
// a change that is meant, `make golden` writes the trees again.
package golden

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

// Sample is a registry with every kind of package.
type Sample struct {
	*protocol.View
	Records []*catalog.Package
}

// NewSample reads the frozen registry of format 1, and lays it out for a host.
func NewSample(t *testing.T, name manifest.Host) Sample {
	stored := kit.Fixture(t, "format1.txtar")
	index, err := catalog.DecodeIndex([]byte(stored[catalog.IndexPath]), stored.Fetch)
	kit.Must(t, err)
	index.Settings.Host = name
	s := Sample{View: &protocol.View{State: &index.State, Address: index.Settings.Address(), Host: host.Abilities(name)}}
	s.Text = func(dir string, t catalog.Text) ([]byte, error) { return []byte(stored[dir+"/"+t.File.Name]), nil }
	for _, e := range index.Packages {
		record, err := catalog.DecodePackage(e, []byte(stored[e.RecordPath()]), stored.Fetch)
		kit.Must(t, err)
		s.Records = append(s.Records, record)
	}
	return s
}

// Protocol compares all that a protocol renders, and the lines that it gives to users.
func (s Sample) Protocol(t *testing.T, name string, p protocol.Protocol) {
	root := p.Root(s.View)
	files := root.Files
	var told strings.Builder
	for _, tag := range root.Meta {
		fmt.Fprintf(&told, "meta %s: %s\n", tag.Name, tag.Content)
	}
	for _, record := range s.Records {
		if !slices.Contains(p.Serves(&s.Settings), record.Kind) {
			continue
		}
		files = append(files, p.Package(s.View, record)...)
		for _, r := range record.Releases {
			files = append(files, p.Release(s.View, record.Ref, r)...)
		}
		for _, snippet := range p.Install(s.View, record.Ref, record.Latest()) {
			fmt.Fprintf(&told, "%s, %s:\n%s\n", snippet.Client, snippet.Where, snippet.Text)
		}
	}
	s.Compare(t, name, append(files, protocol.Fixed("(for the pages)", catalog.PlainText, protocol.Discovery, told.String())))
}

// Compare compares some files with testdata/NAME.txtar.
func (s Sample) Compare(t *testing.T, name string, files []protocol.File) {
	got := kit.Files{}
	for _, f := range files {
		got[fmt.Sprintf("%s (%s)", f.Path, f.MediaType)] = s.content(t, f)
	}
	path := "testdata/" + name + ".txtar"
	if os.Getenv("UPDATE_GOLDEN") != "" {
		var tree txtar.Archive
		for _, name := range got.Paths() {
			tree.Files = append(tree.Files, txtar.File{Name: name, Data: []byte(got[name])})
		}
		kit.Must(t, os.MkdirAll("testdata", 0o777))
		kit.Must(t, os.WriteFile(path, txtar.Format(&tree), 0o666))
	}
	tree, err := txtar.ParseFile(path)
	kit.Must(t, err)
	want := kit.Files{}
	for _, f := range tree.Files {
		want[f.Name] = string(f.Data)
	}
	if diff := got.Diff(want); len(diff) > 0 {
		t.Errorf("%s differs at %q; if that is meant, run `make golden` and raise render.Revision", path, diff)
	}
}

// content is a file with its JSON indented, and with a name in place of each key.
func (s Sample) content(t *testing.T, f protocol.File) string {
	if f.Render == nil {
		return "a copy of " + f.CopyOf + "\n"
	}
	content, err := f.Render()
	kit.Must(t, err)
	var indented bytes.Buffer
	if json.Indent(&indented, content, "", "  ") == nil {
		content = indented.Bytes()
	}
	text := string(content)
	for _, k := range s.Keys {
		text = strings.NewReplacer(k.Armor, "(key "+k.ID()+")", strings.ReplaceAll(k.Armor, "\n", `\n`), "(key "+k.ID()+")").Replace(text)
	}
	return strings.TrimSuffix(text, "\n") + "\n"
}
