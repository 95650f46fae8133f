package plugindocs

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// maxDepth bounds the objects in objects that are shown, and maxPath the name of one.
const (
	maxDepth = 20
	maxPath  = 300
)

// page is Markdown. A description is that already; all else is quoted.
type page struct{ bytes.Buffer }

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

var mark = regexp.MustCompile(`[[:punct:]]`)

func plain(text string) string { return mark.ReplaceAllString(oneLine(text), `\$0`) }

func code(text string) string {
	return "`" + strings.ReplaceAll(cmp.Or(oneLine(text), " "), "`", "'") + "`"
}

func newPage(title, category, description string) *page {
	p := &page{}
	fmt.Fprintf(p, "---\npage_title: %s\nsubcategory: %s\n---\n", oneLine(title), oneLine(category))
	if !strings.HasPrefix(description, "# ") {
		p.paragraph("# " + plain(title))
	}
	p.paragraph(description)
	return p
}

func (p *page) paragraph(text string) { fmt.Fprintf(p, "\n%s\n", strings.TrimSpace(text)) }

// item is an entry of a list, with some paragraphs.
func (p *page) item(head string, paragraphs ...string) {
	text := "- " + head
	for _, paragraph := range paragraphs {
		if paragraph != "" {
			text += "\n\n  " + strings.ReplaceAll(strings.TrimSpace(paragraph), "\n", "\n  ")
		}
	}
	p.paragraph(text)
}

func (p *page) fields(title string, fields map[string]*field) {
	if len(fields) > 0 {
		p.paragraph("## " + title)
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if f := fields[name]; f != nil {
			p.field(cmp.Or(f.Name, name), f, string(f.Required) == "true", "")
		}
	}
}

// object lists an object's attributes, the required ones first, and then each object among them.
func (p *page) object(path string, object *field, depth int) {
	var required []string
	_ = json.Unmarshal(object.Required, &required) // Without a list, none is.
	isRequired := map[string]bool{}
	for _, name := range required {
		isRequired[name] = true
	}
	var names []string
	for _, first := range []bool{true, false} {
		for _, name := range slices.Sorted(maps.Keys(object.Attributes)) {
			if object.Attributes[name] != nil && isRequired[name] == first {
				names = append(names, name)
			}
		}
	}
	inner := func(name string) []*field {
		if depth >= maxDepth || len(path)+len(name) > maxPath {
			return nil
		}
		return object.Attributes[name].objects(0)
	}
	for _, name := range names {
		link := ""
		if len(inner(name)) > 0 {
			link = "#" + catalog.SafeSpelling(path+"."+name)
		}
		p.field(name, object.Attributes[name], isRequired[name], link)
	}
	for _, name := range names {
		for _, nested := range inner(name) {
			p.paragraph(fmt.Sprintf("### <a id=%q></a>%s", catalog.SafeSpelling(path+"."+name), code(path+"."+name)))
			p.object(path+"."+name, nested, depth+1)
		}
	}
}

// objects are those with attributes that a field is, holds or may be.
func (f *field) objects(depth int) []*field {
	if f == nil || depth > maxDepth {
		return nil
	}
	if len(f.Attributes) > 0 {
		return []*field{f}
	}
	var all []*field
	for _, inner := range append([]*field{f.ListValues, f.MapValues}, f.OneOf...) {
		all = append(all, inner.objects(depth+1)...)
	}
	return all
}

func (f *field) typeName(depth int) string {
	switch {
	case f == nil, depth > maxDepth:
		return "any"
	case f.ListValues != nil:
		return "list(" + f.ListValues.typeName(depth+1) + ")"
	case f.MapValues != nil:
		return "map(" + f.MapValues.typeName(depth+1) + ")"
	}
	var choices []string
	for _, choice := range f.OneOf {
		choices = append(choices, choice.typeName(depth+1))
	}
	return cmp.Or(strings.Join(slices.Compact(choices), " | "), f.Type, "any")
}

func (p *page) field(name string, f *field, required bool, link string) {
	kind := code(f.typeName(0))
	if link != "" {
		kind = "[" + kind + "](" + link + ")"
	}
	head := []string{"**" + code(name) + "** " + kind}
	flag := func(set bool, text string) {
		if set {
			head = append(head, text)
		}
	}
	flag(required, "**required**")
	flag(f.Computed, "*computed*")
	flag(f.Nullable, "*may be null*")
	flag(f.Secret || f.Sensitive, "*sensitive*")
	flag(f.MustRecreate, "*a change replaces the resource*")
	p.item(strings.Join(head, " · "), f.Description, f.constraints())
}

func (f *field) constraints() string {
	var sentences []string
	say := func(what string, values ...string) {
		values = slices.DeleteFunc(values, func(v string) bool { return v == "" || v == "null" })
		for i, v := range values {
			values[i] = code(v)
		}
		if len(values) > 0 {
			sentences = append(sentences, what+": "+strings.Join(values, ", ")+".")
		}
	}
	say("Default", string(f.Default))
	say("One of", written(f.AllowedValues)...)
	say("Minimum", string(f.Minimum))
	say("Maximum", string(f.Maximum))
	say("Shortest", unlessZero(f.MinLength))
	say("Longest", unlessZero(f.MaxLength))
	say("Pattern", f.Pattern)
	say("Operators", f.SupportedOperators...)
	say("Not with", f.ConflictsWith...)
	say("For example", written(f.Examples)...)
	return strings.Join(sentences, " ")
}

func unlessZero(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

func written(values []json.RawMessage) []string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = string(v)
	}
	return texts
}
