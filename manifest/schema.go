package manifest

import (
	"encoding/json"
	"reflect"
)

// schema is the part of JSON Schema that describes a manifest.
type schema struct {
	Dialect           string             `json:"$schema,omitempty"`
	Title             string             `json:"title,omitempty"`
	Description       string             `json:"description,omitempty"`
	Type              []string           `json:"type,omitempty"`
	Enum              []json.RawMessage  `json:"enum,omitempty"`
	Items             *schema            `json:"items,omitempty"`
	AnyOf             []*schema          `json:"anyOf,omitempty"`
	Properties        map[string]*schema `json:"properties,omitempty"`
	PatternProperties map[string]*schema `json:"patternProperties,omitempty"`
	Additional        *bool              `json:"additionalProperties,omitempty"`
	Required          []string           `json:"required,omitempty"`
}

// Schema returns the manifest's JSON Schema, for editors. It covers keys and types; [Load] checks more.
func Schema() ([]byte, error) {
	s := schemaOf(reflect.TypeFor[Manifest](), nil)
	s.Dialect = "http://json-schema.org/draft-07/schema#"
	s.Title = "regen.yaml"
	s.PatternProperties = map[string]*schema{"^x-": {Description: "Ignored. A place for anchors."}}
	return json.MarshalIndent(s, "", "  ")
}

func schemaOf(t reflect.Type, enum []string) *schema {
	switch t.Kind() {
	case reflect.Pointer:
		return schemaOf(t.Elem(), enum)
	case reflect.Struct:
		return structSchema(t)
	case reflect.Slice:
		item := schemaOf(t.Elem(), enum)
		list := &schema{Type: []string{"array"}, Items: item}
		if t.Elem().Kind() == reflect.String {
			return &schema{AnyOf: []*schema{list, item}}
		}
		return list
	case reflect.Map:
		return &schema{Type: []string{"object"}, PatternProperties: map[string]*schema{".": schemaOf(t.Elem(), nil)}}
	case reflect.Bool:
		return &schema{Type: []string{"boolean"}}
	case reflect.Int:
		return &schema{Type: []string{"integer"}}
	}
	if len(enum) == 0 {
		return &schema{Type: []string{"string", "number"}} // An unquoted 1.10 is read as text.
	}
	s := &schema{}
	for _, word := range enum {
		s.Enum = append(s.Enum, json.RawMessage(`"`+word+`"`))
		if word == "off" {
			s.Enum = append(s.Enum, json.RawMessage("false"))
		}
	}
	return s
}

func structSchema(t reflect.Type) *schema {
	s := &schema{Type: []string{"object"}, Properties: map[string]*schema{}, Additional: new(false)}
	for _, f := range fieldsOf(t) {
		property := schemaOf(t.Field(f.index).Type, f.enum())
		property.Description = f.tag.Get("doc")
		s.Properties[f.key] = property
		if f.tag.Get("required") != "" {
			s.Required = append(s.Required, f.key)
		}
		if f.tag.Get("short") != "" {
			s.Type = append(s.Type, "string")
		}
	}
	return s
}
