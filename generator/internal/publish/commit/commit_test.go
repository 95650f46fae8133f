package commit

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/memory"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/manifest"
)

var net = catalog.Ref{Kind: manifest.TerraformModule, ID: "acme/net/aws"}

const versionList = "v1/modules/acme/net/aws/versions"

// newWriter calls beforeWrite, which may be nil, before each write.
func newWriter(t *testing.T, tree *memory.Tree, beforeWrite func(store.Write) error) *Writer {
	opened := tree.Open()
	opened.BeforeWrite = beforeWrite
	t.Cleanup(func() { kit.Must(t, opened.Close()) })
	return NewWriter(opened, &report.Reporter{}, false)
}

// adding is a change that adds a release, whose one file holds its version.
func adding(w *Writer, v catalog.Version) Change {
	return Change{Edit: func(ctx context.Context, d *catalog.Draft) error {
		d.Settings.URL = "https://registry.example.com"
		edits, err := w.Catalog.Edit(ctx, d, net)
		if err != nil || edits[0].Release(v) != nil {
			return err
		}
		blob, err := w.Staging.Keep(ctx, "net.tar.gz", []byte(v))
		r := &catalog.Release{Version: v}
		r.Archives = []catalog.Archive{{Blob: blob, Platforms: []catalog.Platform{{}}}}
		edits[0].Put(r)
		d.Log(catalog.Added, net, r)
		return err
	}}
}

func add(t *testing.T, tree *memory.Tree, v catalog.Version, beforeWrite func(store.Write) error) error {
	w := newWriter(t, tree, beforeWrite)
	return w.Apply(t.Context(), adding(w, v))
}

func TestContentComesFirstAndListsLast(t *testing.T) {
	var order []string
	kit.Must(t, add(t, &memory.Tree{}, "1.0.0", func(w store.Write) error {
		order = append(order, w.Path[strings.LastIndexByte(w.Path, '/')+1:])
		return nil
	}))
	start := slices.Index(order, "index.json")
	want := []string{"index.json", "module.tar.gz", "download", "versions", "terraform.json", "index.json"}
	if !slices.Contains(order[:start], "net.tar.gz") || !slices.Equal(order[start:], want) {
		t.Errorf("wrote %q", order)
	}
}

func TestARefusedChangeWritesNothing(t *testing.T) {
	tree := &memory.Tree{}
	w := newWriter(t, tree, nil)
	change := adding(w, "1.0.0")
	w.Report.Strict = true
	change.Review = func(*catalog.Draft, *catalog.State) { w.Report.Warn("a doubt") }
	kit.Fails(t, w.Apply(t.Context(), change), "--strict", "a doubt")
	change.Edit = Steps(change.Edit, func(context.Context, *catalog.Draft) error { return errors.New("bad input") })
	kit.Fails(t, w.Apply(t.Context(), change), "bad input")
	if files := tree.Files(); len(files) > 0 {
		t.Errorf("wrote %q", kit.Files(files).Paths())
	}
}

// atWrite calls do before one write of a run, and says whether it came to that.
func atWrite(n int, do func() error) (hook func(store.Write) error, fired *bool) {
	fired = new(bool)
	return func(store.Write) error {
		if n--; n != -1 {
			return nil
		}
		*fired = true
		return do()
	}, fired
}

func TestTheNextRunFinishesADeadOne(t *testing.T) {
	whole := &memory.Tree{}
	kit.Must(t, errors.Join(add(t, whole, "1.0.0", nil), add(t, whole, "1.1.0", nil)))
	for n := 0; ; n++ {
		tree := &memory.Tree{}
		kit.Must(t, add(t, tree, "1.0.0", nil))
		die, fired := atWrite(n, func() error { return errors.New("died") })
		err := add(t, tree, "1.1.0", die)
		if !*fired {
			if n < 7 {
				t.Errorf("only %d writes", n)
			}
			return
		}
		kit.Fails(t, err, "died")
		if files := tree.Files(); strings.Contains(files[versionList], "1.1.0") && files["v1/modules/acme/net/aws/1.1.0/download"] == "" {
			t.Errorf("write %d: 1.1.0 is listed before it is there", n)
		}
		kit.Must(t, add(t, tree, "1.1.0", nil))
		if diff := kit.Files(tree.Files()).Diff(whole.Files()); len(diff) > 0 {
			t.Errorf("write %d: differs at %q", n, diff)
		}
	}
}

func TestARunThatIsOvertakenLosesNothing(t *testing.T) {
	for n := 0; ; n++ {
		tree := &memory.Tree{}
		kit.Must(t, add(t, tree, "1.0.0", nil))
		overtake, fired := atWrite(n, func() error { return add(t, tree, "2.0.0", nil) })
		w := newWriter(t, tree, overtake)
		kit.Must(t, w.Apply(t.Context(), adding(w, "1.1.0")))
		if !*fired {
			if n < 7 {
				t.Errorf("only %d writes", n)
			}
			return
		}
		kit.Contains(t, tree.Files()[versionList], "1.0.0", "1.1.0", "2.0.0")
		if len(w.Changes) != 1 || strings.Contains(tree.Files()[catalog.IndexPath], "previous") {
			t.Errorf("write %d: changes %+v, index %s", n, w.Changes, tree.Files()[catalog.IndexPath])
		}
	}
}
