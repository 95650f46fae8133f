package manifest

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Kind is what a package is. It decides the form of its ID and versions, and which keys apply to it.
type Kind string

// The kinds.
const (
	CelerityProvider    Kind = "celerity-provider"
	CelerityTransformer Kind = "celerity-transformer"
	TerraformProvider   Kind = "terraform-provider"
	TerraformModule     Kind = "terraform-module"
	AppcImage           Kind = "appc-image"
	OCIImage            Kind = "oci-image"
	// MirroredProvider comes from imports alone. Its ID is its original address, with the host.
	MirroredProvider Kind = "mirrored-provider"
)

// Traits says how the releases of a kind are stored and signed. The zero value is a plugin: one archive for each
// platform, and a signed checksum file.
type Traits struct {
	// Unsigned is set if regen does not sign the releases.
	Unsigned bool
	// SignsArchives is set if each archive has its own signature, and there is no checksum file.
	SignsArchives bool
	// AnyPlatform is set if one archive serves every platform.
	AnyPlatform bool
	// Image is set if a release is an OCI image instead of archives.
	Image bool
	// Imported is set if the packages come from imports alone. Their IDs are their original addresses, with the host.
	Imported bool
}

// Traits returns the traits of a known kind.
func (k Kind) Traits() Traits { return rulesOf(k).traits }

// kindRules is all that the manifest and the catalog know of a kind.
type kindRules struct {
	name   Kind
	traits Traits
	// id is the pattern of an ID, and idAdvice tells the user how to write one.
	id       func() *regexp.Regexp
	idAdvice string
	// checkID, if set, applies the client's other rules to an ID that matches the pattern.
	checkID  func(id string) error
	keepCase bool
	// space names the kinds that share one set of IDs.
	space string
	// tag, if set, is the pattern of a version. Otherwise versions are semantic versions.
	tag func() *regexp.Regexp
	// keys lists the keys of a package that this kind takes, among those that not every kind takes. A kind that
	// takes "protocols" also takes os and arch under releases.
	keys []string
}

const (
	pluginPart   = `[a-z0-9](?:[a-z0-9_-]*[a-z0-9])?`
	providerPart = `[a-z0-9]+(?:-[a-z0-9]+)*`
	hostPart     = `[a-z0-9][a-z0-9-]*(?:\.[a-z0-9][a-z0-9-]*)*(?::\d{1,5})?`
	modulePart   = `[0-9A-Za-z](?:[0-9A-Za-z_-]{0,62}[0-9A-Za-z])?`
	appcPart     = `[a-z0-9]+(?:[._~-][a-z0-9]+)*`
	ociPart      = `[a-z0-9]+(?:(?:[._]|__|-+)[a-z0-9]+)*`
	maxIDLength  = 200
	// maxVersionLength is the OCI limit for a tag, and leaves room for the rest of a file name.
	maxVersionLength = 128
)

var releaseKeys = []string{"goreleaser", "snapshots", "github", "assets", "versions", "protocols", "download_url"}

// kinds has one row for each kind, in the order in which messages and the schema list them.
var kinds = []kindRules{
	celerityPlugin(CelerityProvider),
	celerityPlugin(CelerityTransformer),
	{
		name:     TerraformProvider,
		id:       lazyFullPattern(providerPart + "/" + providerPart),
		idAdvice: "Terraform takes namespace/type, in letters, digits and single inner dashes",
		checkID:  checkProviderID,
		space:    "providers",
		keys:     append([]string{"upstream", "platforms", "allow_unsigned"}, releaseKeys...),
	},
	{
		name:     MirroredProvider,
		traits:   Traits{Unsigned: true, Imported: true},
		id:       lazyFullPattern(hostPart + "/" + providerPart + "/" + providerPart),
		idAdvice: "write host/namespace/type",
		space:    "providers",
	},
	{
		name:     TerraformModule,
		traits:   Traits{Unsigned: true, AnyPlatform: true},
		id:       lazyFullPattern(modulePart + "/" + modulePart + `/[0-9a-z]{1,64}`),
		idAdvice: "Terraform takes namespace/name/system, where system has only lowercase letters and digits",
		keepCase: true,
		space:    "modules",
		keys:     []string{"dir", "version", "git_tags", "include", "github", "assets", "versions", "upstream"},
	},
	{
		name:     AppcImage,
		traits:   Traits{SignsArchives: true},
		id:       lazyFullPattern(appcPart + "(?:/" + appcPart + ")*"),
		idAdvice: "write the image's path under the host, such as worker or team/app",
		space:    "appc",
		tag:      lazyFullPattern(`[A-Za-z0-9_](?:[A-Za-z0-9._+-]*[A-Za-z0-9_+-])?`),
	},
	{
		name:   OCIImage,
		traits: Traits{Unsigned: true, Image: true},
		// Four levels are what the fixed header rules of Cloudflare Pages and Netlify cover.
		id:       lazyFullPattern(ociPart + "(?:/" + ociPart + "){0,3}"),
		idAdvice: "write the image's path under the host, such as worker or team/app, at most four levels deep",
		checkID:  checkImageID,
		space:    "oci",
		tag:      lazyFullPattern(`[A-Za-z0-9_](?:[A-Za-z0-9._-]*[A-Za-z0-9_-])?`),
	},
}

func celerityPlugin(name Kind) kindRules {
	return kindRules{
		name:     name,
		id:       lazyFullPattern(pluginPart + "/" + pluginPart),
		idAdvice: "write namespace/name, in letters, digits, - and _, without the registry's host",
		space:    "plugins",
		keys:     append([]string{"dependencies"}, releaseKeys...),
	}
}

func checkProviderID(id string) error {
	namespace, name, _ := strings.Cut(id, "/")
	if name, hasPrefix := strings.CutPrefix(name, "terraform-"); hasPrefix {
		name = strings.TrimPrefix(name, "provider-")
		return fmt.Errorf("a provider type that starts with terraform- is refused by Terraform; write %s/%s", namespace,
			name)
	}
	return nil
}

func checkImageID(id string) error {
	for _, part := range strings.Split(id, "/")[1:] {
		if slices.Contains([]string{"blobs", "manifests", "tags"}, part) {
			return fmt.Errorf("%q in %q is part of the pull protocol's own paths; choose another name", part, id)
		}
	}
	return nil
}

// rulesOf returns the zero rules for an unknown kind.
func rulesOf(k Kind) kindRules {
	for _, rules := range kinds {
		if rules.name == k {
			return rules
		}
	}
	return kindRules{}
}

// kindNames lists the kinds that a package in a manifest can have.
func kindNames() []string {
	var names []string
	for _, rules := range kinds {
		if !rules.traits.Imported {
			names = append(names, string(rules.name))
		}
	}
	return names
}
