package catalog

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Text is a file of the site's, such as a readme, stored beside the record that names it.
type Text struct {
	// Name is the path that it had in the user's folder.
	Name string `json:"name"`
	File Blob   `json:"file"`
	// Source is its path in the project, from which its links count, or [Generated].
	Source string `json:"source,omitempty"`
	// Title and Category place a page in the navigation.
	Title    string `json:"title,omitempty"`
	Category string `json:"category,omitempty"`
	// LinkHash is a hash of the page's link targets. The page is rendered again when it changes.
	LinkHash string `json:"needs,omitempty"`
}

// Generated is the source of a page that regen has written from a plugin's reference.
const Generated = "/"

// Manual is the docs of one major version.
type Manual struct {
	Docs []Text `json:"docs,omitempty"`
	// DocsVersion is the release that they came with. Catalog format 1 does not say.
	DocsVersion Version `json:"docsVersion,omitempty"`
	DocsImages  []Text  `json:"docsImages,omitempty"`
}

// Reference is what the site shows of a module's latest release. It is made from that release's archive.
type Reference struct {
	Version Version `json:"version"`
	Archive Digest  `json:"archive"`
	// Tag and Dir say where in its repository the module is, if that is known.
	Tag string `json:"tag,omitempty"`
	Dir string `json:"dir,omitempty"`
	// Folders each hold a [Folder] as JSON, and have its path as their title.
	Folders []Text `json:"folders"`
	Images  []Text `json:"images,omitempty"`
	// Resources are the types that the module and its submodules make.
	Resources []string `json:"resources,omitempty"`
}

// The names of a reference's folders are RootFolder, or start with one of the others.
const (
	RootFolder      = "module"
	SubmoduleFolder = "submodules/"
	ExampleFolder   = "examples/"
)

// Folder is a module, a submodule or an example.
type Folder struct {
	Module
	Readme string `json:"readme,omitempty"`
	// Terraform is the constraint on the client's version.
	Terraform string        `json:"terraform,omitempty"`
	Providers []Requirement `json:"providers,omitempty"`
	Calls     []Requirement `json:"calls,omitempty"`
	// Resources are addresses, such as data.aws_region.current.
	Resources []string `json:"resources,omitempty"`
}

// Requirement is a provider or a module that a module uses.
type Requirement struct {
	Name    string `json:"name"`
	Source  string `json:"source,omitempty"`
	Version string `json:"version,omitempty"`
}

// Manuals lists the docs of each major version, in listing order.
func (p *Package) Manuals() []Manual {
	if len(p.Docs) == 0 {
		return nil
	}
	return append([]Manual{p.Manual}, p.OtherManuals...)
}

// SetManuals replaces all docs.
func (p *Package) SetManuals(manuals []Manual) {
	manuals = slices.DeleteFunc(manuals, func(m Manual) bool { return len(m.Docs) == 0 })
	slices.SortStableFunc(manuals, func(a, b Manual) int { return a.DocsVersion.Compare(b.DocsVersion) })
	p.Manual = Manual{}
	p.OtherManuals = nil
	if len(manuals) > 0 {
		p.Manual = manuals[0]
		p.OtherManuals = append(p.OtherManuals, manuals[1:]...)
	}
}

// Major is the version's first number, or "0" for a tag that has none.
func (v Version) Major() string {
	if parsed := v.semantic(); parsed != nil {
		return strconv.FormatUint(parsed.Major(), 10)
	}
	return "0"
}

// Descriptions lists the texts that come from the user's files: the readme, the docs and their images.
func (p *Package) Descriptions() []Text {
	texts := slices.Clone(p.ReadmeImages)
	if p.Readme != nil {
		texts = append(texts, *p.Readme)
	}
	for _, m := range p.Manuals() {
		texts = slices.Concat(texts, m.Docs, m.DocsImages)
	}
	return texts
}

// Texts lists those too that are read out of a module's releases.
func (p *Package) Texts() []Text {
	texts := p.Descriptions()
	if p.Reference != nil {
		texts = slices.Concat(texts, p.Reference.Folders, p.Reference.Images)
	}
	for _, r := range p.Releases {
		if r.Interface != nil {
			texts = append(texts, *r.Interface)
		}
	}
	return texts
}

// StoredTexts lists the files of some texts in their folder, each once.
func StoredTexts(dir string, texts []Text) []Stored {
	var files []Stored
	for _, t := range texts {
		files = append(files, Stored{Path: path.Join(dir, t.File.Name), Blob: t.File, MediaType: PlainText})
	}
	slices.SortFunc(files, func(a, b Stored) int { return cmp.Compare(a.Path, b.Path) })
	return slices.Compact(files)
}

// The keys of an entry's topics start with one of these, or with [SubmoduleFolder].
const (
	DocsTopic     = "docs/"
	ResourceTopic = "resources/"
)

// topics are the names in a package that a search finds.
func (p *Package) topics() map[string]string {
	topics := map[string]string{}
	for _, page := range p.Docs {
		if page.Title != "" && strings.Count(page.Name, "/") == 1 {
			topics[DocsTopic+page.Name] = page.Title
		}
	}
	if p.Reference != nil {
		for _, folder := range p.Reference.Folders {
			if strings.HasPrefix(folder.Name, SubmoduleFolder) {
				topics[folder.Name] = path.Base(folder.Title)
			}
		}
		for _, resource := range p.Reference.Resources {
			topics[ResourceTopic+resource] = resource
		}
	}
	if len(topics) == 0 {
		return nil
	}
	return topics
}
