package site

import (
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"net/url"
	"path"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/render/site/markdown"
	"github.com/regen-registry/regen/generator/internal/render/site/picture"
)

// modulePages shows the folders of a module's latest release.
type modulePages struct {
	*Site
	record *catalog.Package
	*catalog.Reference
}

// modulePages returns nil where the record has nothing of its latest release.
func (s *Site) modulePages(p *catalog.Package) *modulePages {
	if p.Reference == nil || len(p.Reference.Folders) == 0 {
		return nil
	}
	if latest := p.Latest(); latest == nil || latest.Version != p.Reference.Version {
		return nil
	}
	return &modulePages{Site: s, record: p, Reference: p.Reference}
}

func folderPath(ref catalog.Ref, name string) string { return packageDir(ref) + "-/" + name + ".html" }

func (m *modulePages) linkTo(folder catalog.Text) string {
	if folder.Name == catalog.RootFolder {
		return m.describePackage(m.record.Ref).Link
	}
	return m.Link(folderPath(m.record.Ref, folder.Name))
}

// pageOf finds the page of a folder of the project, or of its readme.
func (m *modulePages) pageOf(file string) string {
	for _, folder := range m.Folders {
		if file == path.Dir(folder.Source) || strings.EqualFold(file, folder.Source) {
			return m.linkTo(folder)
		}
	}
	return ""
}

func (m *modulePages) files() []protocol.File {
	var files []protocol.File
	inputs := digestOf(m.Reference) + m.record.Repository
	for _, folder := range m.Folders[1:] {
		f := m.page(folderPath(m.record.Ref, folder.Name), "module.html", protocol.Releases, func(page *Page) error {
			page.Title = folder.Title + " · " + m.record.ID
			page.Package = m.describePackage(m.record.Ref)
			return m.fill(page, folder, true)
		})
		f.Inputs = inputs
		files = append(files, f)
	}
	return files
}

func readJSON[T any](s *Site, ref catalog.Ref, t catalog.Text) (value T, _ error) {
	text, err := s.Text(ref.RecordDir(), t)
	if err == nil && json.Unmarshal(text, &value) != nil {
		err = catalog.Damaged(t.File.In(ref.RecordDir()).Path, errors.New("it does not describe a module"))
	}
	return value, err
}

func (m *modulePages) fill(page *Page, t catalog.Text, withReadme bool) error {
	folder, err := readJSON[catalog.Folder](m.Site, m.record.Ref, t)
	if err != nil {
		return err
	}
	dir := path.Dir(t.Source)
	about := describeModule(folder)
	about.Dir = t.Title
	about.Version = m.Version
	about.IsExample = strings.HasPrefix(t.Name, catalog.ExampleFolder)
	about.Source = sourceLink(m.record.Repository, m.Tag, dir)
	if strings.HasPrefix(t.Name, catalog.SubmoduleFolder) {
		about.Install = m.install(m.record.Ref, m.record.Latest(), t.Title)
	}
	for i, call := range about.Calls {
		if strings.HasPrefix(call.Source, "./") || strings.HasPrefix(call.Source, "..") {
			about.Calls[i].Link = m.pageOf(path.Join(dir, call.Source))
		}
	}
	for _, other := range m.Folders[1:] {
		link := Link{Title: path.Base(other.Name), Link: m.linkTo(other)}
		if strings.HasPrefix(other.Name, catalog.ExampleFolder) {
			about.Examples = append(about.Examples, link)
		} else {
			about.Submodules = append(about.Submodules, link)
		}
	}
	page.Module = about
	if withReadme {
		page.setMarkdown(m.render(m.record.Ref, []byte(folder.Readme), 2, linkContext{
			Place:    picture.Place{Repository: m.record.Repository, Source: t.Source},
			revision: m.Tag,
			images:   m.Images,
			page:     func(_, file string) string { return m.pageOf(file) },
		}))
	}
	return nil
}

func describeModule(folder catalog.Folder) *Module {
	about := &Module{Terraform: folder.Terraform, Providers: folder.Providers}
	for _, required := range []bool{true, false} {
		for _, v := range folder.Inputs {
			if v.Required == required {
				about.Inputs = append(about.Inputs, describeVariable("input", v))
			}
		}
	}
	for _, v := range folder.Outputs {
		about.Outputs = append(about.Outputs, describeVariable("output", v))
	}
	for _, call := range folder.Calls {
		about.Calls = append(about.Calls, Call{Requirement: call})
	}
	about.Resources = folder.Resources
	return about
}

// maxInline is the longest type or default that stands beside its name.
const maxInline = 60

func describeVariable(role string, v catalog.Variable) Variable {
	isLong := func(code string) bool { return len(code) > maxInline || strings.Contains(code, "\n") }
	// Both are cut out of a block that is indented once.
	v.Type = strings.ReplaceAll(v.Type, "\n  ", "\n")
	v.Default = strings.ReplaceAll(v.Default, "\n  ", "\n")
	described := Variable{
		Variable:    v,
		ID:          fmt.Sprintf("regen-%s-%s", role, v.Name),
		LongType:    isLong(v.Type),
		LongDefault: isLong(v.Default),
	}
	described.HTML = template.HTML(template.HTMLEscapeString(v.Description)) //nolint:gosec // It is escaped.
	if strings.ContainsAny(v.Description, "`[*\n") || strings.Contains(v.Description, "://") {
		nowhere := func(*url.URL) string { return "" }
		opts := markdown.Options{Demote: 5, NoHTML: true, Link: nowhere, Image: nowhere}
		described.HTML = markdown.Render([]byte(v.Description), opts).HTML
	}
	return described
}
