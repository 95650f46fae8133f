package terraform

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/regen-registry/regen/generator/internal/archive"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/protocol"
	"github.com/regen-registry/regen/manifest"
)

const mirrorPath = "mirror/"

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
func addresses(host string, ref catalog.Ref, r *catalog.Release) []string {
	own := host + "/" + ref.ID
	if r.Origin == "" || r.Origin == own {
		return []string{own}
	}
	return []string{own, r.Origin}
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
		return nil
	}
	return []manifest.Kind{manifest.TerraformProvider}
}

// Routes implements [protocol.Protocol]. The documents' extension gives their type.
func (Mirror) Routes() []protocol.Route { return []protocol.Route{{Pattern: mirrorPath + "*"}} }

// Root implements [protocol.Protocol]. A mirror has no discovery.
func (Mirror) Root(*protocol.View) protocol.Root { return protocol.Root{} }

// Package implements [protocol.Protocol].
func (Mirror) Package(v *protocol.View, p *catalog.Package) []protocol.File {
	var files []protocol.File
	for address, versions := range listedByAddress(v.Address.Host, p) {
		files = append(files, protocol.Document(mirrorPath+address+"/index.json", protocol.Lists, func() mirrorIndex {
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
	for _, address := range addresses(v.Address.Host, ref, r) {
		files = append(files, protocol.Document(mirrorPath+address+"/"+string(r.Version)+".json", protocol.Releases, func() mirrorRelease {
			release := mirrorRelease{map[string]mirrorArchive{}}
			for _, p := range r.Platforms() {
				d := v.Download(ref, r.Version, &r.Bundle, p)
				release.Archives[p.OS+"_"+p.Arch] = mirrorArchive{d.ArchiveURL, append(slices.Clone(d.Hashes), "zh:"+string(d.SHA256))}
			}
			return release
		}))
	}
	return files
}

// Install implements [protocol.Protocol].
func (Mirror) Install(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.Snippet {
	all := addresses(v.DisplayHost(), ref, r)
	return []protocol.Snippet{{Client: "Network mirror", Where: "In ~/.terraformrc or ~/.tofurc", Text: fmt.Sprintf(`provider_installation {
  network_mirror {
    url     = %q
    include = [%q]
  }
  direct {
    exclude = [%[2]q]
  }
}`, v.URL(mirrorPath), all[len(all)-1])}}
}

// Advise implements [protocol.Protocol].
func (Mirror) Advise(v *protocol.View, p *catalog.Package) []protocol.Advice {
	var advice []protocol.Advice
	if v.Address.Host != v.Hostname() {
		advice = append(advice, protocol.Advice{Text: "Terraform 1.11 cannot ask a mirror for a provider whose address has a port, " +
			"as those of " + v.Address.Host + " have"})
	}
	if r := p.Latest(); r != nil && slices.ContainsFunc(r.Archives, func(a catalog.Archive) bool { return len(a.Hashes) > 1 }) {
		advice = append(advice, protocol.Advice{
			Text: "{} {has|have} folder entries in {its|their} zips, so Terraform 1.11 will not install {it|them} again from a lock file " +
				"that it wrote through the mirror, until the zh: hash is added there; pack later releases without them (zip -D)",
			Subjects: []string{p.ID + " " + string(r.Version)},
		})
	}
	return advice
}

// Incomplete implements [protocol.Completer].
func (Mirror) Incomplete(r *catalog.Release) bool {
	return slices.ContainsFunc(r.Archives, func(a catalog.Archive) bool { return len(a.Hashes) == 0 })
}

// Complete implements [protocol.Completer]. Terraform 1.11 checks a download against the hash of the zip's
// entries and locks the hash of the unpacked files, so both are listed.
func (Mirror) Complete(_ context.Context, job *protocol.Job, r *catalog.Release) error {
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
