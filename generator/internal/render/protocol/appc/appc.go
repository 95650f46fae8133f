// Package appc serves App Container Images by meta-tag discovery.
package appc

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

// keysPath has all the keys in one file, for people and scripts.
const keysPath = treepath.Appc + "pubkeys.asc"

// Protocol is appc discovery.
type Protocol struct{}

// imagePath is an image's path without its extension. The @ keeps a version apart from a longer ID's parts.
func imagePath(id, version string, p catalog.Platform) string {
	if p == (catalog.Platform{}) {
		return treepath.Appc + "images/" + id + "/@" + version + "/any"
	}
	return treepath.Appc + "images/" + id + "/@" + version + "/" + p.OS + "-" + p.Arch
}

// Serves implements [protocol.Protocol].
func (Protocol) Serves(*catalog.Settings) []manifest.Kind { return []manifest.Kind{manifest.AppcImage} }

// Routes implements [protocol.Protocol]. Clients ignore media types.
func (Protocol) Routes() []protocol.Route { return []protocol.Route{{Pattern: treepath.Appc + "*"}} }

// Root implements [protocol.Protocol]. A client fills in every template whose prefix starts the image's name
// and whose labels it has, and uses the first. So each package has templates for just the labels that its
// images have, and longer names go first.
func (Protocol) Root(v *protocol.View) protocol.Root {
	entries := v.Offered(manifest.AppcImage)
	slices.SortStableFunc(entries, func(a, b catalog.Entry) int { return cmp.Compare(len(b.ID), len(a.ID)) })
	var root protocol.Root
	for _, e := range entries {
		for _, p := range []catalog.Platform{{OS: "{os}", Arch: "{arch}"}, {OS: "{os}", Arch: anyLabel},
			{OS: anyLabel, Arch: "{arch}"}, {}} {
			if slices.ContainsFunc(served(e.Platforms), func(have catalog.Platform) bool {
				return templateOf(have) == p
			}) {
				template := v.URL(imagePath(e.ID, "{version}", p)) + ".{ext}"
				root.Meta = append(root.Meta, protocol.Meta{
					Name:    "ac-discovery",
					Content: imageName(v.Address, e.Ref) + " " + template,
				})
			}
		}
	}
	var keys []string
	for _, s := range catalog.Signers(entries) {
		if key := v.Key(s.Fingerprint); !slices.Contains(keys, key.Armor) {
			keys = append(keys, key.Armor)
			// rkt reads only the first key of a file.
			root.Meta = append(root.Meta, protocol.Meta{
				Name:    "ac-discovery-pubkeys",
				Content: v.Hostname() + " " + v.URL(key.Path()),
			})
		}
	}
	root.Files = []protocol.File{protocol.Fixed(keysPath, catalog.PlainText, protocol.Aliases, strings.Join(keys, ""))}
	return root
}

// templateOf has a variable for each label that a platform has.
func templateOf(p catalog.Platform) catalog.Platform {
	if p.OS != "" && p.OS != anyLabel {
		p.OS = "{os}"
	}
	if p.Arch != "" && p.Arch != anyLabel {
		p.Arch = "{arch}"
	}
	return p
}

// served lists the platforms that a package has addresses for. An image with one label is for clients with none too.
func served(platforms []catalog.Platform) []catalog.Platform {
	if slices.ContainsFunc(platforms, isPartial) && !slices.Contains(platforms, catalog.Platform{}) {
		return append(slices.Clone(platforms), catalog.Platform{})
	}
	return platforms
}

// imageFor finds the image with the most of some labels, and with no other.
func imageFor(r *catalog.Release, p catalog.Platform) (catalog.Archive, bool) {
	for _, fewer := range []catalog.Platform{p, {OS: p.OS, Arch: anyLabel}, {OS: anyLabel, Arch: p.Arch}, {}} {
		if a, ok := r.Archive(fewer); ok {
			return a, true
		}
	}
	return r.Archives[0], p == catalog.Platform{} && len(r.Archives) == 1 && isPartial(r.Archives[0].Platforms[0])
}

// imageName has no port, which an AC identifier cannot hold.
func imageName(a catalog.Address, ref catalog.Ref) string { return a.Hostname() + "/" + ref.ID }

// aliases puts an image and its signature where a template leads.
func aliases(
	ref catalog.Ref, r *catalog.Release, a catalog.Archive, version catalog.Version, p catalog.Platform, stage protocol.Stage,
) []protocol.File {
	dir, path := r.Dir(ref, r.Version), imagePath(ref.ID, string(version), p)
	files := []protocol.File{protocol.Alias(path+".aci", stage, a.In(dir))}
	for _, s := range r.Signatures {
		if s.Of == a.Name {
			// The signature goes first, so that a new image is never there without one.
			files = append(files, protocol.Alias(path+".aci.asc", stage-1, s.File.In(dir)))
		}
	}
	return files
}

// Release implements [protocol.Protocol].
func (Protocol) Release(_ *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.File {
	var files []protocol.File
	for _, a := range r.Archives {
		for _, p := range a.Platforms {
			files = append(files, aliases(ref, r, a, r.Version, p, protocol.Releases)...)
		}
	}
	return files
}

// Package implements [protocol.Protocol]. It has the latest tag; and where only some of a package's images
// have labels, it puts the others under those labels too, since clients will ask there first.
func (Protocol) Package(_ *protocol.View, p *catalog.Package) []protocol.File {
	var files []protocol.File
	platforms, floating := served(p.Platforms()), p.Floating()
	for _, r := range p.Releases {
		for _, platform := range platforms {
			a, found := imageFor(r, platform)
			if found && !slices.Contains(a.Platforms, platform) {
				files = append(files, aliases(p.Ref, r, a, r.Version, platform, protocol.Releases)...)
			}
			if found && r == floating {
				files = append(files, aliases(p.Ref, r, a, catalog.Latest, platform, protocol.Lists)...)
			}
		}
	}
	return files
}

// Install implements [protocol.Protocol].
func (Protocol) Install(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.Snippet {
	command := "actool discover "
	if v.Port() != "" {
		command += "--port " + v.Port() + " "
	}
	return []protocol.Snippet{{
		Client: "appc",
		Where:  "In a terminal",
		Text:   command + imageName(v.Address, ref) + ":" + string(r.Version),
	}}
}

// Advise implements [protocol.Protocol].
func (Protocol) Advise(v *protocol.View, p *catalog.Package) []protocol.Advice {
	var advice []protocol.Advice
	if v.Prefix != "" {
		advice = append(advice, protocol.Advice{Certain: true,
			Text: "appc clients read the home page of " + v.Address.Host + ", not of " + v.Prefix + "; " +
				"copy the ac-discovery meta tags of index.html there"})
	}
	for _, r := range p.Listed() {
		if want := imageName(v.Address, p.Ref); r.Name != want {
			return append(advice, protocol.Advice{Certain: true,
				Text: fmt.Sprintf("%s %s is named %s inside, so clients that ask for %s reject it; "+
					"build it again under the new name, and yank the old version", p.ID, r.Version, r.Name, want)})
		}
	}
	return advice
}
