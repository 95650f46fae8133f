package field

import (
	"encoding/json"
	"maps"
	"reflect"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/manifest"
)

// The names of the registry's facts that other packages ask for.
const (
	// Salt is the one setting that is never shown.
	Salt = "salt"
	// PublicKey is the family of facts about the published keys. The suffix is the fingerprint.
	PublicKey = "publicKey"
)

// stateRules declares the fields of the index. A merge of two registries combines their settings by [settingsRules],
// their keys by OpenPGP's own rules, and their packages by [packageRules].
var stateRules = []rule[catalog.State]{
	{fields: []string{"Settings"}, resolve: keepOurs[catalog.State]},
	{
		fields:  []string{"Keys"},
		facts:   []fact[catalog.State]{{name: PublicKey, form: Cumulative, since: 3, family: keyHashes}},
		resolve: keepOurs[catalog.State],
	},
	// An entry repeats parts of its record, and verify makes it again from there.
	{fields: []string{"Packages"}, resolve: keepOurs[catalog.State]},
	{fields: []string{"Serial", "History", "Base", "HistoryFormat"}, resolve: keepOurs[catalog.State]},
}

func keyHashes(s *catalog.State) map[string]string {
	hashes := map[string]string{}
	for _, k := range s.Keys {
		hashes[k.Fingerprint] = hash(k.Armor)
	}
	return hashes
}

type settings = catalog.Settings

// settingsRules declares the settings. When two registries are merged, a service that either one offers stays on.
var settingsRules = []rule[settings]{
	setting(keepOurs, "URL"),
	setting(keepOurs, "Title"),
	setting(keepOurs, "Host"),
	setting(keepOurs, "AbsoluteLinks"),
	setting(keepOurs, "Templates"),
	setting(keepOurs, "RemoteImages"),
	setting(keepOurs, "Accept"),
	setting(keepOurs, "Auth"),
	setting(keepOurs, "Login"),
	setting(keepOurs, "Gated", "Salt"),
	setting(keepOurs, "Renderer"),
	setting(onIfEither(func(s *settings) *bool { return &s.Site }), "Site"),
	setting(onIfEither(func(s *settings) *bool { return &s.Mirror }), "Mirror"),
	setting(onIfEither(func(s *settings) *bool { return &s.ContainerPull }), "ContainerPull"),
	setting(keepBluelinkOn, "Bluelink"),
}

// setting declares some settings. Each is a literal fact: its JSON value, under its name in the index.
func setting(resolve func(ours, theirs *settings) error, fields ...string) rule[settings] {
	r := rule[settings]{fields: fields, resolve: resolve}
	for _, name := range fields {
		declared, _ := reflect.TypeFor[settings]().FieldByName(name)
		key, options, _ := strings.Cut(declared.Tag.Get("json"), ",")
		r.facts = append(r.facts, fact[settings]{
			name: key,
			value: func(s *settings) string {
				value := fieldOf(s, name)
				isEmpty := value.IsZero() || value.Kind() == reflect.Slice && value.Len() == 0
				if options == "omitempty" && isEmpty {
					return ""
				}
				data, _ := json.Marshal(value.Interface()) // The settings all encode.
				return string(data)
			},
			restore: func(s *settings, value string) {
				restored := reflect.New(declared.Type)
				if value == "" || json.Unmarshal([]byte(value), restored.Interface()) == nil {
					fieldOf(s, name).Set(restored.Elem())
				}
			},
		})
	}
	return r
}

func onIfEither(at func(*settings) *bool) func(ours, theirs *settings) error {
	return func(ours, theirs *settings) error {
		*at(ours) = *at(ours) || *at(theirs)
		return nil
	}
}

func keepBluelinkOn(ours, theirs *settings) error {
	if ours.Bluelink == manifest.BluelinkOff {
		ours.Bluelink = theirs.Bluelink
	}
	return nil
}

// OfSettings returns the facts of some settings. A registry that does not exist has none.
func OfSettings(s catalog.Settings) catalog.Facts {
	if s.URL == "" {
		return catalog.Facts{}
	}
	return factsOf(settingsRules, &s)
}

// OfRegistry returns the facts of the registry as a whole: its settings and its keys.
func OfRegistry(s *catalog.State) catalog.Facts {
	facts := OfSettings(s.Settings)
	maps.Copy(facts, factsOf(stateRules, s))
	return facts
}
