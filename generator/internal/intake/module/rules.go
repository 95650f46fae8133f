package module

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// Rules decide which of a module's files ship.
type Rules struct {
	// Include are patterns of files that ship though a rule would leave them out.
	Include []string
	// IsSigningKey tells the OpenPGP keys that must refuse a release, and not merely be left out of it.
	IsSigningKey func(fingerprint string) bool
	// First packs as regen did in the time of catalog format 1, so that the releases of then are still known as
	// the same: with secrets, and without git submodules or any file that has .tfstate. in its name.
	First bool
}

// Earlier lists the rules that a published release may have been packed by, the likeliest first: these, these
// before include grew, these before a file that was left out was known as the signing key, and the first ones.
func (r Rules) Earlier() []Rules {
	all := []Rules{r}
	for n := len(r.Include) - 1; n >= 0; n-- {
		all = append(all, Rules{Include: r.Include[:n], IsSigningKey: r.IsSigningKey})
	}
	return append(all, Rules{Include: r.Include, IsSigningKey: Never}, Rules{First: true})
}

// Includes reports whether the manifest asks for a file, or for a folder that it lies in.
func (r Rules) Includes(name string) bool {
	return slices.ContainsFunc(r.Include, func(pattern string) bool { return Matches(pattern, name) })
}

// Matches reports whether a pattern of include, which the manifest has checked, is for a file.
func Matches(pattern, name string) bool {
	pattern = path.Clean(strings.ReplaceAll(pattern, `\`, "/"))
	return doublestar.MatchUnvalidated(pattern, name) || doublestar.MatchUnvalidated(pattern+"/**", name)
}

func (r Rules) neverShips(name string) bool {
	return IsClutter(name) || r.First && firstNeverShipped(name)
}

// IsClutter covers repositories, caches, and what macOS adds to archives. Not even include packs them.
func IsClutter(name string) bool {
	return slices.ContainsFunc(strings.Split(name, "/"), func(part string) bool {
		return slices.Contains([]string{".git", ".terraform", ".DS_Store", "__MACOSX"}, part) || strings.HasPrefix(part, "._")
	})
}

func firstNeverShipped(name string) bool {
	return IsClutter(name) || slices.ContainsFunc(strings.Split(name, "/"), hasStateExtension)
}

func hasStateExtension(name string) bool {
	return strings.HasSuffix(name, ".tfstate") || strings.Contains(name, ".tfstate.")
}

// aboutState ends the names of files that only deal with state, such as s3.tfstate.tf.
var aboutState = regexp.MustCompile(`\.((tf|tofu|policy)(\.json)?|hcl|tftpl|tpl|tmpl|md|sh|py|ya?ml)$`)

// isState reports whether a file is a state, a backup or a lock. Those are left out even if git tracks them.
func isState(name string) bool {
	return slices.Contains(strings.Split(name, "/"), "terraform.tfstate.d") ||
		hasStateExtension(path.Base(name)) && !aboutState.MatchString(name)
}

// IsConfiguration reports whether Terraform or OpenTofu loads a file.
func IsConfiguration(name string) bool {
	extension := path.Ext(strings.TrimSuffix(name, ".json"))
	return (extension == ".tf" || extension == ".tofu") && !strings.HasPrefix(path.Base(name), ".")
}
