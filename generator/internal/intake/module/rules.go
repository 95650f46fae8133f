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
	// IsSigningKey recognises the registry's own OpenPGP keys. A file with such a key is not silently left out: it
	// stays in the tree, so that the release is refused.
	IsSigningKey func(fingerprint string) bool
	// First packs as regen did for catalog format 1, so that releases from that time are recognised as unchanged. It
	// ships secrets, and leaves out git submodules and every file with .tfstate. in its name.
	First bool
}

// Earlier lists the rules that may have packed a published release, the likeliest first: the current rules, the
// current rules with fewer include patterns, the current rules without a signing key, and the rules of catalog format
// 1.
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
	return IsClutter(name) || r.First && neverShippedInFormat1(name)
}

var clutterNames = []string{".git", ".terraform", ".DS_Store", "__MACOSX"}

// IsClutter reports whether a path is in a git repository's own folder or a cache, or is a file that macOS adds to
// archives. Such a path never ships, even if include names it.
func IsClutter(name string) bool {
	return slices.ContainsFunc(strings.Split(name, "/"), func(part string) bool {
		return slices.Contains(clutterNames, part) || strings.HasPrefix(part, "._")
	})
}

func neverShippedInFormat1(name string) bool {
	return IsClutter(name) || slices.ContainsFunc(strings.Split(name, "/"), hasStateExtension)
}

func hasStateExtension(name string) bool {
	return strings.HasSuffix(name, ".tfstate") || strings.Contains(name, ".tfstate.")
}

// codeOrDocsExtension matches files that are about state but hold none, such as s3.tfstate.tf.
var codeOrDocsExtension = regexp.MustCompile(`\.((tf|tofu|policy)(\.json)?|hcl|tftpl|tpl|tmpl|md|sh|py|ya?ml)$`)

// isState reports whether a file is a state, a backup or a lock. Those are left out even if git tracks them.
func isState(name string) bool {
	return slices.Contains(strings.Split(name, "/"), "terraform.tfstate.d") ||
		hasStateExtension(path.Base(name)) && !codeOrDocsExtension.MatchString(name)
}

// IsConfiguration reports whether Terraform or OpenTofu loads a file.
func IsConfiguration(name string) bool {
	extension := path.Ext(strings.TrimSuffix(name, ".json"))
	return (extension == ".tf" || extension == ".tofu") && !strings.HasPrefix(path.Base(name), ".")
}
