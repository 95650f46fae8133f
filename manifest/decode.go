package manifest

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"
)

// maxProblems keeps the report short enough to read, even for a file that is not a manifest at all.
const maxProblems = 500

// decoder fills the manifest's structs from YAML nodes. The library's own decoding stops short of what
// users need: it gives no columns, and it reads an unquoted 1.10 as a number.
//
// A value is named by its path, such as ".packages.0.id".
type decoder struct {
	file      string
	positions map[string]Position
	failed    map[string]bool // Values that have a problem already, so that one mistake is reported once.
	problems  Problems
	warnings  Problems
	// fromGo is set for values that come from Go, and so have no line.
	fromGo bool
	// emptyKeys has, by the path of a package that is validated again, the keys that its file left empty.
	emptyKeys map[string][]string
}

func newDecoder(file string) *decoder {
	return &decoder{file: file, positions: map[string]Position{"": {file, 1, 1}}, failed: map[string]bool{}}
}

// manifest decodes, checks and normalises a whole document. The mistakes are left in d.problems.
func (d *decoder) manifest(root *yaml.Node) *Manifest {
	m := &Manifest{File: d.file}
	d.decode(root, reflect.ValueOf(m).Elem(), "", nil)
	d.check(m)
	m.Warnings = d.warnings
	return m
}

// field is a struct field that the manifest can set.
type field struct {
	key   string
	index int
	tag   reflect.StructTag
}

func fieldsOf(t reflect.Type) []field {
	var fields []field
	for i := range t.NumField() {
		if tag := t.Field(i).Tag; tag.Get("yaml") != "" {
			fields = append(fields, field{tag.Get("yaml"), i, tag})
		}
	}
	return fields
}

func (f field) enum() []string {
	if f.tag.Get("enum") == "@kinds" {
		return kindNames()
	}
	return strings.FieldsFunc(f.tag.Get("enum"), func(r rune) bool { return r == ',' })
}

func (d *decoder) nodePosition(n *yaml.Node) Position { return Position{d.file, n.Line, n.Column} }

// position returns where a value is written. For a missing value, it returns where the enclosing value is written.
func (d *decoder) position(path string) Position {
	if d.fromGo {
		return keyPosition(path)
	}
	for {
		if p, ok := d.positions[path]; ok {
			return p
		}
		path = path[:max(0, strings.LastIndexByte(path, '.'))]
	}
}

func (d *decoder) report(at Position, message string) {
	if len(d.problems) < maxProblems {
		d.problems = append(d.problems, Problem{at, message})
	}
}

// fail reports a problem with a value, unless the value has a problem already.
func (d *decoder) fail(path, message string) {
	if !d.failed[path] {
		d.failed[path] = true
		d.report(d.position(path), message)
	}
}

func (d *decoder) warn(path, message string) {
	d.warnings = append(d.warnings, Problem{d.position(path), message})
}

// given reports whether the manifest has a value at path, or a misspelt key that was meant for it.
func (d *decoder) given(path string) bool {
	_, ok := d.positions[path]
	return ok || d.failed[path]
}

func resolveAlias(n *yaml.Node) *yaml.Node {
	for n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

// keyOf is the last key in a path.
func keyOf(path string) string {
	for _, part := range slices.Backward(strings.Split(path, ".")) {
		if _, err := strconv.Atoi(part); err != nil && part != "" {
			return part
		}
	}
	return "the manifest"
}

func (d *decoder) decode(n *yaml.Node, v reflect.Value, path string, enum []string) {
	n = resolveAlias(n)
	if isNull(n) {
		return
	}
	d.positions[path] = d.nodePosition(n)
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		d.decode(n, v.Elem(), path, enum)
	case reflect.Struct:
		d.decodeStruct(n, v, path)
	case reflect.Slice:
		d.decodeList(n, v, path, enum)
	case reflect.Map:
		d.decodeMap(n, v, path)
	default:
		d.decodeScalar(n, v, path, enum)
	}
}

func (d *decoder) decodeScalar(n *yaml.Node, v reflect.Value, path string, enum []string) {
	if n.Kind != yaml.ScalarNode {
		d.fail(path, keyOf(path)+" takes one value, not a list or a mapping; quote text that starts with [ or {")
		return
	}
	text := strings.TrimSpace(n.Value)
	switch v.Kind() {
	case reflect.Bool:
		word := strings.ToLower(text)
		v.SetBool(slices.Contains([]string{"true", "yes", "on"}, word))
		if !v.Bool() && !slices.Contains([]string{"false", "no", "off"}, word) {
			d.fail(path, fmt.Sprintf("%s is %q; use true or false", keyOf(path), text))
		}
	case reflect.Int:
		number, err := strconv.Atoi(text)
		if err != nil {
			d.fail(path, fmt.Sprintf("%s has %q; use a whole number", keyOf(path), text))
		}
		v.SetInt(int64(number))
	default:
		// YAML 1.1 tools rewrite an unquoted off as false.
		if text == "false" && slices.Contains(enum, "off") {
			text = "off"
		}
		if len(enum) > 0 && !slices.Contains(enum, text) {
			d.fail(path, fmt.Sprintf("unknown %s %q; %s", keyOf(path), text, suggest(text, enum)))
			return
		}
		v.SetString(text)
	}
}

