// Package treepath is the one table of the paths in a registry's tree, and of the protocol or host that owns each.
//
// Every file that regen writes lies in an [Area] of this table. A file anywhere else belongs to the user, so regen
// never reports, overwrites or deletes it. Globs, gates, `regen serve` and the comparison of a store with its
// catalog all read this table.
package treepath

import (
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/render/host/profile"
)

// The folders of the tree. Each ends with a slash.
const (
	Catalog         = "catalog/"
	Downloads       = "downloads/"
	WellKnown       = ".well-known/"
	CelerityPlugins = "v1/plugins/"
	BluelinkPlugins = "bluelink/v1/plugins/"
	Providers       = "v1/providers/"
	Modules         = "v1/modules/"
	Mirror          = "mirror/"
	Appc            = "appc/"
	OCIBlobs        = "oci/blobs/"
	OCIIndexes      = "oci/images/"
	ContainerPull   = "v2/"
	Packages        = "packages/"
	Assets          = "assets/"
)

// Unlisted has copies of the files that Terraform fetches without its token, where a gate cannot sign their addresses.
// A gate lets anyone into this folder, and only a signed-in caller learns a path in it.
const Unlisted = "unlisted/"

// The discovery documents.
const (
	CelerityDiscovery  = WellKnown + "celerity-services.json"
	BluelinkDiscovery  = WellKnown + "bluelink-services.json"
	TerraformDiscovery = WellKnown + "terraform.json"
	OCIDiscovery       = WellKnown + "oci-host-ref-engines"
)

// The site's files at the top of the tree.
const (
	HomePage     = "index.html"
	KeysPage     = "keys.html"
	NotFoundPage = "404.html"
	SearchIndex  = "search.json"
)

// AddressMarker follows the path of a module's download document on a private nginx. The folder has one empty file,
// named by the secret part of the archive's address.
const AddressMarker = "@address/"

// DigestMarker follows the path of an image's tag on nginx. The folder has one empty file, named by the tag's digest.
const DigestMarker = "@digest/"

// Role says how clients reach the files of an area, and so what harm an unexpected file there can do.
type Role int

// The roles.
const (
	// Foreign is the role of a path that lies in no area.
	Foreign Role = iota
	// Content is reached only through a link in another file, so an unexpected file there is never fetched.
	Content
	// Document is asked for by its path, so clients would use an unexpected file there.
	Document
	// Page belongs to the site. With the site off, these paths are the user's.
	Page
	// Asset is a file that pages load. Users may keep their own files beside regen's.
	Asset
	// HostFile configures the host. A user may have a file of the same name.
	HostFile
)

// Area is a folder or a single file, with its owner.
type Area struct {
	// Path ends with a slash if the area is a folder.
	Path string
	// Owner is the name of a protocol, "catalog", "site" or "host".
	Owner string
	Role  Role
	// Setting is the manifest's key that turns the area on, if it is off by default.
	Setting string
	// LinksToArchives is set for documents that name files in [Downloads] or [Unlisted].
	LinksToArchives bool
}

// The owners that other packages ask for.
const (
	Terraform = "terraform"
	Site      = "site"
)

var areas = append([]Area{
	{Path: Catalog, Owner: "catalog", Role: Content},
	{Path: Downloads, Owner: "catalog", Role: Content},
	{Path: OCIBlobs, Owner: "catalog", Role: Content},

	{Path: CelerityDiscovery, Owner: "celerity", Role: Document},
	{Path: CelerityPlugins, Owner: "celerity", Role: Document, LinksToArchives: true},
	{Path: BluelinkDiscovery, Owner: "bluelink", Role: Document},
	{Path: BluelinkPlugins, Owner: "bluelink", Role: Document, Setting: "bluelink", LinksToArchives: true},
	{Path: TerraformDiscovery, Owner: Terraform, Role: Document},
	{Path: Providers, Owner: Terraform, Role: Document, LinksToArchives: true},
	{Path: Modules, Owner: Terraform, Role: Document, LinksToArchives: true},
	{Path: Mirror, Owner: Terraform, Role: Document, Setting: "mirror", LinksToArchives: true},
	{Path: Unlisted, Owner: Terraform, Role: Document, Setting: "private"},
	{Path: Appc, Owner: "appc", Role: Document},
	{Path: OCIDiscovery, Owner: "oci", Role: Document},
	{Path: OCIIndexes, Owner: "oci", Role: Document},
	{Path: ContainerPull, Owner: "oci", Role: Document},

	{Path: HomePage, Owner: Site, Role: Page},
	{Path: KeysPage, Owner: Site, Role: Page},
	{Path: NotFoundPage, Owner: Site, Role: Page},
	{Path: SearchIndex, Owner: Site, Role: Page},
	{Path: Assets, Owner: Site, Role: Asset},
	{Path: Packages, Owner: Site, Role: Page},
}, hostAreas()...)

// hostAreas returns an area for each file that configures a host.
func hostAreas() []Area {
	var files []Area
	for _, path := range profile.Files() {
		files = append(files, Area{Path: path, Owner: "host", Role: HostFile})
	}
	return files
}

// Areas returns the whole table.
func Areas() []Area { return slices.Clone(areas) }

// Find returns the area that a path of the tree lies in, or the zero Area.
func Find(path string) Area {
	for _, a := range areas {
		if path == a.Path || a.IsFolder() && strings.HasPrefix(path, a.Path) {
			return a
		}
	}
	return Area{}
}

// IsFolder reports whether the area is a folder.
func (a Area) IsFolder() bool { return strings.HasSuffix(a.Path, "/") }

// IsDiscovery reports whether the area is a discovery document, which clients read before they sign in.
func (a Area) IsDiscovery() bool { return strings.HasPrefix(a.Path, WellKnown) }

// Paths lists the paths of the areas that meet a condition, in the order of the table.
func Paths(condition func(Area) bool) []string {
	var paths []string
	for _, a := range areas {
		if condition(a) {
			paths = append(paths, a.Path)
		}
	}
	return paths
}
