package host

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/host/profile"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/templates"
)

// rules is what the templates of host files get. Nothing in it is free text of the user's.
type rules struct {
	Mark, Prefix, PrefixExpression string
	Site, Private, Gated           bool
	// Detach is set where overlapping rules would join their values, unless the later one drops the header first.
	Detach bool
	Routes []rule
	// Folders are the regular expressions of the routes that are folders.
	Folders []string
	// Extensions gives the media types of the files whose route has none.
	Extensions map[string]string
	// Gate is set only for the template of a gate.
	Gate *gateRules
}

// Folder is the expression for the folder of a route that ends in "*".
func (r rule) Folder() string { return strings.TrimSuffix(r.Expression, ".+") }

type rule struct {
	protocol.Route
	Expression, CacheControl string
	// Suffixes maps file extensions to the route's other types.
	Suffixes map[string]string
}

// Files renders the host's own configuration. Its rules do not depend on the packages.
func (t Routes) Files(v *protocol.View) []protocol.File {
	p := profile.Of(v.Host.Name)
	paths := slices.Clone(p.Files)
	switch {
	case v.Settings.Gated && v.Host.Needs != "":
		return nil // The gate takes the place of the bucket's front, which would let everyone in.
	case p.NeedsNotFoundPage && !v.Settings.Site: // The site has its own.
		paths = append(paths, treepath.NotFoundPage)
	}
	files := make([]protocol.File, len(paths))
	for i, path := range paths {
		files[i] = t.file(v, path)
	}
	return files
}

func (t Routes) file(v *protocol.View, path string) protocol.File {
	template := profile.Template(path)
	f := protocol.File{
		Path:      path,
		MediaType: catalog.PlainText,
		Stage:     protocol.Aliases,
		Marked:    true,
		Unserved:  true,
		Inputs:    template,
		Render:    func() ([]byte, error) { return render(template, t.rules(&v.Settings)) },
	}
	// A user's own version of one of these does the same job.
	f.Yields = path == treepath.NotFoundPage || profile.Of(v.Host.Name).KeepsUserFiles
	if path == treepath.NotFoundPage {
		f.MediaType = protocol.HTML
	}
	return f
}

func (t Routes) rules(s *catalog.Settings) rules {
	data := rules{
		Mark:             protocol.Mark,
		Prefix:           s.Address().Prefix,
		PrefixExpression: regexp.QuoteMeta(s.Address().Prefix),
		Extensions:       extensions,
		Site:             s.Site,
		Private:          s.Private(),
		Gated:            s.Gated,
		Detach:           profile.Of(s.Host).JoinsHeaders,
	}
	for _, r := range t {
		if r.IsFolder {
			data.Folders = append(data.Folders, r.expression)
			continue
		}
		suffixes := map[string]string{}
		for i, other := range r.Others {
			suffixes[strings.TrimPrefix(typeSuffix(i), "@.")] = other
		}
		data.Routes = append(data.Routes, rule{r.Route, r.expression, CacheControl(s, r.Immutable), suffixes})
	}
	return data
}

func render(name string, data rules) ([]byte, error) {
	// CloudFront takes one function, so its gate has the other inside.
	parsed, err := template.ParseFS(templates.FS, "hosts/"+name+".tmpl", "hosts/cloudfront-function.js.tmpl")
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = parsed.Execute(&out, data)
	return out.Bytes(), err
}
