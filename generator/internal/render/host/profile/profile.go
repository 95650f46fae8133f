// Package profile is the one table of the hosts that regen knows: what each host can do, which files configure it, and
// how a pipeline publishes to it. The package holds only data, so any other package may import it.
//
// To add a host:
//
//  1. Add its name to manifest/manifest.go, as a constant and in the enum tag of Registry.Host.
//  2. Add its row to table.go.
//  3. Add a template to templates/hosts for each of its files and for its gate. If the row has a Workflow, add the
//     host's credentials to templates/init/workflow.yml.tmpl.
//
// This package's tests say which step is missing.
package profile

import (
	"slices"
	"strings"

	"github.com/regen-registry/regen/manifest"
)

// Profile describes one host. The zero value of each field suits a plain web server of which nothing is known.
type Profile struct {
	Name manifest.Host
	// Files are the paths of the files that configure the host. [Template] gives the template of each file.
	Files []string
	// KeepsUserFiles is set if a user's own version of such a file does the same job, so regen leaves it in place.
	KeepsUserFiles bool
	// NeedsNotFoundPage is set if the host answers every missing path with the home page unless there is a 404.html.
	NeedsNotFoundPage bool

	// Headers says whether the host can send headers of regen's choice.
	Headers Support
	// Types says whether the host can send a media type of regen's choice for a file without an extension.
	Types Support
	// TypesByPattern is set if media types follow a few fixed path patterns, and cannot be set for each file.
	TypesByPattern bool
	// JoinsHeaders is set if overlapping rules join their values, unless the later rule drops the header first.
	JoinsHeaders bool
	// MapsRootPaths is set if the host's rules serve /.well-known/ and /v2/ at the root even when the registry is
	// under a path.
	MapsRootPaths bool
	// Front is set for a bucket. It tells users what must stand in front of the bucket to serve folders and headers.
	Front  string
	Layout Layout

	// MaxFileSize is the host's limit in bytes, or 0.
	MaxFileSize int64
	// ReadsPlusAsSpace is set if the host cannot serve a path with a +.
	ReadsPlusAsSpace bool

	// Gate is the zero value for a host that cannot check tokens.
	Gate Gate
	// Workflow is the destination in the GitHub Actions workflow that `regen init` writes, as a shell word. It is
	// empty for a host without a ready workflow.
	Workflow string
	// Hook is the zero value for a host whose goreleaser hook publishes to a git branch.
	Hook Hook
}

// Support says whether a host has a feature.
type Support int

// Unknown is for a feature that depends on how the user has set the host up.
const (
	Unknown Support = iota
	No
	Yes
)

// Layout says where a host needs files to be, if not at the paths that clients request.
type Layout int

// The layouts.
const (
	// Plain keeps each file at the path that clients request.
	Plain Layout = iota
	// IndexJSON stores the JSON document x as x/index.json. GitHub Pages serves a file without an extension as a
	// download, but redirects x to x/ and serves x/index.json there.
	IndexJSON
	// TypeSuffixes adds an extension to a file whose media type is not its route's usual one. nginx picks media types
	// by extension.
	TypeSuffixes
)

// Gate describes the code that checks tokens on a host.
type Gate struct {
	// Template is the name of a file in templates/hosts, without .tmpl.
	Template string
	// MaxSize is the host's limit on the rendered gate in bytes, or 0. Limit names that limit in an error.
	MaxSize int
	Limit   string
	// UnlistsProviders and UnlistsModules are set if the gate cannot sign the URLs of those archives. The archives
	// are then served without a token, at secret paths.
	UnlistsProviders, UnlistsModules bool
}

// Hook is what the goreleaser hook that `regen init` prints needs to publish to a bucket.
type Hook struct {
	Destination string
	// Variables are the environment variables that hold the bucket's credentials.
	Variables []string
}

// All returns every host's profile.
func All() []Profile { return slices.Clone(table) }

// Of returns a host's profile, which the caller must not change. An unknown host is treated like a generic host.
func Of(name manifest.Host) *Profile {
	for i := range table {
		if table[i].Name == name {
			return &table[i]
		}
	}
	return &Profile{Name: name}
}

// Files lists the configuration files of all hosts, each once.
func Files() []string {
	var paths []string
	for _, p := range table {
		for _, path := range p.Files {
			if !slices.Contains(paths, path) {
				paths = append(paths, path)
			}
		}
	}
	return paths
}

// Template returns the name of a configuration file's template in templates/hosts, without .tmpl.
func Template(path string) string { return strings.TrimLeft(path, "._") }

// WithGates names the hosts that can check tokens, for a message: "a, b or c".
func WithGates() string {
	var names []string
	for _, p := range table {
		if p.Gate.Template != "" {
			names = append(names, string(p.Name))
		}
	}
	last := len(names) - 1
	return strings.Join(names[:last], ", ") + " or " + names[last]
}
