package module

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	hcljson "github.com/hashicorp/hcl/v2/json"
	"github.com/zclconf/go-cty/cty"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// configuration is what one file of a module says.
type configuration struct {
	inputs, outputs []catalog.Variable
	// calls has each module block by its name.
	calls map[string]catalog.Requirement
	uses
	// reads are the files, from the module's folder, that it cannot be planned without.
	reads []string
	// syntax is the first error, and oldSyntax is set if Terraform 0.11 reads the file all the same.
	syntax    error
	oldSyntax bool
	// limit is set for a file that is too complex to parse safely, and unread for a file that is merely too large.
	limit  error
	unread bool
	// hasArguments is set for a file that has arguments outside any block.
	hasArguments bool
}

var (
	fileSchema = &hcl.BodySchema{Blocks: []hcl.BlockHeaderSchema{
		{Type: "variable", LabelNames: []string{"name"}},
		{Type: "output", LabelNames: []string{"name"}},
		{Type: "module", LabelNames: []string{"name"}},
	}}
	blockSchema = &hcl.BodySchema{Attributes: []hcl.AttributeSchema{
		{Name: "description"}, {Name: "type"}, {Name: "default"}, {Name: "sensitive"},
		{Name: "source"}, {Name: "version"},
	}}
)

// parseConfiguration reads a file. complete is false where text is only its start.
func parseConfiguration(name string, text []byte, complete bool) *configuration {
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	isJSON := strings.HasSuffix(name, ".json")
	head := withinTokenLimit(text)
	if isJSON && jsonTooComplex(head) || !isJSON && tooComplex(head) {
		return &configuration{limit: fmt.Errorf("%s: %w", name, errComplex)}
	}
	if !complete || len(head) < len(text) {
		return &configuration{unread: true}
	}
	var file *hcl.File
	var problems hcl.Diagnostics
	if isJSON {
		file, problems = hcljson.Parse(text, name)
	} else {
		file, problems = hclsyntax.ParseConfig(text, name, hcl.InitialPos)
	}
	c := &configuration{calls: map[string]catalog.Requirement{}}
	if !problems.HasErrors() {
		problems = c.read(file.Body, text)
	}
	if problems.HasErrors() {
		c.syntax = firstProblem(problems)
		c.oldSyntax = !isJSON && parsesAsHCL1(text)
	}
	return c
}

// ParseHCL parses a Terraform file that is not part of a module, such as a lock file, within the same limits.
func ParseHCL(name string, text []byte) (hcl.Body, error) {
	if head := withinTokenLimit(text); len(head) < len(text) || tooComplex(head) {
		return nil, fmt.Errorf("%s is past the limits on HCL", name)
	}
	file, problems := hclsyntax.ParseConfig(text, name, hcl.InitialPos)
	if problems.HasErrors() {
		return nil, firstProblem(problems)
	}
	return file.Body, nil
}

// Literal is an expression's value if that is plain text, and else "".
func Literal(expr hcl.Expression) string { return literal(&hcl.Attribute{Expr: expr}) }

func firstProblem(problems hcl.Diagnostics) error {
	p := problems[slices.IndexFunc(problems, func(p *hcl.Diagnostic) bool { return p.Severity == hcl.DiagError })]
	if p.Subject == nil {
		return p
	}
	return fmt.Errorf("%s:%d: %s", p.Subject.Filename, p.Subject.Start.Line, p.Summary)
}

