// Package plugindocs writes a Celerity or Bluelink plugin's docs.json as pages of Markdown, in the layout of a
// provider's docs. They are then stored, sanitised and shown as any others.
package plugindocs

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// Each value of the file takes many times its size once it is decoded, and each page is a file.
const (
	maxValues = 2_000_000
	maxPages  = 20_000
)

// Pages returns the pages by their files' names. There are none for JSON that is no plugin's docs, since other
// tools have a docs.json too.
func Pages(data []byte) (map[string][]byte, error) {
	if bytes.Count(data, []byte(","))+5*bytes.Count(data, []byte("{")) > maxValues {
		return nil, errors.New("it has more than the limit of 2,000,000 values")
	}
	var p plugin
	err := json.Unmarshal(data, &p)
	if _, isJSON := errors.AsType[*json.UnmarshalTypeError](err); (err == nil || isJSON) &&
		(p.ID == "" || p.ProtocolVersions == nil) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	pages := book{"index.md": p.overview()}
	for _, kind := range []struct {
		folder   string
		elements []element
	}{
		{"resources", p.Resources}, {"abstract-resources", p.AbstractResources}, {"data-sources", p.DataSources},
		{"links", p.Links}, {"abstract-links", p.AbstractLinks}, {"variable-types", p.CustomVarTypes},
	} {
		for _, e := range kind.elements {
			pages.add(kind.folder, e.Type, e.page(p.category(e.Group)))
		}
	}
	for _, f := range p.Functions {
		if !f.Internal {
			pages.add("functions", f.Name, f.page())
		}
	}
	if len(pages) > maxPages {
		return nil, errors.New("it has more than the limit of 20,000 pages")
	}
	return pages, nil
}

type book map[string][]byte

// add names a page in lowercase, since some disks fold case.
func (b book) add(folder, title string, page []byte) {
	name := strings.ToLower(catalog.SafeSpelling(strings.NewReplacer("/", "-", "::", "--", ".", "-").Replace(title)))
	name = cmp.Or(strings.TrimLeft(name[:min(len(name), 200)], "-"), "unnamed")
	file := folder + "/" + name + ".md"
	if b[file] != nil {
		file = fmt.Sprintf("%s/%s-%d.md", folder, name, len(b))
	}
	b[file] = page
}

func (p plugin) category(group string) string {
	for _, g := range p.Groups {
		if g.Key == group {
			return cmp.Or(g.Label, group)
		}
	}
	return group
}

func (p plugin) overview() []byte {
	page := newPage(cmp.Or(p.DisplayName, p.ID), "", p.Description)
	if p.TransformName != "" {
		page.paragraph("A blueprint asks for it with the transform " + code(p.TransformName) + ".")
	}
	page.fields("Configuration", p.Config.Fields)
	return page.Bytes()
}

func (e element) page(category string) []byte {
	page := newPage(e.Type, category, cmp.Or(e.Description, e.Summary))
	if schema := e.Specification.Schema; schema != nil {
		page.paragraph("## Specification")
		if id := e.Specification.IDField; id != "" {
			page.paragraph("Its ID is " + code(id) + ".")
		}
		page.object("spec", schema, 0)
	}
	page.fields("Fields", e.Specification.Fields)
	page.fields("Filters", e.Specification.FilterFields)
	page.fields("Annotations", e.AnnotationDefinitions)
	if len(e.Options) > 0 {
		page.paragraph("## Options")
	}
	for _, name := range slices.Sorted(maps.Keys(e.Options)) {
		page.item(code(name)+" "+plain(e.Options[name].Label), e.Options[name].Description)
	}
	if len(e.Examples) > 0 {
		page.paragraph("## Examples")
	}
	for _, example := range e.Examples {
		page.paragraph(example)
	}
	return page.Bytes()
}

func (f function) page() []byte {
	page := newPage(f.Name, "", cmp.Or(f.Description, f.Summary))
	if len(f.Parameters) > 0 {
		page.paragraph("## Parameters")
	}
	for i, parameter := range f.Parameters {
		head := "**" + code(cmp.Or(parameter.Name, parameter.Label, fmt.Sprint(i+1))) + "** " +
			code(parameter.typeName(0))
		if parameter.Optional {
			head += " *optional*"
		}
		page.item(head, parameter.Description)
	}
	page.paragraph("## Result")
	page.item(code(f.Return.typeName(0)), f.Return.Description)
	return page.Bytes()
}

func (v *value) typeName(depth int) string {
	switch {
	case v == nil, depth > maxDepth:
		return "any"
	case v.ValueTypeDefinition != nil && v.ParamType == "variadic":
		return v.ValueTypeDefinition.typeName(depth+1) + "..."
	case v.ValueTypeDefinition != nil:
		return v.ValueTypeDefinition.typeName(depth + 1)
	case v.ElementValueTypeDefinition != nil:
		return "list(" + v.ElementValueTypeDefinition.typeName(depth+1) + ")"
	case v.MapValueTypeDefinition != nil:
		return "map(" + v.MapValueTypeDefinition.typeName(depth+1) + ")"
	}
	var choices []string
	for _, choice := range v.UnionValueTypeDefinitions {
		choices = append(choices, choice.typeName(depth+1))
	}
	return cmp.Or(strings.Join(choices, " | "), v.Type, v.ParamType, v.ReturnType, "any")
}
