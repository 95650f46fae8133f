package site

import (
	"cmp"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/render/site/markdown"
	"github.com/regen-registry/regen/generator/internal/render/site/picture"
)

// linkContext is what the links and images of one text can lead to.
type linkContext struct {
	picture.Place
	// revision is a tag of the repository, or "" for its default branch.
	revision string
	images   []catalog.Text
	// page returns the link of one of the package's pages, or "". file is the path in the project, if there is one.
	page func(written, file string) string
}

func (s *Site) render(ref catalog.Ref, text []byte, demote int, links linkContext) markdown.Document {
	return markdown.Render(text, markdown.Options{
		Demote: demote,
		Link: func(u *url.URL) string {
			file := links.find(u)
			link := links.page(u.Path, file)
			if link == "" && file != "" {
				link = sourceLink(links.Repository, links.revision, file)
			}
			if link != "" && u.Fragment != "" {
				link += "#" + u.EscapedFragment()
			}
			return link
		},
		Image: func(u *url.URL) string {
			if image, ok := links.image(u); ok {
				return s.Link(imagePath(ref, image))
			}
			if s.Settings.RemoteImages && u.Scheme == "https" && u.Host != "" {
				return u.String()
			}
			return ""
		},
	})
}

// find returns the path in the project that a URL leads to. It returns "" if the text is not a file of the project.
func (a linkContext) find(u *url.URL) string {
	if a.Source == "" || a.Source == catalog.Generated {
		return ""
	}
	return a.Find(u)
}

func (a linkContext) image(u *url.URL) (catalog.Text, bool) {
	file := a.find(u)
	i := slices.IndexFunc(a.images, func(t catalog.Text) bool { return t.Source == file && picture.IsServed(t.Name) })
	if i < 0 {
		return catalog.Text{}, false
	}
	return a.images[i], true
}

// sourceLink is the address of a file or a folder on a repository's host, or "" without a repository.
func sourceLink(repository, revision, file string) string {
	u, err := url.Parse(repository)
	switch {
	case err != nil || repository == "":
		return ""
	case strings.Contains(u.Path, "/_git/"): // Azure DevOps
		u.RawQuery = url.Values{"path": {path.Join("/", file)}}.Encode()
		return u.String()
	case slices.Contains([]string{"bitbucket.org", "codeberg.org", "gitea.com"}, u.Host):
		u.Path = path.Join(u.Path, "src", cmp.Or(revision, "HEAD"), file)
	case file == ".":
		u.Path = path.Join(u.Path, "tree", cmp.Or(revision, "HEAD"))
	default: // GitHub and GitLab lead on from here for a folder.
		u.Path = path.Join(u.Path, "blob", cmp.Or(revision, "HEAD"), file)
	}
	return u.String()
}

func imagePath(ref catalog.Ref, image catalog.Text) string {
	return packageDir(ref) + "-/images/" + image.File.SHA256.Short() + path.Ext(image.Name)
}

func (s *Site) imageFiles(p *catalog.Package) []protocol.File {
	images := slices.Clone(p.ReadmeImages)
	for _, m := range p.Manuals() {
		images = append(images, m.DocsImages...)
	}
	if p.Reference != nil {
		images = append(images, p.Reference.Images...)
	}
	var files []protocol.File
	listed := map[string]bool{}
	for _, image := range images {
		at := imagePath(p.Ref, image)
		if listed[at] || !picture.IsServed(at) {
			continue
		}
		listed[at] = true
		f := protocol.File{
			Path:      at,
			MediaType: host.TypeByExtension(at),
			Stage:     protocol.Aliases,
			Inputs:    string(image.File.SHA256),
		}
		f.Render = func() ([]byte, error) {
			content, err := s.Text(p.RecordDir(), image)
			return picture.Served(at, content), err
		}
		files = append(files, f)
	}
	return files
}

// LinkHash returns a function that computes [catalog.Text.LinkHash] for each page of a manual: a hash of the pages and
// images that the page's links resolve to. A page is thus rendered again only when one of its own link targets appears
// or disappears.
func LinkHash(p *catalog.Package, m catalog.Manual) func(page catalog.Text, links, images []*url.URL) string {
	pages := pageSet(m)
	return func(page catalog.Text, links, images []*url.URL) string {
		targets := linkContext{
			Place:  picture.Place{Repository: p.Repository, Source: page.Source},
			images: m.DocsImages,
		}
		var found []string
		for _, u := range links {
			found = append(found, pages.find(path.Dir(page.Name), u.Path))
		}
		for _, u := range images {
			image, _ := targets.image(u)
			found = append(found, image.Name)
		}
		if strings.Join(found, "") == "" {
			return ""
		}
		return catalog.Sum(fmt.Appendf(nil, "%q", found)).Short()
	}
}
