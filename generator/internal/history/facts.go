// Package history keeps the chain of what each run did to a registry, and holds a catalog against it.
//
// All that the catalog says is put as facts about subjects: the registry, a package or a release. An entry has the
// facts that its run changed and no others, so its signature stands for nothing that was in the store before.
// Replaying the entries gives every fact, with the key that last set it.
package history

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// The facts that code asks for by name.
const (
	// Files is what clients download of a release. A variant's is "files." and its name.
	Files = "files"
	// Key is the fingerprint in an event that publishes a key.
	Key = "key"
	// Salt is the one setting that is not shown.
	Salt       = "salt"
	signatures = "signatures"
	yanked     = "yanked"
	removed    = "removed"
)

// IsFiles reports whether a fact is about the bytes that clients install.
func IsFiles(fact string) bool { return fact == Files || strings.HasPrefix(fact, Files+".") }

// FilesOf is the name of the fact for one bundle of a release.
func FilesOf(variant string) string { return strings.TrimSuffix(Files+"."+variant, ".") }

// text is a value as JSON, or "" for an empty one.
func text[T any](value T) string {
	data, _ := json.Marshal(value) // The catalog's types all encode.
	if slices.Contains([]string{"null", "[]", "{}", `""`, "false"}, string(data)) {
		return ""
	}
	return string(data)
}

// digest stands for a value that is too long to repeat.
func digest[T any](value T) string {
	if written := text(value); written != "" {
		return string(catalog.Sum([]byte(written)))
	}
	return ""
}

func withoutEmpty(facts catalog.Facts) catalog.Facts {
	maps.DeleteFunc(facts, func(_, value string) bool { return value == "" })
	return facts
}

// OfSettings has each setting as JSON, by its name in the index. Those of a registry that does not exist are none.
func OfSettings(s catalog.Settings) catalog.Facts {
	facts := catalog.Facts{}
	if s.URL == "" {
		return facts
	}
	var fields map[string]json.RawMessage
	_ = json.Unmarshal([]byte(text(s)), &fields) // It was just encoded.
	for name, value := range fields {
		facts[name] = string(value)
	}
	return facts
}

// OfPackage is what a record says of the package as a whole.
func OfPackage(p *catalog.Package) catalog.Facts {
	return withoutEmpty(catalog.Facts{
		"description":  p.Description,
		"deprecated":   p.Deprecated,
		"readme":       digest(p.Readme),
		"docs":         digest(p.Docs),
		"docsVersion":  string(p.DocsVersion),
		"otherDocs":    digest(p.OtherManuals),
		"readmeImages": digest(p.ReadmeImages),
		"docsImages":   digest(p.DocsImages),
		"repository":   p.Repository,
	})
}

// OfRelease is what a record says of a release. Each fact can be changed by a command that changes no other, and
// "files" has only what a signed checksum file or the original archives can prove.
func OfRelease(r *catalog.Release) catalog.Facts {
	facts := catalog.Facts{
		"published":    r.Published.Format(time.RFC3339),
		yanked:         r.Yanked,
		"held":         text(r.Held),
		"protocols":    strings.Join(r.Protocols, " "),
		"dependencies": text(r.Dependencies),
		"origin":       r.Origin,
		"provenance":   digest(r.Provenance),
		"interface":    interfaceDigest(r),
	}
	for _, alias := range r.Aliases {
		facts["alias."+string(alias)] = "true"
	}
	for _, a := range r.Attached {
		facts["attached."+a.Name()] = digest(a)
	}
	for variant, b := range parts(r) {
		suffix := strings.TrimPrefix(FilesOf(variant), Files)
		var files, details, addresses, hashes []string
		for _, a := range b.Archives {
			files = append(files, a.Name, string(a.SHA256), text(a.Platforms))
			details = append(details, strconv.FormatInt(a.Size, 10), string(a.Input))
			if a.URL != "" {
				addresses = append(addresses, a.Name, a.URL)
			}
			if len(a.Hashes) > 0 {
				hashes = append(hashes, a.Name, text(a.Hashes))
			}
		}
		if b.Checksums != nil {
			files = append(files, string(b.Checksums.SHA256))
			details = append(details, text(b.Checksums))
		}
		if r.Image != nil {
			files = append(files, text(r.Image))
		}
		facts[Files+suffix] = digest(files)
		facts["details"+suffix] = digest(append(details, r.Name))
		facts["addresses"+suffix] = digest(addresses)
		facts["hashes"+suffix] = digest(hashes)
		if len(b.Signatures) > 0 {
			facts[signatures+suffix] = digest([]string{text(b.Signatures), text(b.Retired)})
		}
	}
	return withoutEmpty(facts)
}

// parts has a release's bundles, and apart from them each archive that a copy gained later. So the run that adds a
// platform says nothing of the others.
func parts(r *catalog.Release) map[string]catalog.Bundle {
	all := maps.Collect(r.Bundles)
	first := r.Bundle
	first.Archives = nil
	for _, a := range r.Archives {
		if a.Later {
			all[a.Platforms[0].Target()] = catalog.Bundle{Archives: []catalog.Archive{a}}
		} else {
			first.Archives = append(first.Archives, a)
		}
	}
	all[""] = first
	return all
}

// AllFilesOf is [FilesOf], with the facts for the archives that the bundle gained later.
func AllFilesOf(variant string, b catalog.Bundle) []string {
	names := []string{FilesOf(variant)}
	for _, a := range b.Archives {
		if a.Later {
			names = append(names, FilesOf(a.Platforms[0].Target()))
		}
	}
	return names
}

// interfaceDigest is the same wherever the record keeps it.
func interfaceDigest(r *catalog.Release) string {
	if r.Interface != nil {
		return string(r.Interface.File.SHA256)
	}
	return digest(r.Module)
}

// ofVersion is [OfRelease] for a version that a record may have removed, or may not know.
func ofVersion(p *catalog.Package, v catalog.Version) catalog.Facts {
	if r := p.Release(v); r != nil {
		return OfRelease(r)
	}
	if gone, ok := p.Removal(v); ok {
		return catalog.Facts{removed: string(gone.Content)}
	}
	return catalog.Facts{}
}

// versions lists all that some records know, in the order of listings.
func versions(records ...*catalog.Package) []catalog.Version {
	known := map[catalog.Version]bool{}
	var all []catalog.Version
	add := func(v catalog.Version) {
		if !known[v] {
			known[v], all = true, append(all, v)
		}
	}
	for _, p := range records {
		for _, r := range p.Releases {
			add(r.Version)
		}
		for _, gone := range p.Removed {
			add(gone.Version)
		}
	}
	return all
}

// changed has the new value of each fact that differs, which is empty for one that is gone.
func changed(before, after catalog.Facts) catalog.Facts {
	facts := catalog.Facts{}
	for _, side := range []catalog.Facts{before, after} {
		for name := range side {
			if before[name] != after[name] {
				facts[name] = after[name]
			}
		}
	}
	return facts
}
