package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"gopkg.in/yaml.v3"
)

// unnamedFile stands in messages for the file of a manifest that has none. Its folder is the working directory.
const unnamedFile = "<manifest>"

// Validate gives a manifest that was written or changed in Go the checks and the defaults of [Load]. It returns a
// normalised copy, and leaves m as it is. A zero value or an empty slice counts as a key that is left out.
//
// For a manifest with mistakes the error is [Problems]. Each problem names its key, such as packages[0].id.
func (m *Manifest) Validate() (*Manifest, error) {
	if m == nil {
		return nil, errors.New("the manifest is nil; load one with manifest.Load, or fill in a manifest.Manifest")
	}
	given := *m
	given.Packages = slices.Clone(m.Packages)
	for i := range given.Packages {
		given.Packages[i].Tags = m.Packages[i].givenTags()
		given.Packages[i].dropEmptyDependencies()
	}
	// The values take the same way as those of a file, so that no rule has to be written twice.
	d := newDecoder(cmp.Or(m.File, unnamedFile))
	d.fromGo = true
	d.emptyKeys = map[string][]string{}
	for i, p := range m.Packages {
		d.emptyKeys[fmt.Sprintf(".packages.%d", i)] = p.emptyKeys
	}
	valid := d.manifest(nodeOf(reflect.ValueOf(given)))
	if d.problems != nil {
		return nil, d.problems
	}
	valid.Warnings = slices.Concat(m.Warnings, valid.Warnings)
	keepPositions(valid, m)
	return valid, nil
}

// givenTags settles between Tags and GitTags. GitTags wins, except in a Go literal that sets only Tags.
func (p *Package) givenTags() []string {
	isLiteral := p.At.Line == 0
	if isLiteral && p.GitTags == "" {
		return p.Tags
	}
	return p.TagPatterns()
}

// dropEmptyDependencies forgets an empty map where the kind has no dependencies. For a plugin, an empty map says that
// there are none.
func (p *Package) dropEmptyDependencies() {
	if slices.Contains(rulesOf(p.Kind).keys, "dependencies") {
		return
	}
	if len(p.Dependencies) == 0 {
		p.Dependencies = nil
	}
	p.Releases = slices.Clone(p.Releases)
	for i, r := range p.Releases {
		if len(r.Dependencies) == 0 {
			p.Releases[i].Dependencies = nil
		}
	}
}

// isLeftOut reports whether a field's value counts as a key that is not given.
func isLeftOut(v reflect.Value) bool { return v.IsZero() || v.Kind() == reflect.Slice && v.Len() == 0 }

// keepPositions lets later messages point into the file, for the entries that were read from one.
func keepPositions(valid, original *Manifest) {
	keep := func(to *Position, from Position) {
		if from.Line > 0 {
			*to = from
		}
	}
	for i, p := range original.Packages {
		keep(&valid.Packages[i].At, p.At)
		for j, r := range p.Releases {
			keep(&valid.Packages[i].Releases[j].At, r.At)
		}
	}
	for i, entry := range original.Imports {
		keep(&valid.Imports[i].At, entry.At)
	}
}

// nodeOf returns a value of the manifest as the YAML parser would have delivered it.
func nodeOf(v reflect.Value) *yaml.Node {
	switch v.Kind() {
	case reflect.Pointer:
		return nodeOf(v.Elem())
	case reflect.Struct:
		mapping := &yaml.Node{Kind: yaml.MappingNode}
		for _, f := range fieldsOf(v.Type()) {
			if value := v.Field(f.index); !isLeftOut(value) {
				mapping.Content = append(mapping.Content, scalarNode(f.key), nodeOf(value))
			}
		}
		return mapping
	case reflect.Slice:
		list := &yaml.Node{Kind: yaml.SequenceNode}
		for i := range v.Len() {
			list.Content = append(list.Content, nodeOf(v.Index(i)))
		}
		return list
	case reflect.Map:
		entries, _ := reflect.TypeAssert[map[string]string](v) // The format has no other type of map.
		mapping := &yaml.Node{Kind: yaml.MappingNode}
		for _, key := range slices.Sorted(maps.Keys(entries)) {
			mapping.Content = append(mapping.Content, scalarNode(key), scalarNode(entries[key]))
		}
		return mapping
	default:
		return scalarNode(fmt.Sprint(v))
	}
}

func scalarNode(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }
