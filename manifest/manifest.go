// Package manifest reads and checks regen.yaml, the file that says what a registry publishes.
//
// Call [Load] for a file, [Parse] for YAML in memory, or [Manifest.Validate] for a manifest that is written in Go. Each
// returns a manifest whose IDs, versions, URL and protocols are normalised, or [Problems] with every mistake.
//
// The struct types define the format. Their tags drive both the decoder and the JSON Schema, so the two cannot drift
// apart. To add a key, add a field with a yaml tag and a doc tag.
package manifest

import (
	"path/filepath"
	"strings"
)

// Manifest is the content of regen.yaml.
type Manifest struct {
	Registry Registry  `yaml:"registry" doc:"Settings of the whole registry. A key that is left out keeps its published value."`
	Output   string    `yaml:"output" doc:"The folder that regen build adds to. The default is public."`
	Signing  Signing   `yaml:"signing" doc:"The key that signs new releases."`
	Packages []Package `yaml:"packages" doc:"The packages that this manifest publishes."`
	Imports  []Import  `yaml:"imports" doc:"Providers to mirror under their original addresses."`

	// File is the path that the manifest was read from. The paths in the manifest count from this file's folder, or
	// from the working directory if File is empty.
	File string
	// Warnings are about values that were accepted, but corrected.
	Warnings Problems
}

// Registry holds the registry's settings. A nil or empty field keeps the published value, so that a
// repository with a shorter manifest cannot switch off a setting that another repository's users rely on.
type Registry struct {
	URL           string  `yaml:"url" doc:"Where the tree is served. Required on a registry's first build."`
	Title         *string `yaml:"title" doc:"The name on the site's pages."`
	Host          Host    `yaml:"host" enum:"generic,github-pages,s3,cloudflare-pages,netlify,nginx,gcs,azure,r2" doc:"What serves the tree."`
	Links         Links   `yaml:"links" enum:"relative,absolute" doc:"Whole URLs in documents, which Renovate and Terragrunt need. The default is relative."`
	Private       *bool   `yaml:"private" doc:"Lay the tree out for a gate that checks tokens. See regen token and regen gate."`
	Site          *bool   `yaml:"site" doc:"Write the browsable pages. On by default."`
	Templates     *string `yaml:"templates" doc:"A folder of templates and assets that override the site's own."`
	RemoteImages  *bool   `yaml:"remote_images" doc:"Let readmes and docs load images from other hosts."`
	Bluelink      Dialect `yaml:"bluelink" enum:"off,client,spec" doc:"Also serve plugins to the Bluelink CLI (client), or by its written protocol (spec)."`
	Mirror        *bool   `yaml:"mirror" doc:"Also serve providers as a Terraform network mirror."`
	ContainerPull *bool   `yaml:"container_pull" doc:"Serve OCI images under /v2/. On by default; Windows cannot store those paths."`
	Accept        *string `yaml:"download_accept_content_type" doc:"The Accept header that plugin clients send for archives."`
	Auth          *Auth   `yaml:"auth" doc:"Celerity's auth.v1. An empty mapping withdraws it."`
	Login         *Login  `yaml:"login" doc:"Terraform's login.v1. An empty mapping withdraws it."`
}

// Host names the kind of server that a tree is laid out for.
type Host string

// The hosts. Each is also in the enum tag of [Registry.Host], which [Hosts] reads.
const (
	Generic         Host = "generic"
	GitHubPages     Host = "github-pages"
	S3              Host = "s3"
	CloudflarePages Host = "cloudflare-pages"
	Netlify         Host = "netlify"
	Nginx           Host = "nginx"
	GCS             Host = "gcs"
	Azure           Host = "azure"
	R2              Host = "r2"
)

// Links says how documents name the files that clients download.
type Links string

// The forms of links.
const (
	RelativeLinks Links = "relative"
	AbsoluteLinks Links = "absolute"
)

// Dialect says which Bluelink documents a registry serves.
type Dialect string

// The Bluelink dialects.
const (
	BluelinkOff    Dialect = "off"
	BluelinkClient Dialect = "client"
	BluelinkSpec   Dialect = "spec"
)

// Auth is Celerity's auth.v1 service. Its JSON form is the protocol's.
type Auth struct {
	APIKeyHeader string   `yaml:"api_key_header" json:"apiKeyHeader,omitempty" doc:"The header that carries an API key."`
	DownloadAuth string   `yaml:"download_auth" json:"downloadAuth,omitempty" enum:"bearer,basic,digest" doc:"The scheme for archive downloads."`
	Endpoint     string   `yaml:"endpoint" json:"endpoint,omitempty" doc:"The OAuth 2 server's base URL."`
	ClientID     string   `yaml:"client_id" json:"clientId,omitempty" doc:"The OAuth client. Needed for authorization_code."`
	GrantTypes   []string `yaml:"grant_types" json:"grantTypes,omitempty" enum:"client_credentials,authorization_code" doc:"The default is authorization_code."`
	Authorize    string   `yaml:"authorize" json:"authorize,omitempty" doc:"The authorization path, after endpoint."`
	Token        string   `yaml:"token" json:"token,omitempty" doc:"The token path, after endpoint. Not a credential."`
	PKCE         bool     `yaml:"pkce" json:"pkce,omitempty" doc:"Use PKCE with authorization_code."`
}

