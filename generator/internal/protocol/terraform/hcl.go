package terraform

import (
	"bytes"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	hcljson "github.com/hashicorp/hcl/v2/json"
	"github.com/zclconf/go-cty/cty"

	"github.com/regen-registry/regen/generator/internal/archive"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/signer"
)

// maxParsed bounds the files that are read whole. Larger ones are shipped unread.
const maxParsed = 4 << 20

var (
	moduleSchema   = &hcl.BodySchema{Blocks: []hcl.BlockHeaderSchema{{Type: "variable", LabelNames: []string{"name"}}, {Type: "output", LabelNames: []string{"name"}}}}
	variableSchema = &hcl.BodySchema{Attributes: []hcl.AttributeSchema{{Name: "description"}, {Name: "type"}, {Name: "default"}, {Name: "sensitive"}}}
)

// readModule finds a module's inputs, outputs and submodules, and refuses what must not be published.
func readModule(tree archive.Tree, warn func(string)) (*catalog.Module, error) {
	m := &catalog.Module{}
	configured := false
	err := tree(func(e archive.Entry) error {
		extension := path.Ext(strings.TrimSuffix(e.Name, ".json"))
		isConfiguration := (extension == ".tf" || extension == ".tofu") && !strings.HasPrefix(path.Base(e.Name), ".")
		dir := path.Dir(e.Name)
		if configured = configured || isConfiguration; isConfiguration && path.Dir(dir) == "modules" {
			m.Submodules = append(m.Submodules, dir)
		}
		if e.Size > maxParsed {
			return nil
		}
		text, err := e.Read(maxParsed)
		if err != nil {
			return err
		}
		if signer.HasPrivateKey(text) {
			return fmt.Errorf("%s holds a private OpenPGP key, which would be published; move it away, or add it to .terraformignore", e.Name)
		}
		if isConfiguration && dir == "." {
			if problems := readInterface(m, e.Name, bytes.TrimPrefix(text, []byte("\ufeff"))); problems.HasErrors() {
				warn(problems.Error() + " Its inputs and outputs are left off the module's page.")
			}
		}
		return nil
	})
	if err == nil && !configured {
		err = errors.New("it has no .tf file, so it is not a Terraform module; point at the module's own folder or archive")
	}
	m.Inputs, m.Outputs = byName(m.Inputs), byName(m.Outputs)
	slices.Sort(m.Submodules)
	m.Submodules = slices.Compact(m.Submodules)
	return m, err
}

// byName sorts, and drops the repeats that override files make.
func byName(variables []catalog.Variable) []catalog.Variable {
	slices.SortStableFunc(variables, func(a, b catalog.Variable) int { return strings.Compare(a.Name, b.Name) })
	return slices.CompactFunc(variables, func(a, b catalog.Variable) bool { return a.Name == b.Name })
}

func readInterface(m *catalog.Module, name string, text []byte) hcl.Diagnostics {
	parse := func() (*hcl.File, hcl.Diagnostics) { return hclsyntax.ParseConfig(text, name, hcl.InitialPos) }
	if strings.HasSuffix(name, ".json") {
		parse = func() (*hcl.File, hcl.Diagnostics) { return hcljson.Parse(text, name) }
	}
	file, problems := parse()
	if problems.HasErrors() {
		return problems
	}
	content, _, problems := file.Body.PartialContent(moduleSchema)
	for _, block := range content.Blocks {
		body, _, _ := block.Body.PartialContent(variableSchema) // What cannot be read is left out.
		written := func(key string) string {
			if a := body.Attributes[key]; a != nil {
				return string(a.Expr.Range().SliceBytes(text))
			}
			return ""
		}
		v := catalog.Variable{Name: block.Labels[0]}
		if a := body.Attributes["description"]; a != nil {
			if value, problems := a.Expr.Value(nil); !problems.HasErrors() && value.Type() == cty.String && value.IsKnown() && !value.IsNull() {
				v.Description = strings.TrimSpace(value.AsString())
			}
		}
		if block.Type == "output" {
			m.Outputs = append(m.Outputs, v)
			continue
		}
		v.Type, v.Default, v.Required = strings.Trim(written("type"), `"`), written("default"), written("default") == ""
		if written("sensitive") == "true" && !v.Required {
			v.Default = "(sensitive)"
		}
		m.Inputs = append(m.Inputs, v)
	}
	return problems
}
