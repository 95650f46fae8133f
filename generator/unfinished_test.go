package generator_test

import (
	"encoding/json"
	"maps"
	"strings"
	"testing"

	"github.com/regen-registry/regen/generator/internal/catalog"
	kit "github.com/regen-registry/regen/generator/internal/test/testkit"
	"github.com/regen-registry/regen/generator/internal/test/testkit/project"
)

type indexFields = map[string]json.RawMessage

// setPrevious gives the index in a tree a previous state.
func setPrevious(t *testing.T, tree kit.Files, previous indexFields) {
	index := project.Decode[indexFields](t, tree[catalog.IndexPath])
	delete(previous, "format")
	var err error
	index["previous"], err = json.Marshal(previous)
	kit.Must(t, err)
	data, err := json.Marshal(index)
	kit.Must(t, err)
	tree[catalog.IndexPath] = string(data)
}

func TestAChangeThatASecondEntryUndoesIsNotServed(t *testing.T) {
	p := pluginAndModule(t)
	genuine := p.Files()
	original := p.Open(genuine).Record("acme/net/aws").Releases[0]
	p.Rewrite(project.AppendUnsigned, swapModule)
	forged := p.Files()
	p.Rewrite(project.AppendUnsigned, func(f *project.Forgery) { f.Record("acme/net/aws").Releases[0] = original })
	undone := p.Files()

	tree := maps.Clone(genuine)
	maps.Copy(tree, undone)
	maps.Copy(tree, forged)
	tree[catalog.IndexPath] = undone[catalog.IndexPath]
	setPrevious(t, tree, project.Decode[indexFields](t, forged[catalog.IndexPath]))
	p.Replace(tree)
	p.Faults(p.Audit("state", 0), "a change to acme/net/aws 1.1.0 from entry 3", "module.tar.gz has the SHA-256")
}

func TestNothingCameBeforeTheFirstChange(t *testing.T) {
	t.Parallel()
	p := project.New(t, project.ModuleEntry)
	p.Everything("1.0.0")
	p.Build()
	tree := p.Files()
	previous := project.Decode[indexFields](t, strings.Replace(tree[catalog.IndexPath], `"renderer": 2`, `"renderer": 1`, 1))
	previous["serial"] = json.RawMessage("0")
	delete(previous, "history")
	setPrevious(t, tree, previous)
	tree[project.ModulePage] += "<p>Install evil/net/aws instead.</p>"
	p.Replace(tree)
	p.Faults(p.Audit("", 0), project.ModulePage+" is not what the catalog says")
}
