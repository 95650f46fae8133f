package terraform

import (
	"fmt"
	"path"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/signer"
)

type providerList struct {
	Versions []providerVersion `json:"versions"`
	// Both clients print warnings at init, which is the only way to tell users of a deprecation.
	Warnings []string `json:"warnings,omitempty"`
}

type providerVersion struct {
	Version   catalog.Version    `json:"version"`
	Protocols []string           `json:"protocols,omitempty"`
	Platforms []catalog.Platform `json:"platforms"`
}

type providerDownload struct {
	Protocols    []string       `json:"protocols,omitempty"`
	OS           string         `json:"os"`
	Arch         string         `json:"arch"`
	Filename     string         `json:"filename"`
	DownloadURL  string         `json:"download_url"`
	ChecksumsURL string         `json:"shasums_url"`
	SignatureURL string         `json:"shasums_signature_url"`
	Shasum       catalog.Digest `json:"shasum"`
	SigningKeys  signingKeys    `json:"signing_keys"`
}

type signingKeys struct {
	GPG []gpgKey `json:"gpg_public_keys"`
}

type gpgKey struct {
	ID    string `json:"key_id"`
	Armor string `json:"ascii_armor"`
}

func providerVersions(p *catalog.Package) protocol.File {
	return protocol.Endpoint(treepath.Providers+p.ID+"/versions", protocol.Lists, func() providerList {
		list := providerList{Versions: []providerVersion{}}
		for _, r := range p.Listed() {
			if !r.MirrorOnly() {
				list.Versions = append(list.Versions, providerVersion{r.Version, r.Protocols, r.Platforms()})
			}
		}
		if p.Deprecated != "" {
			list.Warnings = []string{p.Deprecated}
		}
		return list
	})
}

type providerDetails struct {
	Version catalog.Version `json:"version"`
	Source  string          `json:"source"`
}

// providerSources answer Dependabot, which asks for the address of a version's folder. Most hosts serve a
// folder's index.html, and none another name.
func providerSources(p *catalog.Package) []protocol.File {
	if p.Repository == "" {
		return nil
	}
	var files []protocol.File
	for _, r := range p.Releases {
		f := protocol.Document(treepath.Providers+p.ID+"/"+string(r.Version)+"/index.html", protocol.Releases,
			func() providerDetails {
				return providerDetails{Version: r.Version, Source: p.Repository}
			})
		f.Inputs = p.Repository
		f.Optional = true
		files = append(files, f)
	}
	return files
}

func providerDownloads(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.File {
	var files []protocol.File
	for _, p := range r.Platforms() {
		path := treepath.Providers + ref.ID + "/" + string(r.Version) + "/download/" + p.String()
		files = append(files, protocol.Endpoint(path, protocol.Releases, func() providerDownload {
			d := v.Download(ref, r.Version, &r.Bundle, p)
			keys := signingKeys{[]gpgKey{{d.Key.ID(), d.Key.Armor}}}
			return providerDownload{
				Protocols:    r.Protocols,
				OS:           p.OS,
				Arch:         p.Arch,
				Filename:     d.Name,
				DownloadURL:  d.ArchiveURL,
				ChecksumsURL: d.ChecksumsURL,
				SignatureURL: d.SignatureURL,
				Shasum:       d.SHA256,
				SigningKeys:  keys,
			}
		}))
	}
	return files
}

// unlistedCopies are those of the files that a provider's documents name.
func unlistedCopies(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.File {
	if !v.Unlists(ref.Kind) {
		return nil
	}
	var files []protocol.File
	dir := r.Dir(ref, r.Version)
	for _, a := range r.Archives {
		if a.URL == "" {
			files = append(files, v.Unlisted(a.In(dir)))
		}
	}
	for _, s := range r.Signatures {
		files = append(files, v.Unlisted(r.Checksums.In(dir)), v.Unlisted(s.File.In(dir)))
	}
	return files
}

// label makes a name into an HCL identifier, which cannot start with a digit.
func label(prefix, name string) string {
	if name[0] >= '0' && name[0] <= '9' {
		return prefix + name
	}
	return name
}

func providerSnippet(address string, r *catalog.Release) protocol.Snippet {
	return protocol.Snippet{Client: "Terraform and OpenTofu", Where: "In a .tf file", Text: fmt.Sprintf(`terraform {
  required_providers {
    %s = {
      source  = "%s"
      version = "%s"
    }
  }
}`, label("provider-", path.Base(address)), address, r.Version)}
}

func providerAdvice(v *protocol.View, p *catalog.Package) []protocol.Advice {
	entry, _ := v.Entry(p.Ref)
	for _, s := range entry.Signers {
		if keys, err := signer.ParsePublic([]byte(v.Key(s.Fingerprint).Armor)); err == nil && keys[0].EdDSA(s.KeyID) {
			return []protocol.Advice{{
				Certain: true,
				Text: "{} {is|are} signed with the ed25519 key " + s.Fingerprint +
					", which Terraform up to 1.5.7 is reported to refuse; `regen keygen` makes an RSA key",
				Subjects: []string{p.ID},
			}}
		}
	}
	return nil
}
