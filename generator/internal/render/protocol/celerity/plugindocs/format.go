package plugindocs

import "encoding/json"

// These are the parts of docs.json that the pages show, as Bluelink's plugin-docgen 0.3 writes them.

type plugin struct {
	ID               string
	DisplayName      string
	Description      string
	ProtocolVersions []string
	TransformName    string
	Config           struct{ Fields map[string]*field }
	Groups           []struct{ Key, Label string }

	Resources, AbstractResources []element
	Links, AbstractLinks         []element
	DataSources, CustomVarTypes  []element
	Functions                    []function
}

// element is a resource, a data source, a link or a type of variable.
type element struct {
	Type, Group          string
	Summary, Description string
	Examples             []string
	Specification        struct {
		Schema               *field
		IDField              string
		Fields, FilterFields map[string]*field
	}
	AnnotationDefinitions map[string]*field
	Options               map[string]struct {
		Label       string
		Description string `json:"value"`
	}
}

// field is a setting, an annotation or a part of a schema.
type field struct {
	Name, Type, Description string
	// Required is a flag, or for an object the names of its required attributes.
	Required                         json.RawMessage
	Computed, MustRecreate, Nullable bool
	Secret, Sensitive                bool

	Default, Minimum, Maximum         json.RawMessage
	AllowedValues, Examples           []json.RawMessage
	MinLength, MaxLength              int
	Pattern                           string
	SupportedOperators, ConflictsWith []string

	Attributes            map[string]*field
	MapValues, ListValues *field
	OneOf                 []*field
}

type function struct {
	Name, Summary, Description string
	Internal                   bool
	Parameters                 []value
	Return                     value
}

// value is a function's parameter or result, or the type of one.
type value struct {
	Name, Label, Description    string
	Type, ParamType, ReturnType string
	Optional                    bool

	ValueTypeDefinition        *value
	ElementValueTypeDefinition *value
	MapValueTypeDefinition     *value
	UnionValueTypeDefinitions  []*value
}
