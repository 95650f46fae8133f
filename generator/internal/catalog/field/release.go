package field

import (
	"slices"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// The names of a release's facts that other packages ask for.
const (
	// Files is the family of facts about the bytes that clients install. It has only what a signed checksum file or
	// the original archives can prove. The suffix names a variant, or a platform that a copy gained later.
	Files = "files"
	// Signatures is the family of facts about the signatures, with the same suffixes.
	Signatures   = "signatures"
	Yanked       = "yanked"
	Held         = "held"
	Dependencies = "dependencies"
)

type release = catalog.Release

// releaseRules declares the fields of a release. Each fact can be changed by a command that changes no other.
var releaseRules = []rule[release]{
	{fields: []string{"Version"}, resolve: keepOurs[release]},
	contentRule,
	single("Published", keepOurs, fact[release]{name: "published", value: publishedAt, restore: restorePublished}),
	{
		fields: []string{"Yanked", "Held"},
		facts: []fact[release]{
			text(Yanked, func(r *release) *string { return &r.Yanked }),
			asJSON(Held, 0, func(r *release) *bool { return &r.Held }),
		},
		resolve: keepYank,
	},
	{
		fields: []string{"Protocols"},
		facts: []fact[release]{
			{name: "protocols", value: protocols, restore: restoreProtocols},
			{name: "protocolList", since: 3, value: oddProtocols},
		},
		resolve: keepOurs[release],
	},
	single("Dependencies", keepOurs, asJSON(Dependencies, 0, func(r *release) *map[string]string {
		return &r.Dependencies
	})),
	single("Calls", keepOurs, asJSON("calls", 3, func(r *release) *[]catalog.Requirement { return &r.Calls })),
	single("Source", keepOurs, asJSON("source", 3, func(r *release) **catalog.Location { return &r.Source })),
	single("OriginPlatforms", keepOurs,
		asJSON("originPlatforms", 3, func(r *release) *[]catalog.Platform { return &r.OriginPlatforms })),
	{
		fields:  []string{"Module", "Interface"},
		facts:   []fact[release]{{name: "interface", form: Digest, value: interfaceHash}},
		resolve: keepOurs[release],
	},
	single("Aliases", uniteTags, fact[release]{name: "alias", family: aliases}),
	single("Attached", uniteTags, fact[release]{name: "attached", form: Digest, family: artifactHashes}),
}

func single(name string, resolve func(ours, theirs *release) error, f fact[release]) rule[release] {
	return rule[release]{fields: []string{name}, facts: []fact[release]{f}, resolve: resolve}
}

// OfRelease returns the facts of a release.
func OfRelease(r *catalog.Release) catalog.Facts { return factsOf(releaseRules, r) }

// Times are stored in whole seconds. The longer form shows a fraction that someone has added.
func publishedAt(r *release) string { return r.Published.Format(time.RFC3339Nano) }

func restorePublished(r *release, value string) {
	if published, err := time.Parse(time.RFC3339Nano, value); err == nil {
		r.Published = published
	}
}

func protocols(r *release) string { return strings.Join(r.Protocols, " ") }

// oddProtocols tells apart the lists that joining with spaces would confuse. Another registry may have given one.
func oddProtocols(r *release) string {
	if slices.Equal(strings.Fields(protocols(r)), r.Protocols) {
		return ""
	}
	return encode(r.Protocols)
}

func restoreProtocols(r *release, value string) {
	r.Protocols = slices.Collect(strings.FieldsSeq(value))
}

// keepYank keeps a release yanked if either side has yanked it. A yank by command outranks a manifest's.
func keepYank(ours, theirs *release) error {
	if theirs.Yanked != "" && (ours.Yanked == "" || theirs.Held && !ours.Held) {
		ours.Yanked = theirs.Yanked
		ours.Held = theirs.Held
	}
	return nil
}

// interfaceHash is the same wherever the record keeps the interface.
func interfaceHash(r *release) string {
	if r.Interface != nil {
		return string(r.Interface.File.SHA256)
	}
	return hash(r.Module)
}

func aliases(r *release) map[string]string {
	all := map[string]string{}
	for _, alias := range r.Aliases {
		all[string(alias)] = "true"
	}
	return all
}

func artifactHashes(r *release) map[string]string {
	all := map[string]string{}
	for _, a := range r.Attached {
		all[a.Name()] = hash(a)
	}
	return all
}

// uniteTags gives an image the aliases and the artifacts of both sides.
func uniteTags(ours, theirs *release) error {
	*ours = *ours.With(theirs.Aliases, theirs.Attached)
	return nil
}