// Login is Terraform's login.v1 service. Its JSON form is the protocol's.
type Login struct {
	Client     string   `yaml:"client" json:"client" doc:"The OAuth client ID."`
	GrantTypes []string `yaml:"grant_types" json:"grant_types,omitempty" enum:"authz_code,password" doc:"The default is authz_code."`
	Authz      string   `yaml:"authz" json:"authz,omitempty" doc:"The authorization endpoint."`
	Token      string   `yaml:"token" json:"token" doc:"The token endpoint. Not a credential."`
	Ports      []int    `yaml:"ports" json:"ports,omitempty" doc:"The lowest and highest port for the redirect."`
	Scopes     []string `yaml:"scopes" json:"scopes,omitempty" doc:"The OAuth scopes to ask for."`
}

// Signing names the keys.
type Signing struct {
	KeyFile      string   `yaml:"key_file" doc:"An OpenPGP private key. REGEN_SIGNING_KEY wins over it."`
	GPG          string   `yaml:"gpg" doc:"The fingerprint of a key to sign with through gpg and its agent."`
	PreviousKeys []string `yaml:"previous_keys" doc:"Public keys whose releases may be signed again."`
}

// Package is one plugin, provider, module or image, and where its releases come from.
type Package struct {
	ID   string `yaml:"id" required:"true" doc:"namespace/name; namespace/name/system for a module; the path for an image."`
	Kind Kind   `yaml:"kind" required:"true" enum:"@kinds" doc:"What the package is."`

	Archives   []string  `yaml:"archives" doc:"Globs of release archives. Version and platform come from the names."`
	Goreleaser string    `yaml:"goreleaser" doc:"goreleaser's dist folder."`
	Snapshots  bool      `yaml:"snapshots" doc:"Accept goreleaser snapshots."`
	GitHub     string    `yaml:"github" doc:"owner/repo whose GitHub Releases hold the archives."`
	Assets     string    `yaml:"assets" doc:"A pattern that picks this package's archives out of a goreleaser or GitHub release."`
	Upstream   string    `yaml:"upstream" doc:"The address, with its host, of a provider or a module to copy."`
	Versions   string    `yaml:"versions" doc:"A version constraint for upstream, github or git_tags."`
	Dir        string    `yaml:"dir" doc:"A module's source folder."`
	Version    string    `yaml:"version" doc:"The version to publish dir as."`
	Tags       []string  `yaml:"git_tags" doc:"Patterns of git tags, such as net/v*, to publish dir at."`
	Include    []string  `yaml:"include" doc:"Patterns of a module's files that are packed though regen would leave them out."`
	Releases   []Release `yaml:"releases" doc:"Releases whose names do not tell, or whose metadata differs."`

	Platforms     []string `yaml:"platforms" doc:"The platforms to copy from upstream, such as linux_amd64. The default is all."`
	AllowUnsigned bool     `yaml:"allow_unsigned" doc:"Copy a provider that upstream has no key for. Only the mirror serves it."`

	Protocols    []string          `yaml:"protocols" doc:"Plugin protocol versions of new releases, as MAJOR.MINOR."`
	Dependencies map[string]string `yaml:"dependencies" doc:"Plugin ID to version constraint, for new releases."`
	DownloadURL  string            `yaml:"download_url" doc:"Where the archives are hosted, with {version}, {filename}, {os} and {arch}."`

	Description *string           `yaml:"description" doc:"One line for the site."`
	Repository  *string           `yaml:"repository" doc:"The https address of the source, for links to it."`
	Readme      *string           `yaml:"readme" doc:"A Markdown file for the package's page. A module's default is its latest release's own."`
	Docs        *string           `yaml:"docs" doc:"A folder of Markdown pages in the tfplugindocs layout."`
	Deprecated  string            `yaml:"deprecated" doc:"Why users should move on, and where to."`
	Yanked      map[string]string `yaml:"yanked" doc:"Version to reason. A yanked version is unlisted and keeps its files."`

	// GitTags is the first pattern of Tags. Setting it to another pattern replaces all of Tags.
	GitTags string
	// At is where the package starts in the manifest.
	At Position

	// emptyKeys lists the keys that the file gave with an empty value, which the fields cannot tell from no value.
	emptyKeys []string
}

// TagPatterns are the patterns of git_tags.
func (p *Package) TagPatterns() []string {
	if p.GitTags == "" {
		return nil
	}
	if len(p.Tags) == 0 || p.Tags[0] != p.GitTags {
		return []string{p.GitTags}
	}
	return p.Tags
}

// Release describes one version by hand.
type Release struct {
	Version      string            `yaml:"version" required:"true" doc:"The version, or an image's tag."`
	Protocols    []string          `yaml:"protocols" doc:"Sets or corrects this release's protocols."`
	Dependencies map[string]string `yaml:"dependencies" doc:"Sets or corrects this release's dependencies."`
	Archives     []Archive         `yaml:"archives" doc:"This release's archives."`
	DownloadURL  string            `yaml:"download_url" doc:"Sets or corrects where this release's archives are hosted."`

	// At is where the release starts in the manifest.
	At Position
}

// Archive is one file of a [Release]. A plain string stands for its path.
type Archive struct {
	Path string `yaml:"path" required:"true" short:"true" doc:"The file, or a glob."`
	OS   string `yaml:"os" doc:"The operating system, where the name does not tell."`
	Arch string `yaml:"arch" doc:"The architecture, where the name does not tell."`
}

// Path resolves a path written in the manifest, which is relative to the manifest and may use either slash.
func (m *Manifest) Path(written string) string {
	p := filepath.FromSlash(strings.ReplaceAll(written, `\`, "/"))
	if filepath.IsAbs(p) {
		return p
	}
	return filepath.Join(filepath.Dir(m.File), p)
}
