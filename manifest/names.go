package manifest

import (
	"fmt"
	"strings"

	"github.com/Masterminds/semver/v3"
)

var windowsDevice = lazyFullPattern(`(?i)(con|prn|aux|nul|com[1-9]|lpt[1-9])(\..*)?`)

// ParseID checks a package ID by the rules of this kind's client, and returns the form that the client asks for.
func (k Kind) ParseID(written string) (string, error) {
	rules := rulesOf(k)
	if rules.name == "" {
		return "", fmt.Errorf("unknown kind %q; a later regen may know it", k)
	}
	id := written
	if !rules.keepCase {
		id = strings.ToLower(id)
	}
	if len(id) > maxIDLength {
		return "", fmt.Errorf("the id is longer than %d characters; shorten it", maxIDLength)
	}
	if !rules.id().MatchString(id) {
		return "", fmt.Errorf("%q is not a %s id; %s", written, k, rules.idAdvice)
	}
	for part := range strings.SplitSeq(id, "/") {
		if windowsDevice().MatchString(part) {
			return "", fmt.Errorf("%q in %q is a device name on Windows, where no folder can have it; choose another",
				part, id)
		}
	}
	if rules.checkID != nil {
		if err := rules.checkID(id); err != nil {
			return "", err
		}
	}
	return id, nil
}

// Claim is what a package occupies in a registry. Two packages with one claim cannot both be published:
// providers and transformers share their IDs, and the disks of macOS and Windows fold case.
func (k Kind) Claim(id string) string { return rulesOf(k).space + " " + strings.ToLower(id) }

// ParseVersion checks a version. A semantic version loses its leading v; an image's tag stays as it is.
func (k Kind) ParseVersion(written string) (string, error) {
	if len(written) > maxVersionLength {
		return "", fmt.Errorf("the version is longer than %d characters; shorten it", maxVersionLength)
	}
	if tag := rulesOf(k).tag; tag != nil {
		if !tag().MatchString(written) || windowsDevice().MatchString(written) {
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
	if v, err := semver.NewVersion(leadingZeros().ReplaceAllString(version, "$1$2")); err == nil {
		advice = v.String() + " would be one"
	}
	return "", fmt.Errorf("%q is not a semantic version; %s", written, advice)
}

var leadingZeros = lazyPattern(`(^|[.-])0+(\d)`)
