package host

import (
	"bytes"
	"regexp"
	"strings"
	"text/template"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/templates"
)

// rules is what the templates of host files get. Nothing in it is free text of the user's.
type rules struct {
	Mark, Prefix, PrefixExpression string
	Site, Private, Gated           bool
	// Detach is set where overlapping rules would join their values, unless the later one drops the header first.
	Detach bool
	Routes []rule
	// Folders are the expressions of the routes that are one.
	Folders []string
	// Extensions are for the routes that go by them.
	Extensions map[string]string
	// Gate is set for the template of one.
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
	from := func(path, name string) protocol.File {
		return protocol.File{Path: path, MediaType: catalog.PlainText, Stage: protocol.Aliases, Marked: true, Unserved: true, Inputs: name,
			Render: func() ([]byte, error) { return render(name, t.rules(&v.Settings)) }}
	}
	yielding := func(f protocol.File) protocol.File {
		f.Marked, f.Yields, f.Unserved = true, true, true
		return f
	}
	switch v.Host.Name {
	case manifest.GitHubPages:
		return []protocol.File{yielding(from(".nojekyll", "nojekyll")), yielding(from(".gitattributes", "gitattributes"))}
	case manifest.Nginx:
		return []protocol.File{from("nginx.conf", "nginx.conf")}
	case manifest.S3, manifest.GCS, manifest.Azure, manifest.R2:
		if v.Settings.Gated { // The gate takes its place, and this one would let everyone in.
			return nil
		}
		return []protocol.File{from(fronts[v.Host.Name].file, fronts[v.Host.Name].file)}
	case manifest.Netlify:
		return []protocol.File{from("_headers", "headers")}
	case manifest.CloudflarePages:
		files := []protocol.File{from("_headers", "headers")}
		if !v.Settings.Site { // Without a 404.html, Pages answers every missing path with the home page.
			missing := yielding(from("404.html", "404.html"))
			missing.MediaType = protocol.HTML
			files = append(files, missing)
		}
		return files
	}
	return nil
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
		Detach:           s.Host == manifest.CloudflarePages,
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