// decodeList also accepts a single scalar, as a list with one entry.
func (d *decoder) decodeList(n *yaml.Node, v reflect.Value, path string, enum []string) {
	items := n.Content
	switch n.Kind {
	case yaml.MappingNode:
		d.fail(path, keyOf(path)+` takes a list; start each entry with "- "`)
		return
	case yaml.ScalarNode:
		items = []*yaml.Node{n}
	}
	if len(items) > maxList {
		d.fail(path, keyOf(path)+" has more than the limit of 50,000 entries; split it into several manifests")
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		itemPath := path + "." + strconv.Itoa(i)
		if isNull(resolveAlias(item)) {
			d.positions[itemPath] = d.nodePosition(item)
			d.fail(itemPath, keyOf(path)+" has an empty entry; fill it in or remove it")
		}
		d.decode(item, v.Index(i), itemPath, enum)
	}
}

func (d *decoder) decodeMap(n *yaml.Node, v reflect.Value, path string) {
	if n.Kind != yaml.MappingNode {
		d.fail(path, keyOf(path)+` takes a mapping; write each entry as "key: value"`)
		return
	}
	entries := map[string]string{}
	for _, p := range d.pairs(n) {
		key := strings.TrimSpace(p.key.Value)
		var value string
		d.decode(p.value, reflect.ValueOf(&value).Elem(), path+"."+key, nil)
		d.positions[path+"."+key] = d.nodePosition(p.key)
		entries[key] = value
	}
	v.Set(reflect.ValueOf(entries))
}

func (d *decoder) decodeStruct(n *yaml.Node, v reflect.Value, path string) {
	fields := fieldsOf(v.Type())
	if n.Kind == yaml.ScalarNode && fields[0].tag.Get("short") != "" {
		d.decode(n, v.Field(fields[0].index), path+"."+fields[0].key, nil)
		return
	}
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	if n.Kind != yaml.MappingNode {
		d.fail(path, fmt.Sprintf("%s takes keys, such as %q", keyOf(path), keys[0]+":"))
		return
	}
	for _, p := range d.pairs(n) {
		key := p.key.Value
		if i := slices.Index(keys, key); i >= 0 {
			d.decode(p.value, v.Field(fields[i].index), path+"."+key, fields[i].enum())
		} else if path != "" || !strings.HasPrefix(key, "x-") { // Top-level x- keys hold anchors.
			d.report(d.nodePosition(p.key), fmt.Sprintf("unknown key %q; %s", key, suggest(key, keys)))
			if meant := path + "." + nearest(key, keys); !d.given(meant) {
				d.failed[meant] = true
			}
		}
	}
	for _, f := range fields {
		if f.tag.Get("required") != "" && v.Field(f.index).IsZero() {
			d.fail(path+"."+f.key, fmt.Sprintf("%q is missing; add it to this entry of %s", f.key, keyOf(path)))
		}
	}
}

type pair struct{ key, value *yaml.Node }

// pairs lists a mapping's entries. It includes the entries that a merge key (<<) adds, unless they are overridden.
func (d *decoder) pairs(n *yaml.Node) []pair {
	var own, merged []pair
	seen := map[string]*yaml.Node{}
	for i := 0; i+1 < len(n.Content); i += 2 {
		key := resolveAlias(n.Content[i])
		value := n.Content[i+1]
		switch first := seen[key.Value]; {
		case key.Tag == "!!merge":
			merged = append(merged, d.mergedPairs(resolveAlias(value))...)
		case key.Kind != yaml.ScalarNode:
			d.report(d.nodePosition(key), "a key must be a word; quote text that starts with [ or {")
		case first != nil:
			d.report(d.nodePosition(key), fmt.Sprintf("duplicate key %q, first given on line %d; keep one of them",
				key.Value, first.Line))
		default:
			seen[key.Value] = key
			own = append(own, pair{key, value})
		}
	}
	for _, p := range merged {
		if seen[p.key.Value] == nil {
			seen[p.key.Value] = p.key
			own = append(own, p)
		}
	}
	return own
}

func (d *decoder) mergedPairs(n *yaml.Node) []pair {
	switch n.Kind {
	case yaml.MappingNode:
		return d.pairs(n)
	case yaml.SequenceNode:
		var all []pair
		for _, item := range n.Content {
			all = append(all, d.mergedPairs(resolveAlias(item))...)
		}
		return all
	default:
		d.report(d.nodePosition(n), "<< merges mappings only; point it at an anchor on a mapping")
		return nil
	}
}
