// Package detect guesses for `regen init` what a project publishes, from its files, its git tags and its repository's
// name. It only reads, and skips what it cannot read. Whatever it is unsure of is listed in [Package.Guesses].
package detect

import (
	"cmp"
	"io/fs"
	"regexp"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/regen-registry/regen/manifest"
)

// Package is a guess at an entry of a manifest.
type Package struct {
	ID   string
	Kind manifest.Kind
	// Source has the lines of YAML that say where the releases are.
	Source                             []string
	Protocol, Readme, Docs, Repository string
	// Guesses tell the user what to check. Each is a text for [report.Line], whose subject is the package's ID.
	Guesses []string
	// TagPatterns are those of a module that comes from tags, and Tags is how many match.
	TagPatterns []string
	Tags        int
}

// Project is a folder to examine.
type Project struct {
	Files fs.FS
	// Remote is the repository's address, taken apart. Without one, Name is the folder's.
	Remote
	// Folder is the path from the repository's root, or "".
	Folder string
	// Tags are the repository's.
	Tags []string
	// FromGitHub takes a plugin's archives from the repository's releases, and not from goreleaser's folder.
	FromGitHub bool
}

// Remote is where a repository is hosted.
type Remote struct {
	Host, Owner, Name string
	// Page is its address for people, or "" where that cannot be told.
	Page string
}

var remoteForm = regexp.MustCompile(`^(?:` +
	`[a-z+]+://(?:[^/]*@)?([^/:]+)(?::\d+)?/` + // The host of a URL,
	`|(?:[^/@]+@)?([^/:]{2,}):` + // or the host of an scp-like address.
	`)/?(?:v3/|scm/)?~?` + // The prefixes of Azure DevOps and Bitbucket Server.
	`([^/]+)/(.*/)?([^/]+?)(?:\.git)?/?$`) // The owner, any groups, and the name.

// ParseRemote reads a URL or an scp-like address. The owner is the first part of its path, which on GitLab and
// Azure DevOps is the organisation. The result is zero for a local path.
func ParseRemote(address string) Remote {
	m := remoteForm.FindStringSubmatch(address)
	if m == nil || strings.HasPrefix(address, "file:") {
		return Remote{}
	}
	remote := Remote{Host: strings.ToLower(m[1] + m[2]), Owner: m[3], Name: m[5]}
	// Azure DevOps over SSH and Bitbucket Server have other paths for git than for people.
	if !strings.Contains(address, "v3/") && !strings.Contains(address, "/scm/") && strings.Contains(remote.Host, ".") {
		remote.Page = "https://" + remote.Host + "/" + m[3] + "/" + m[4] + m[5]
	}
	return remote
}

func (p Project) find(pattern string) []string {
	found, _ := doublestar.Glob(p.Files, pattern, doublestar.WithNoFollow()) // What cannot be read is not guessed at.
	slices.Sort(found)
	return found
}

// first returns the first match of a glob, or "".
func (p Project) first(pattern string) string { return append(p.find(pattern), "")[0] }

// Goreleaser reports whether the project is released with goreleaser.
func (p Project) Goreleaser() bool { return p.GoreleaserFile() != "" }

// GoreleaserFile is the path of its configuration, or "".
func (p Project) GoreleaserFile() string { return p.first("{.,,.config/}goreleaser.{yml,yaml}") }

// Packages lists the guesses, of which there may be none.
func (p Project) Packages() []Package {
	packages := p.plugins()
	if len(packages) == 1 {
		packages[0].Docs = p.docs(packages[0].Kind)
	}
	modules := p.modules()
	copied := p.bucketPackages()
	if locks := p.lockFiles(); len(locks) > 0 {
		// These are configurations, and no modules unless tags say so.
		modules = slices.DeleteFunc(modules, func(m Package) bool { return m.Tags == 0 })
		copied = append(copied, p.calledModules(locks)...)
	}
	packages = slices.Concat(packages, p.images(), modules)
	if len(packages) == 1 && packages[0].Kind != manifest.TerraformModule {
		packages[0].Readme = p.readme()
	}
	for i := range packages {
		packages[i].Repository = p.Page
	}
	for _, guess := range copied {
		isSame := func(own Package) bool { return own.Kind == guess.Kind && strings.EqualFold(own.ID, guess.ID) }
		if !slices.ContainsFunc(packages, isSame) {
			packages = append(packages, guess)
		}
	}
	return packages
}

var readmeName = regexp.MustCompile(`(?i)^readme\.(md|markdown)$`)

func (p Project) readme() string {
	entries, _ := fs.ReadDir(p.Files, ".")
	for _, e := range entries {
		name := e.Name()
		if _, err := fs.Stat(p.Files, name); err == nil && readmeName.MatchString(e.Name()) {
			return name
		}
	}
	return ""
}

// docs finds a Terraform provider's documentation, in docs or in the legacy website/docs.
func (p Project) docs(kind manifest.Kind) string {
	for _, dir := range []string{"docs", "website/docs"} {
		const pages = "/{index,{resources,data-sources,r,d}/*}{,.html}.{md,markdown}"
		if kind == manifest.TerraformProvider && p.first(dir+pages) != "" {
			return dir
		}
	}
	return ""
}

var notInName = regexp.MustCompile(`[^a-z0-9]+`)

// slug makes a name that every kind of ID takes.
func slug(name string) string {
	return cmp.Or(strings.Trim(notInName.ReplaceAllString(strings.ToLower(name), "-"), "-"), "example")
}

// owner returns the namespace for the project's packages, with a line for Guesses if the namespace is made up.
func (p Project) owner() (string, []string) {
	if p.Owner == "" {
		return "acme", []string{"No git remote names an owner, so the namespace acme in {} is a stand-in."}
	}
	return p.Owner, nil
}
