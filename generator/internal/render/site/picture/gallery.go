package picture

import (
	"context"
	"io/fs"
	"maps"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
)

// Place is where a text lies.
type Place struct {
	// Repository is the project's address, or "". Source is the text's path in it.
	Repository, Source string
}

var onGitHub = regexp.MustCompile(`^https://(?:github\.com/([^/]+/[^/]+)/(?:blob|raw)|` +
	`raw\.githubusercontent\.com/([^/]+/[^/]+))/(?:refs/\w+/)?[^/]+/(.+)$`)

// Find returns the path in the project that an address in the text leads to, or "".
func (p Place) Find(u *url.URL) string {
	name := path.Join(path.Dir(p.Source), u.Path)
	if strings.HasPrefix(u.Path, "/") {
		name = path.Join(".", u.Path)
	}
	if u.Scheme != "" || u.Host != "" {
		m := onGitHub.FindStringSubmatch("https://" + u.Host + u.Path)
		if m == nil || !strings.EqualFold("https://github.com/"+m[1]+m[2], p.Repository) {
			return ""
		}
		name = m[3]
	}
	if !fs.ValidPath(name) {
		return ""
	}
	return name
}

// maxImages bounds the images of one readme, one set of docs or one module.
const maxImages = 500

// Gallery gathers the images of some texts. It is safe for concurrent use.
type Gallery struct {
	mu     sync.Mutex
	wanted map[string]bool
}

// Want takes note of the images that a text shows, and returns their paths.
func (g *Gallery) Want(at Place, images []*url.URL) []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.wanted == nil {
		g.wanted = map[string]bool{}
	}
	var paths []string
	for _, u := range images {
		if name := at.Find(u); name != "" {
			g.wanted[name] = true
			paths = append(paths, name)
		}
	}
	return paths
}

// Wanted lists the paths in order, within the limit.
func (g *Gallery) Wanted() []string {
	all := slices.Sorted(maps.Keys(g.wanted))
	return all[:min(len(all), maxImages)]
}

// Keep stages a file of the project, and adds it to a list if it is an image.
func Keep(
	ctx context.Context, texts *staging.Texts, list []catalog.Text, source string, content []byte,
) ([]catalog.Text, error) {
	extension := Extension(content)
	if extension == "" || len(content) > MaxSize {
		return list, nil
	}
	text, err := texts.KeepFrom(ctx, source, catalog.Sum(content).Short()+extension, content)
	text.Source = source
	return append(list, text), err
}
