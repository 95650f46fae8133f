package commit

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/store/memory"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
)

func TestASweepCanDieAtEveryWrite(t *testing.T) {
	die := func() error { return errors.New("killed") }
	var marks int
	for n := 0; ; n++ {
		tree := &memory.Tree{}
		kit.Must(t, add(t, tree, "1.0.0", nil))
		kit.Fails(t, add(t, tree, "1.1.0", func(w store.Write) error {
			if w.Path == catalog.IndexPath {
				return die()
			}
			return nil
		}), "killed")

		hook, fired := atWrite(n, die)
		_, err := newWriter(t, tree, hook).Sweep(t.Context(), time.Now().Add(time.Hour))
		if !*fired {
			kit.Must(t, err)
			break
		}
		marks += strings.Count(tree.Files()[catalog.IndexPath], `"sweeping"`)

		next := newWriter(t, tree, nil)
		next.lease = 20 * time.Millisecond
		kit.Must(t, next.Apply(t.Context(), adding(next, "1.1.0")))
		files := tree.Files()
		if files["v1/modules/acme/net/aws/1.1.0/module.tar.gz"] != "1.1.0" || strings.Contains(files[catalog.IndexPath], `"sweeping"`) {
			t.Errorf("write %d: the next run left %q", n, kit.Files(files).Paths())
		}
	}
	if marks < 3 {
		t.Errorf("only %d sweeps died with their mark in the index", marks)
	}
}
