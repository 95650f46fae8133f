package render

import (
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/render/site"
	"github.com/regen-registry/regen/manifest"
)

// Tree lists the files of one state of a registry, in three sizes of unit: the root, a package and a release.
// Listing is cheap, since a file is rendered only when its content is asked for.
type Tree struct {
	*protocol.View
	routes host.Routes
	site   *site.Site
}

// NewTree prepares to render a state. text reads a readme, a docs page or a template, when a page needs it.
func NewTree(state *catalog.State, text func(dir string, t catalog.Text) ([]byte, error)) *Tree {
	view := &protocol.View{
		State:   state,
		Address: state.Settings.Address(),
		Host:    host.Abilities(state.Settings.Host),
		Text:    text,
	}
	t := &Tree{View: view, routes: Routes()}
	titles := map[manifest.Kind]string{}
	for _, k := range kinds {
		titles[k.Name] = k.Title
	}
	t.site = site.New(t.View, titles, t.install)
	return t
}

func (t *Tree) install(ref catalog.Ref, r *catalog.Release, folder string) (snippets []protocol.Snippet) {
	for _, p := range Serving(&t.Settings, ref.Kind) {
		if folder == "" {
			snippets = append(snippets, p.Install(t.View, ref, r)...)
		} else if installer, ok := p.(protocol.FolderInstaller); ok {
			snippets = append(snippets, installer.InstallFolder(t.View, ref, r, folder)...)
		}
	}
	return snippets
}

func (t *Tree) lay(files []protocol.File) []protocol.File {
	for i, f := range files {
		files[i] = t.routes.Lay(t.Host.Name, f)
	}
	return files
}

// StoredFiles are files that the catalog names by their content.
func StoredFiles(stored []catalog.Stored) []protocol.File {
	files := make([]protocol.File, len(stored))
	for i, s := range stored {
		files[i] = protocol.Stored(s)
	}
	return files
}

// recordFiles are those that say what else there is.
func recordFiles(stored []catalog.Stored) []protocol.File {
	files := StoredFiles(stored)
	for i := range files {
		files[i].Stage = protocol.Records
		files[i].MediaType = protocol.JSON
	}
	return files
}

// CheckTemplates parses the site's templates, so that a mistake is refused now and not at some later page.
func (t *Tree) CheckTemplates() error {
	if !t.Settings.Site {
		return nil
	}
	return t.site.Check()
}

// RootFiles belong to the whole registry.
func (t *Tree) RootFiles() []protocol.File {
	if !t.Exists() {
		return nil
	}
	files := append(StoredFiles(catalog.StoredTexts(catalog.TemplateDir, t.Settings.Templates)),
		recordFiles(t.StoredBase())...)
	for _, k := range t.Keys {
		key := protocol.Fixed(k.Path(), catalog.PlainText, protocol.Aliases, k.Armor)
		key.Inputs = k.Armor
		files = append(files, key)
	}
	var tags []protocol.Meta
	var setup []protocol.Snippet
	for _, p := range protocols {
		if kinds := p.Serves(&t.Settings); len(kinds) > 0 && len(t.Offered(kinds...)) > 0 {
			root := p.Root(t.View)
			files = append(files, root.Files...)
			tags = append(tags, root.Meta...)
			setup = append(root.Setup, setup...)
		}
	}
	return t.lay(slices.Concat(files, t.site.Root(tags, setup), t.routes.Files(t.View)))
}

// PackageFiles depend on several releases of a package.
func (t *Tree) PackageFiles(p *catalog.Package) []protocol.File {
	entry, _ := t.Entry(p.Ref)
	record := recordFiles(append(p.StoredBase(), entry.Record.In(p.RecordDir())))
	files := append(StoredFiles(catalog.StoredTexts(p.RecordDir(), p.Texts())), record...)
	if len(p.Releases) == 0 {
		return files
	}
	for _, served := range Serving(&t.Settings, p.Kind) {
		files = append(files, served.Package(t.View, p)...)
	}
	return t.lay(append(files, t.site.Package(p)...))
}

// ReleaseFiles depend on one release, its keys and the settings.
func (t *Tree) ReleaseFiles(ref catalog.Ref, r *catalog.Release) []protocol.File {
	files := StoredFiles(r.Stored(ref))
	for _, p := range Serving(&t.Settings, ref.Kind) {
		files = append(files, p.Release(t.View, ref, r)...)
	}
	return t.lay(append(files, t.site.Release(ref, r)...))
}

// Advise gathers what the host and the protocols say of some packages.
func (t *Tree) Advise(packages []*catalog.Package) []protocol.Advice {
	advice := host.Advise(t.View)
	for _, p := range packages {
		for _, served := range Serving(&t.Settings, p.Kind) {
			if len(p.Releases) > 0 {
				advice = append(advice, served.Advise(t.View, p)...)
			}
		}
	}
	return advice
}
