package terraform

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

// Mirror is the provider network mirror protocol. It shares the registry's archives.
type Mirror struct{}

type mirrorIndex struct {
	Versions map[catalog.Version]struct{} `json:"versions"`
}

type mirrorRelease struct {
	Archives map[string]mirrorArchive `json:"archives"`
}

type mirrorArchive struct {
	URL    string   `json:"url"`
	Hashes []string `json:"hashes"`
}

// addresses lists the names under which a release is mirrored: this registry's, and the one it was copied from.
// A package's own address serves only what is signed.
func addresses(host string, ref catalog.Ref, r *catalog.Release) []string {
	var all []string
	own := host + "/" + ref.ID
	if !r.MirrorOnly() {
		all = append(all, own)
	}
	if r.Origin != "" && r.Origin != own {
		all = append(all, r.Origin)
	}
	return all
}

// listedByAddress has an entry for each address of any release, yanked ones included.
func listedByAddress(host string, p *catalog.Package) map[string][]catalog.Version {
	listed := map[string][]catalog.Version{}
	for _, r := range p.Releases {
		for _, address := range addresses(host, p.Ref, r) {
			versions := listed[address]
			if r.Yanked == "" {
				versions = append(versions, r.Version)
			}
			listed[address] = versions
		}
	}
	return listed
}

// Serves implements [protocol.Protocol].
func (Mirror) Serves(s *catalog.Settings) []manifest.Kind {
	if !s.Mirror {
		return []manifest.Kind{manifest.MirroredProvider}
	}
	return []manifest.Kind{manifest.TerraformProvider, manifest.MirroredProvider}
}

// Routes implements [protocol.Protocol]. The documents' extension gives their type.
func (Mirror) Routes() []protocol.Route { return []protocol.Route{{Pattern: treepath.Mirror + "*"}} }

// Root implements [protocol.Protocol]. A mirror has no discovery.
func (m Mirror) Root(v *protocol.View) protocol.Root {
	return protocol.Root{Setup: wholeMirror(v, v.Offered(m.Serves(&v.Settings)...))}
}

// Package implements [protocol.Protocol].
func (Mirror) Package(v *protocol.View, p *catalog.Package) []protocol.File {
	var files []protocol.File
	for address, versions := range listedByAddress(v.Address.Host, p) {
		files = append(files, protocol.Document(treepath.Mirror+address+"/index.json", protocol.Lists,
			func() mirrorIndex {
				index := mirrorIndex{map[catalog.Version]struct{}{}}
				for _, version := range versions {
					index.Versions[version] = struct{}{}
				}
				return index
			}))
	}
	return files
}

// Release implements [protocol.Protocol].
func (Mirror) Release(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.File {
	var files []protocol.File
	if r.MirrorOnly() {
		files = unlistedCopies(v, ref, r)
	}
	for _, address := range addresses(v.Address.Host, ref, r) {
		files = append(files, protocol.Document(treepath.Mirror+address+"/"+string(r.Version)+".json",
			protocol.Releases, func() mirrorRelease {
				release := mirrorRelease{map[string]mirrorArchive{}}
				for _, p := range r.Platforms() {
					d := v.Download(ref, r.Version, &r.Bundle, p)
					release.Archives[p.Target()] = mirrorArchive{d.ArchiveURL,
						append(slices.Clone(d.Hashes), "zh:"+string(d.SHA256))}
				}
				return release
			}))
	}
	return files
}

// Install implements [protocol.Protocol].
func (Mirror) Install(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.Snippet {
	all := addresses(v.DisplayHost(), ref, r)
	if len(all) == 0 {
		return nil
	}
	address := all[len(all)-1]
	snippets := []protocol.Snippet{oneMirrored(v, address)}
	if r.MirrorOnly() {
		snippets = append(snippets, providerSnippet(address, r))
	}
	return snippets
}

// Advise implements [protocol.Protocol].
func (Mirror) Advise(v *protocol.View, p *catalog.Package) []protocol.Advice {
	var advice []protocol.Advice
	for address := range listedByAddress(v.Address.Host, p) {
		if host, _, _ := strings.Cut(address, "/"); strings.Contains(host, ":") {
			advice = append(advice, protocol.Advice{
				Text: "Terraform 1.11 cannot ask a mirror for a provider whose address has a port, as those of " +
					host + " have",
			})
		}
	}
	if r := p.Latest(); r != nil && slices.ContainsFunc(r.Archives, func(a catalog.Archive) bool {
		return len(a.Hashes) > 1
	}) {
		advice = append(advice, protocol.Advice{
			Text: "{} {has|have} folder entries in {its|their} zips, " +
				"so Terraform 1.11 will not install {it|them} again from a lock file " +
				"that it wrote through the mirror, until the zh: hash is added there; " +
				"pack later releases without them (zip -D)",
			Subjects: []string{p.ID + " " + string(r.Version)},
		})
	}
	return advice
}

// Incomplete implements [admission.Completer].
func (Mirror) Incomplete(r *catalog.Release) bool {
	return slices.ContainsFunc(r.Archives, func(a catalog.Archive) bool { return len(a.Hashes) == 0 })
}

// Complete implements [admission.Completer]. Terraform 1.11 checks a download against the hash of the zip's
// entries and locks the hash of the unpacked files, so both are listed.
func (Mirror) Complete(_ context.Context, job *admission.Job, r *catalog.Release) error {
	for i := range r.Archives {
		a := &r.Archives[i]
		err := job.Read(a.Blob, func(zip *io.SectionReader) (err error) {
			a.Hashes, err = archive.ContentHashes(zip)
			return err
		})
		if err != nil {
			return fmt.Errorf("hashing %s for the mirror: %w", a.Name, err)
		}
	}
	return nil
}
