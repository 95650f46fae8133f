package terraform

import (
	"fmt"
	"path"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

// moduleAlias stands beside each download document. Terraform 1.11 reads the archive's address from a header
// only, and with this name one constant header rule covers every version of every module.
const moduleAlias = "module.tar.gz"

type moduleList struct {
	Modules [1]struct {
		// Renovate 44 finds the changelog through Source.
		Source   string          `json:"source,omitempty"`
		Versions []moduleVersion `json:"versions"`
	} `json:"modules"`
}

type moduleVersion struct {
	Version catalog.Version `json:"version"`
}

// moduleLocation is what OpenTofu 1.12 reads instead of the header.
type moduleLocation struct {
	Location string `json:"location"`
}

func moduleVersions(p *catalog.Package) protocol.File {
	return protocol.Endpoint(treepath.Modules+p.ID+"/versions", protocol.Lists, func() (list moduleList) {
		list.Modules[0].Source = p.Repository
		list.Modules[0].Versions = []moduleVersion{}
		for _, r := range p.Listed() {
			list.Modules[0].Versions = append(list.Modules[0].Versions, moduleVersion{r.Version})
		}
		return list
	})
}

func moduleArchive(ref catalog.Ref, r *catalog.Release) catalog.Stored {
	return r.Archives[0].In(r.Dir(ref, r.Version))
}

func moduleDownload(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.File {
	dir, archive := treepath.Modules+ref.ID+"/"+string(r.Version)+"/", moduleArchive(ref, r)
	files, location := []protocol.File{protocol.Alias(dir+moduleAlias, protocol.Aliases,
		archive)}, v.DownloadLink(archive.Path)
	switch {
	case v.Unlists(ref.Kind):
		archive.Name = moduleAlias
		unlisted := v.Unlisted(archive)
		files = append(files, unlisted, protocol.Marker(dir+"download"+treepath.AddressMarker+path.Base(path.Dir(unlisted.Path))))
		location = v.DownloadLink(unlisted.Path)
	case v.Settings.Gated: // A gate that cannot read the document writes this one again, signed.
		location = v.Link(dir + moduleAlias)
	}
	return append(files, protocol.Endpoint(dir+"download", protocol.Releases, func() moduleLocation {
		return moduleLocation{location}
	}))
}

// InstallFolder implements [protocol.FolderInstaller]. The folder may be "", for the module itself.
func (Protocol) InstallFolder(v *protocol.View, ref catalog.Ref, r *catalog.Release, folder string) []protocol.Snippet {
	name, below := label("module-", strings.Split(ref.ID, "/")[1]), ""
	if folder != "" {
		name, below = label("module-", strings.ReplaceAll(catalog.SafeSpelling(path.Base(folder)), ".",
			"_")), "//"+folder
	}
	byAddress := protocol.Snippet{Client: "Terraform and OpenTofu", Where: "In a .tf file", Text: fmt.Sprintf(
		"module %q {\n  source  = %q\n  version = %q\n}", name, v.DisplayHost()+"/"+ref.ID+below, r.Version)}
	byURL := protocol.Snippet{Client: "Terraform", Where: "In a .tf file, by the archive's address", Text: fmt.Sprintf(
		"module %q {\n  source = %q\n}", name, v.URL(moduleArchive(ref, r).Path)+below)}
	switch {
	case v.Host.Headers == protocol.Yes, v.Settings.Gated:
		return []protocol.Snippet{byAddress}
	case v.Host.Headers == protocol.No:
		byAddress.Client = "OpenTofu"
	default:
		byURL.Where = "Or by the archive's address, which works on any host"
	}
	return []protocol.Snippet{byAddress, byURL}
}

func moduleAdvice(v *protocol.View, p *catalog.Package) []protocol.Advice {
	var advice []protocol.Advice
	if !strings.Contains(v.Hostname(), ".") {
		advice = append(advice, protocol.Advice{Certain: true,
			Text: "a module's address needs a host with a dot, which " + v.Hostname() + " lacks; " +
				"on loopback, use 127.0.0.1 in registry.url"})
	}
	if v.Host.Headers == protocol.Yes || v.Settings.Gated {
		return advice
	}
	cause := "unless your host is set up to send it"
	if v.Host.Headers == protocol.No {
		cause = fmt.Sprintf("which %s cannot send", v.Host.Name)
	} else if v.Host.Needs != "" {
		cause = "which a bucket cannot send without " + v.Host.Needs
	}
	text := "Terraform needs the X-Terraform-Get header for modules, " + cause + "; OpenTofu does not"
	latest := p.Latest()
	if v.Host.Headers != protocol.No || latest == nil {
		return append(advice, protocol.Advice{Text: text, OnceFor: manifest.TerraformModule})
	}
	return append(advice, protocol.Advice{
		Certain:  true,
		Text:     text + ", and Terraform users can write {}",
		Subjects: []string{fmt.Sprintf("source = %q", v.URL(moduleArchive(p.Ref, latest).Path))},
	})
}
