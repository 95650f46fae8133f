package manifest

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/Masterminds/semver/v3"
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

type kindRules struct {
	id       *regexp.Regexp
	idAdvice string
	keepCase bool
	// space names the kinds that share one set of IDs.
	space string
	// tag is the form of versions that need not be semantic ones.
	tag *regexp.Regexp
	// keys are the package keys that not every kind takes.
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

func whole(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(?:` + pattern + `)$`) }

var (
	releaseKeys = []string{"goreleaser", "snapshots", "github", "assets", "versions", "protocols", "download_url"}
	pluginRules = kindRules{
		id:       whole(pluginPart + "/" + pluginPart),
		idAdvice: "write namespace/name, in letters, digits, - and _, without the registry's host",
		space:    "plugins",
		keys:     append([]string{"dependencies"}, releaseKeys...),
	}
	kinds = map[Kind]kindRules{
		CelerityProvider:    pluginRules,
		CelerityTransformer: pluginRules,
		TerraformProvider: {
			id:       whole(providerPart + "/" + providerPart),
			idAdvice: "Terraform takes namespace/type, in letters, digits and single inner dashes",
			space:    "providers",
			keys:     append([]string{"upstream", "platforms", "allow_unsigned"}, releaseKeys...),
		},
		MirroredProvider: {
			id:       whole(hostPart + "/" + providerPart + "/" + providerPart),
			idAdvice: "write host/namespace/type",
			space:    "providers",
		},
		TerraformModule: {
			id:       whole(modulePart + "/" + modulePart + `/[0-9a-z]{1,64}`),
			idAdvice: "Terraform takes namespace/name/system, where system has only lowercase letters and digits",
			keepCase: true,
			space:    "modules",
			keys:     []string{"dir", "version", "git_tags", "include", "github", "assets", "versions", "upstream"},
		},
		AppcImage: {
			id:       whole(appcPart + "(?:/" + appcPart + ")*"),
			idAdvice: "write the image's path under the host, such as worker or team/app",
			space:    "appc",
			tag:      whole(`[A-Za-z0-9_](?:[A-Za-z0-9._+-]*[A-Za-z0-9_+-])?`),
		},
		OCIImage: {
			// Four levels are what the fixed header rules of Cloudflare Pages and Netlify cover.
			id:       whole(ociPart + "(?:/" + ociPart + "){0,3}"),
			idAdvice: "write the image's path under the host, such as worker or team/app, at most four levels deep",
			space:    "oci",
			tag:      whole(`[A-Za-z0-9_](?:[A-Za-z0-9._-]*[A-Za-z0-9_-])?`),
		},
	}
	windowsDevice = whole(`(?i)(con|prn|aux|nul|com[1-9]|lpt[1-9])(\..*)?`)
)

// ParseID checks a package ID by the rules of this kind's client, and returns the form that the client asks for.
func (k Kind) ParseID(written string) (string, error) {
	rules, ok := kinds[k]
	if !ok {
		return "", fmt.Errorf("unknown kind %q; a later regen may know it", k)
	}
	id := written
	if !rules.keepCase {
		id = strings.ToLower(id)
	}
	if len(id) > maxIDLength {
		return "", fmt.Errorf("the id is longer than %d characters; shorten it", maxIDLength)
	}
	if !rules.id.MatchString(id) {
		return "", fmt.Errorf("%q is not a %s id; %s", written, k, rules.idAdvice)
	}
	parts := strings.Split(id, "/")
	for i, part := range parts {
		if windowsDevice.MatchString(part) {
			return "", fmt.Errorf("%q in %q is a device name on Windows, where no folder can have it; choose another", part, id)
		}
		if k == OCIImage && i > 0 && slices.Contains([]string{"blobs", "manifests", "tags"}, part) {
			return "", fmt.Errorf("%q in %q is part of the pull protocol's own paths; choose another name", part, id)
		}
	}
	if k == TerraformProvider && strings.HasPrefix(parts[1], "terraform-") {
		name := strings.TrimPrefix(strings.TrimPrefix(parts[1], "terraform-"), "provider-")
		return "", fmt.Errorf("a provider type that starts with terraform- is refused by Terraform; write %s/%s", parts[0], name)
	}
	return id, nil
}

// Claim is what a package occupies in a registry. Two packages with one claim cannot both be published:
// providers and transformers share their IDs, and the disks of macOS and Windows fold case.
func (k Kind) Claim(id string) string { return kinds[k].space + " " + strings.ToLower(id) }

// ParseVersion checks a version. A semantic version loses its leading v; an image's tag stays as it is.
func (k Kind) ParseVersion(written string) (string, error) {
	if len(written) > maxVersionLength {
		return "", fmt.Errorf("the version is longer than %d characters; shorten it", maxVersionLength)
	}
	if tag := kinds[k].tag; tag != nil {
		if !tag.MatchString(written) || windowsDevice.MatchString(written) {
			return "", fmt.Errorf("%q cannot be an image's version; use letters, digits, and inner . _ -", written)
		}
		return written, nil
	}
	version := written
	if strings.HasPrefix(strings.ToLower(version), "v") {
		version = version[1:]
	}
	if v, err := semver.StrictNewVersion(version); err == nil && v.String() == version {
		return version, nil
	}
	advice := "write MAJOR.MINOR.PATCH, such as 1.2.0"
	if v, err := semver.NewVersion(leadingZeros.ReplaceAllString(version, "$1$2")); err == nil {
		advice = v.String() + " would be one"
	}
	return "", fmt.Errorf("%q is not a semantic version; %s", written, advice)
}

var leadingZeros = regexp.MustCompile(`(^|[.-])0+(\d)`)
