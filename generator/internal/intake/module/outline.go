package module

import (
	"bytes"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
)

// uses is what a file needs and makes. Only the site shows it, so what cannot be read is left out.
type uses struct {
	terraform []string
	providers []catalog.Requirement
	resources []string
}

var (
	usesSchema = &hcl.BodySchema{Blocks: []hcl.BlockHeaderSchema{
		{Type: "terraform"},
		{Type: "resource", LabelNames: []string{"type", "name"}},
		{Type: "data", LabelNames: []string{"type", "name"}},
		{Type: "ephemeral", LabelNames: []string{"type", "name"}},
	}}
	settingsSchema = &hcl.BodySchema{
		Attributes: []hcl.AttributeSchema{{Name: "required_version"}},
		Blocks:     []hcl.BlockHeaderSchema{{Type: "required_providers"}},
	}
)

func readUses(body hcl.Body) uses {
	var u uses
	content, _, _ := body.PartialContent(usesSchema)
	for _, block := range content.Blocks {
		if block.Type != "terraform" {
			prefix := strings.TrimPrefix(block.Type+".", "resource.")
			u.resources = append(u.resources, prefix+strings.Join(block.Labels, "."))
			continue
		}
		settings, _, _ := block.Body.PartialContent(settingsSchema)
		if constraint := literal(settings.Attributes["required_version"]); constraint != "" {
			u.terraform = append(u.terraform, constraint)
		}
		for _, required := range settings.Blocks {
			providers, _ := required.Body.JustAttributes()
			for _, name := range slices.Sorted(maps.Keys(providers)) {
				u.providers = append(u.providers, readProvider(providers[name]))
			}
		}
	}
	return u
}

// readProvider takes an object, or a constraint alone as Terraform 0.12 had it.
func readProvider(a *hcl.Attribute) catalog.Requirement {
	provider := catalog.Requirement{Name: a.Name, Version: literal(a)}
	pairs, _ := hcl.ExprMap(a.Expr)
	for _, pair := range pairs {
		switch value := Literal(pair.Value); hcl.ExprAsKeyword(pair.Key) {
		case "source":
			provider.Source = value
		case "version":
			provider.Version = value
		}
	}
	return provider
}

// Outlined is a folder that has a page.
type Outlined struct {
	catalog.Folder
	Dir       string
	IsExample bool
}

// maxReadme bounds one readme. All of a module's count as its configuration.
const maxReadme = 4 << 20

var (
	readmeName  = regexp.MustCompile(`(?i)^readme(\.(md|markdown))?$`)
	examplePath = regexp.MustCompile(`^examples?(/[^/]+){0,2}$`)
)

// Outline describes a published module, first, and then its submodules and examples.
func (r *Reader) Outline(tree archive.Tree) ([]Outlined, error) {
	in := &inspection{reader: r, folders: map[string][]configurationFile{}}
	readmes := map[string]string{}
	err := tree(func(e archive.Entry) error {
		isReadme := readmeName.MatchString(path.Base(e.Name))
		if !e.Mode.IsRegular() || !isReadme && !IsConfiguration(e.Name) {
			return nil
		}
		content, err := e.ReadHead(maxReadme)
		if !isReadme {
			in.keepForParsing(e, content)
		} else if in.held += len(content); in.held <= maxConfiguration && bytes.IndexByte(content, 0) < 0 {
			readmes[path.Dir(e.Name)] = strings.NewReplacer("\r\n", "\n", "\ufeff", "").Replace(string(content))
		}
		return err
	})
	folders := []Outlined{{Dir: "."}}
	for _, dir := range slices.Sorted(maps.Keys(in.folders)) {
		if isExample := examplePath.MatchString(dir); isExample || in.isSubmodule(dir) {
			folders = append(folders, Outlined{Dir: dir, IsExample: isExample})
		}
	}
	for i, f := range folders {
		folders[i].Folder = in.outline(f.Dir)
		folders[i].Readme = readmes[f.Dir]
	}
	return folders, err
}

func (in *inspection) outline(dir string) catalog.Folder {
	all := &configuration{calls: map[string]catalog.Requirement{}}
	for _, file := range in.folders[dir] {
		all.add(in.reader.parse(file))
	}
	f := catalog.Folder{Module: catalog.Module{Inputs: byName(all.inputs), Outputs: byName(all.outputs)}}
	f.Terraform = strings.Join(slices.Compact(all.terraform), ", ")
	f.Resources = slices.Compact(slices.Sorted(slices.Values(all.resources)))
	for _, name := range slices.Sorted(maps.Keys(all.calls)) {
		f.Calls = append(f.Calls, all.calls[name])
	}
	providers := map[string]catalog.Requirement{}
	for _, address := range f.Resources {
		name, _, _ := strings.Cut(ResourceType(address), "_")
		providers[name] = catalog.Requirement{Name: name}
	}
	delete(providers, "terraform") // It is built in.
	for _, provider := range all.providers {
		providers[provider.Name] = provider
	}
	for _, name := range slices.Sorted(maps.Keys(providers)) {
		f.Providers = append(f.Providers, providers[name])
	}
	return f
}

// ResourceType is the part of a resource's address before its name.
func ResourceType(address string) string {
	parts := strings.Split(address, ".")
	return parts[len(parts)-2]
}
