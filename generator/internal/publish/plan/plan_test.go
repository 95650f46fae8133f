package plan

import (
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/memory"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

var net = catalog.Ref{Kind: manifest.TerraformModule, ID: "acme/net/aws"}

const modulePath = "v1/modules/acme/net/aws/"

// bench is a store, and the content that is ready for it.
type bench struct {
	t       *testing.T
	tree    *memory.Tree
	store   store.Store
	catalog *published.Reader
	content *staging.Area
	log     report.Log
}

func newBench(t *testing.T) *bench {
	b := &bench{t: t, tree: &memory.Tree{}}
	b.store = b.tree.Open()
	b.catalog, b.content = published.InStore(b.store), staging.New(b.store.Scratch(), false)
	t.Cleanup(func() { kit.Must(t, b.store.Close()) })
	return b
}

func (b *bench) keep(name, content string) catalog.Blob {
	blob, err := b.content.Keep(b.t.Context(), name, []byte(content))
	kit.Must(b.t, err)
	return blob
}

// state is a registry of one module. Each release's file holds its version.
func (b *bench) state(versions ...catalog.Version) *catalog.State {
	record := &catalog.Package{Ref: net}
	for _, v := range versions {
		archive := catalog.Archive{Blob: b.keep("net.tar.gz", string(v)), Platforms: []catalog.Platform{{}}}
		record.Put(&catalog.Release{Version: v, Bundle: catalog.Bundle{Archives: []catalog.Archive{archive}}})
	}
	data, err := record.Encode()
	kit.Must(b.t, err)
	entry := record.Summary(b.keep(catalog.Sum(data).Short()+".record", string(data)))
	b.catalog.Remember(entry, record)
	return &catalog.State{Serial: 1, Settings: catalog.Settings{URL: "https://registry.example.com"}, Packages: []catalog.Entry{entry}}
}

func (b *bench) make(in Input) (*Plan, error) {
	in.Store, in.Catalog, in.Content = b.store, b.catalog, b.content
	return Make(b.t.Context(), in)
}

// carryOut applies a plan, and returns its writes in short, with a - before each delete and a | after each batch.
func (b *bench) carryOut(p *Plan, err error) string {
	b.t.Helper()
	kit.Must(b.t, err)
	kit.Must(b.t, p.Fill(&b.log))
	var batches []string
	for _, batch := range slices.Concat(p.Content(), p.Documents()) {
		kit.Must(b.t, b.store.Apply(b.t.Context(), batch))
		var names []string
		for _, w := range batch {
			name, isDocument := strings.CutPrefix(w.Path, modulePath)
			if !isDocument {
				name = strings.TrimPrefix(path.Ext(w.Path), ".")
			}
			if w.Deletes() {
				name = "-" + name
			}
			names = append(names, name)
		}
		if slices.Sort(names); len(names) > 0 {
			batches = append(batches, strings.Join(names, " "))
		}
	}
	return strings.Join(batches, " | ")
}

func TestOnlyWhatDiffersIsWritten(t *testing.T) {
	b := newBench(t)
	one, two, other := b.state("1.0.0"), b.state("1.0.0", "2.0.0"), b.state("2.0.0")
	for _, step := range []struct {
		from, to *catalog.State
		want     string
	}{
		{&catalog.State{}, one, "gz record | 1.0.0/module.tar.gz | 1.0.0/download | versions | json"},
		{one, one, ""},
		{one, two, "gz record | 2.0.0/module.tar.gz | 2.0.0/download | versions | -record"},
		{two, other, "record | versions | -1.0.0/download | -1.0.0/module.tar.gz | -gz | -record"},
	} {
		if got := b.carryOut(b.make(Input{From: step.from, To: step.to})); got != step.want {
			t.Errorf("got  %s\nwant %s", got, step.want)
		}
	}
}

func TestAUsersFileIsNotOverwritten(t *testing.T) {
	b := newBench(t)
	b.tree.Set(modulePath+"versions", new("mine"))
	_, err := b.make(Input{From: &catalog.State{}, To: b.state("1.0.0")})
	kit.Fails(t, err, "versions is in the destination, but regen did not write it")
}

func TestLostContentIsAskedFor(t *testing.T) {
	b := newBench(t)
	state := b.state("1.0.0", "2.0.0")
	b.carryOut(b.make(Input{From: &catalog.State{}, To: state}))
	b.content.Clear()
	missing := map[string]bool{}
	for path := range b.tree.Files() {
		if strings.HasSuffix(path, ".tar.gz") {
			missing[path] = true
			b.tree.Set(path, nil)
		}
	}
	p, err := b.make(Input{From: state, To: state, Mend: missing})
	kit.Must(t, err)
	if lacking := p.Lacking(); !slices.Equal(lacking, []catalog.ReleaseRef{net.At("2.0.0"), net.At("1.0.0")}) {
		t.Errorf("lacking: %v", lacking)
	}
	b.keep("", "1.0.0")
	if got := b.carryOut(p, nil); got != "gz | 1.0.0/module.tar.gz" {
		t.Errorf("wrote %s", got)
	}
	warnings, _ := b.log.Take()
	kit.Contains(t, strings.Join(warnings, "\n"), "net.tar.gz is missing or damaged", "2.0.0/module.tar.gz is not written")
}

func TestARepairMendsWhatARecheckOnlyLooksFor(t *testing.T) {
	b := newBench(t)
	state := b.state("1.0.0")
	b.carryOut(b.make(Input{From: &catalog.State{}, To: state}))
	b.tree.Set(modulePath+"versions", new("damaged"))
	b.tree.Set(modulePath+"1.0.0/download", nil)
	recheck := map[catalog.Ref]map[catalog.Version]bool{net: {"1.0.0": true}}
	if got := b.carryOut(b.make(Input{From: state, To: state, Recheck: recheck})); got != "1.0.0/download" {
		t.Errorf("a recheck wrote %s", got)
	}
	if got := b.carryOut(b.make(Input{From: state, To: state, Mend: map[string]bool{modulePath + "versions": true}})); got != "versions" {
		t.Errorf("a repair wrote %s", got)
	}
}