func (c *configuration) read(body hcl.Body, text []byte) hcl.Diagnostics {
	content, _, problems := body.PartialContent(fileSchema)
	for _, block := range content.Blocks {
		body, _, _ := block.Body.PartialContent(blockSchema) // What cannot be read is left out.
		written := func(key string) string {
			if a := body.Attributes[key]; a != nil {
				return string(a.Expr.Range().SliceBytes(text))
			}
			return ""
		}
		v := catalog.Variable{
			Name:        block.Labels[0],
			Description: strings.TrimSpace(literal(body.Attributes["description"])),
		}
		switch block.Type {
		case "module":
			if body.Attributes["source"] != nil {
				c.calls[v.Name] = catalog.Requirement{
					Name:    v.Name,
					Source:  literal(body.Attributes["source"]),
					Version: literal(body.Attributes["version"]),
				}
			}
		case "output":
			c.outputs = append(c.outputs, v)
		default:
			v.Type = strings.Trim(written("type"), `"`)
			v.Default = written("default")
			v.Required = written("default") == ""
			if written("sensitive") == "true" && !v.Required {
				v.Default = "(sensitive)"
			}
			c.inputs = append(c.inputs, v)
		}
	}
	c.uses = readUses(body)
	if native, ok := body.(*hclsyntax.Body); ok {
		reads := &fileReads{}
		_ = hclsyntax.Walk(native, reads) // It reports nothing.
		c.reads = reads.paths
		c.hasArguments = len(native.Attributes) > 0
	}
	return problems
}

// literal is an attribute's value if that is plain text. Anything else could take any time to evaluate.
func literal(a *hcl.Attribute) string {
	if a == nil {
		return ""
	}
	if native, ok := a.Expr.(hclsyntax.Expression); ok {
		template, ok := native.(*hclsyntax.TemplateExpr)
		if !ok {
			return ""
		}
		text, _ := literalParts(template.Parts)
		return text
	}
	value, problems := a.Expr.Value(nil) // Without a context, JSON stays as it is written.
	if problems.HasErrors() || value.Type() != cty.String || value.IsNull() {
		return ""
	}
	return value.AsString()
}

func literalParts(parts []hclsyntax.Expression) (string, bool) {
	var text strings.Builder
	for _, part := range parts {
		plain, ok := part.(*hclsyntax.LiteralValueExpr)
		if !ok || plain.Val.Type() != cty.String || !plain.Val.IsKnown() || plain.Val.IsNull() {
			return "", false
		}
		text.WriteString(plain.Val.AsString())
	}
	return text.String(), true
}

// fileReads finds calls such as file("${path.module}/x"), other than those that may fail or never be made.
type fileReads struct {
	paths   []string
	guarded int
}

func isGuard(node hclsyntax.Node) bool {
	call, isCall := node.(*hclsyntax.FunctionCallExpr)
	_, isChoice := node.(*hclsyntax.ConditionalExpr)
	return isChoice || isCall && (call.Name == "try" || call.Name == "can")
}

func (f *fileReads) Enter(node hclsyntax.Node) hcl.Diagnostics {
	if isGuard(node) {
		f.guarded++
	}
	call, ok := node.(*hclsyntax.FunctionCallExpr)
	if !ok || f.guarded > 0 || len(call.Args) == 0 || !readsFile(call.Name) {
		return nil
	}
	template, ok := call.Args[0].(*hclsyntax.TemplateExpr)
	if !ok || len(template.Parts) < 2 || !isModulePath(template.Parts[0]) {
		return nil
	}
	if rest, ok := literalParts(template.Parts[1:]); ok {
		f.paths = append(f.paths, rest)
	}
	return nil
}

func (f *fileReads) Exit(node hclsyntax.Node) hcl.Diagnostics {
	if isGuard(node) {
		f.guarded--
	}
	return nil
}

func readsFile(function string) bool {
	if function == "fileexists" || function == "fileset" {
		return false
	}
	return function == "templatefile" || strings.HasPrefix(function, "file")
}

func isModulePath(expr hclsyntax.Expression) bool {
	reference, ok := expr.(*hclsyntax.ScopeTraversalExpr)
	if !ok || len(reference.Traversal) != 2 || reference.Traversal.RootName() != "path" {
		return false
	}
	attribute, ok := reference.Traversal[1].(hcl.TraverseAttr)
	return ok && attribute.Name == "module"
}
