package generator_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

// forger makes random changes to a registry, of which it has earlier copies.
type forger struct {
	*rand.Rand
	p       *project.Project
	earlier []kit.Files
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

// raw changes, drops, swaps or rolls back one file, and mends nothing.
func (g forger) raw(tree kit.Files) string {
	paths := tree.Paths()
	path, other := pick(g.Rand, paths), pick(g.Rand, paths)
	old, had := pick(g.Rand, g.earlier)[path]
	switch n := g.IntN(4); {
	case n == 0:
		tree[path] = project.Flip(tree[path] + " ")
	case n == 1:
		tree[path], tree[other] = tree[other], tree[path]
	case had && old != tree[path]:
		tree[path] = old
	default:
		delete(tree, path)
	}
	return path
}

// mended does the same to one file of the catalog or of a release, and leaves the digests for the project to mend.
func (g forger) mended(f *project.Forgery) {
	old := g.p.Open(pick(g.Rand, g.earlier))
	for _, content := range old.Content {
		f.Keep("", content)
	}
	i := g.IntN(len(f.Records))
	record := f.Records[i]
	r, sibling := pick(g.Rand, record.Releases), pick(g.Rand, record.Releases)
	entry, otherEntry := g.IntN(len(f.Entries)), g.IntN(len(f.Entries))
	pick(g.Rand, []func(){
		// A release's files.
		func() { g.changeFile(f, r) },
		func() { g.changeFile(f, r) },
		func() { r.Bundle, r.Variants, r.Image = sibling.Bundle, sibling.Variants, sibling.Image },
		func() { r.Variants = nil },
		// A record.
		func() {
			record.Releases = slices.DeleteFunc(record.Releases, func(x *catalog.Release) bool { return x == r })
		},
		func() { record.Remove(r) },
		func() { r.Yanked, r.Held = map[bool]string{true: "Forged."}[r.Yanked == ""], false },
		func() { r.Protocols = []string{"9.0"} },
		func() { r.Dependencies = map[string]string{"evil/plugin": "1.0.0"} },
		func() { record.Deprecated = "Use evil/plugin." },
		func() { record.Readme = nil },
		func() { record.ID += "x" },
		func() { f.Records[i] = old.Records[i] },
		// The index.
		func() { f.Records = slices.Delete(f.Records, i, i+1) },
		func() { f.Index.Settings.URL = "https://evil.example.com" },
		func() { f.Index.Settings.Mirror = false },
		func() { f.Index.Keys[0].Armor = project.Keys()[2].Public },
		func() { f.Index, f.Records, f.Entries = old.Index, old.Records, old.Entries },
		// The history.
		func() { f.Entries = slices.Delete(f.Entries, entry, entry+1) },
		func() { f.Entries[entry], f.Entries[otherEntry] = f.Entries[otherEntry], f.Entries[entry] },
		func() { f.Entries[entry].Events = f.Entries[entry].Events[1:] },
		func() { f.Entries[entry].Signer, f.Entries[entry].Signature = catalog.Signer{}, nil },
	})()
}

func (g forger) changeFile(f *project.Forgery, r *catalog.Release) {
	change := func(b *catalog.Blob) { *b = f.Keep(b.Name, project.Flip(f.Content[b.SHA256])) }
	switch {
	case r.Image != nil:
		i := g.IntN(len(r.Image.Layers))
		changeLayer(f, r.Image.Layers, i, f.Content[r.Image.Layers[i].SHA256]+" ")
	case len(r.Signatures) > 0 && g.IntN(3) == 0:
		change(&r.Signatures[0].File)
	default:
		change(&r.Archives[g.IntN(len(r.Archives))].Blob)
		if r.Checksums != nil {
			*r.Checksums = f.Keep(r.Checksums.Name, string(r.ChecksumText()))
		}
	}
}

// changeLayer also changes the manifests that lead to it.
func changeLayer(f *project.Forgery, layers []catalog.Layer, i int, content string) {
	was, blob := layers[i], f.Keep("", content)
	layers[i].SHA256, layers[i].Size = blob.SHA256, blob.Size
	mend := strings.NewReplacer(string(was.SHA256), string(blob.SHA256), fmt.Sprint(`"size":`, was.Size), fmt.Sprint(`"size":`, blob.Size))
	for parent := range layers {
		if text := f.Content[layers[parent].SHA256]; strings.Contains(text, string(was.SHA256)) {
			changeLayer(f, layers, parent, mend.Replace(text))
		}
	}
}

// withHistory is a registry of every kind after additions, a yank and a removal, and its earlier trees.
func withHistory(t *testing.T) (p *project.Project, earlier []kit.Files) {
	p = project.New(t)
	p.Registry = project.AllOn
	p.Write("README.md", "# Readme")
	for _, entry := range project.AllEntries {
		p.Packages = append(p.Packages, entry+", readme: README.md")
	}
	for _, version := range []string{"1.0.0", "1.1.0"} {
		p.Everything(version)
		p.Build()
		earlier = append(earlier, p.Files())
	}
	p.Succeed(generator.Yank(t.Context(), p.Dest, "acme/aws@1.0.0", "", "Old.", p.Signed()))
	earlier = append(earlier, p.Files())
	p.Succeed(generator.Remove(t.Context(), p.Dest, "worker@1.0.0", "", p.Signed()))
	return p, earlier
}

func TestNoForgeryPasses(t *testing.T) {
	kit.Slow(t)
	t.Parallel()
	p, earlier := withHistory(t)
	p.Clean(p.Audit("state", 0))
	genuine, state := p.Files(), p.Read("state")
	facts := func(tree kit.Files) string {
		f := p.Open(tree)
		return fmt.Sprint(f.Facts())
	}
	passes := func(opts generator.VerifyOptions) bool {
		report, err := generator.Verify(t.Context(), p.Dest, opts)
		return err == nil && report.OK
	}
	const seeds = 160
	var seamless int
	for seed := range uint64(seeds) {
		g := forger{Rand: rand.New(rand.NewPCG(seed, 1)), p: p, earlier: earlier}
		tree := maps.Clone(genuine)
		var matters bool
		if seed%4 == 0 {
			g.raw(tree)
			matters = len(tree.Diff(genuine)) > 0
		} else {
			cover := pick(g.Rand, project.Covers)
			tree = p.Forged(genuine, cover, g.mended)
			// Only an entry that changes nothing may be added to the history.
			changed := slices.DeleteFunc(tree.Diff(genuine), func(path string) bool { return path == catalog.IndexPath || genuine[path] == "" })
			matters = len(changed) > 0 || facts(tree) != facts(genuine)
		}
		if !matters {
			continue
		}
		p.Replace(tree)
		p.Write("state", state)
		if passes(generator.VerifyOptions{KeyFiles: []string{p.Path("key0.pub")}, RequireSigned: true, StateFile: p.Path("state")}) {
			t.Errorf("seed %d passes, with changes at %q", seed, tree.Diff(genuine))
		}
		if passes(generator.VerifyOptions{}) {
			seamless++
		}
	}
	if seamless < seeds/5 {
		t.Errorf("only %d forgeries were mended so well that verify without a key passes", seamless)
	}
}
