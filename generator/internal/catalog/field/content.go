package field

import (
	"errors"
	"slices"
	"strconv"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// contentRule declares the files of a release, and what proves them.
var contentRule = rule[release]{
	fields: []string{"Origin", "Provenance", "Name", "Bundle", "Variants", "Image"},
	facts: []fact[release]{
		{name: "origin", value: func(r *release) string { return r.Origin }},
		{name: "provenance", form: Digest, value: func(r *release) string { return hash(r.Provenance) }},
		{name: Files, form: Digest, family: forEachPart(files)},
		{name: "details", form: Cumulative, family: forEachPart(details)},
		{name: "addresses", form: Cumulative, family: forEachPart(addresses)},
		{name: "hashes", form: Cumulative, family: forEachPart(contentHashes)},
		{name: Signatures, form: Cumulative, family: forEachPart(signatures)},
		{name: "retired", form: Cumulative, since: 3, family: forEachPart(retiredProofs)},
	},
	resolve: uniteContent,
}

// IsFiles reports whether a fact is about the bytes that clients install.
func IsFiles(name string) bool { return Family(name) == Files }

// FilesOf names the facts about the files of one bundle, including the archives that it gained later.
func FilesOf(variant string, b catalog.Bundle) []string {
	names := []string{Name(Files, variant)}
	for _, a := range b.Archives {
		if a.Later {
			names = append(names, Name(Files, a.Platforms[0].Target()))
		}
	}
	return names
}

// forEachPart makes a family of facts with one for each bundle, and one for each archive that a copy gained later.
// The run that adds a platform then says nothing of the others.
func forEachPart(describe func(*release, catalog.Bundle) []string) func(*release) map[string]string {
	return func(r *release) map[string]string {
		family := map[string]string{}
		for name, variant := range r.Variants {
			family[name] = hash(describe(r, variant))
		}
		first := r.Bundle
		first.Archives = nil
		for _, a := range r.Archives {
			if a.Later {
				family[a.Platforms[0].Target()] = hash(describe(r, catalog.Bundle{Archives: []catalog.Archive{a}}))
			} else {
				first.Archives = append(first.Archives, a)
			}
		}
		family[""] = hash(describe(r, first))
		return family
	}
}

func files(r *release, b catalog.Bundle) []string {
	var parts []string
	for _, a := range b.Archives {
		parts = append(parts, a.Name, string(a.SHA256), encode(a.Platforms))
	}
	if b.Checksums != nil {
		parts = append(parts, string(b.Checksums.SHA256))
	}
	if r.Image != nil {
		parts = append(parts, encode(r.Image))
	}
	return parts
}

func details(r *release, b catalog.Bundle) []string {
	var parts []string
	for _, a := range b.Archives {
		parts = append(parts, strconv.FormatInt(a.Size, 10), string(a.Input))
	}
	if b.Checksums != nil {
		parts = append(parts, encode(b.Checksums))
	}
	return append(parts, r.Name)
}

func addresses(_ *release, b catalog.Bundle) []string {
	var parts []string
	for _, a := range b.Archives {
		if a.URL != "" {
			parts = append(parts, a.Name, a.URL)
		}
	}
	return parts
}

func contentHashes(_ *release, b catalog.Bundle) []string {
	var parts []string
	for _, a := range b.Archives {
		if len(a.Hashes) > 0 {
			parts = append(parts, a.Name, encode(a.Hashes))
		}
	}
	return parts
}

func signatures(_ *release, b catalog.Bundle) []string {
	if len(b.Signatures) == 0 {
		return nil
	}
	return []string{encode(b.Signatures), encode(b.Retired)}
}

// retiredProofs covers the retired files of a bundle that has no signature of its own.
func retiredProofs(_ *release, b catalog.Bundle) []string {
	if len(b.Signatures) > 0 || len(b.Retired) == 0 {
		return nil
	}
	return []string{encode(b.Retired)}
}

var errOtherContent = errors.New("other content")

// isProviderCopy reports whether two releases are copies of one provider, which may have different platforms.
func isProviderCopy(a, b *release) bool {
	return a.Origin != "" && a.Origin == b.Origin && !slices.Contains(a.Platforms(), catalog.Platform{})
}

// IsSameRelease reports whether two records of one version have the same files, as far as both have them.
func IsSameRelease(a, b *catalog.Release) bool {
	if !isProviderCopy(a, b) {
		return a.Content() == b.Content()
	}
	_, err := a.Gain(b)
	return err == nil
}

// uniteContent gives a copy of a provider the platforms of both sides.
func uniteContent(ours, theirs *release) error {
	if !isProviderCopy(ours, theirs) {
		return nil
	}
	both, err := ours.Gain(theirs)
	if err != nil || both == ours {
		return err
	}
	// A signature has to cover what the copy gains. Theirs has been checked for all that they have.
	if ourList := ours.SignedList(); ourList != nil {
		switch theirList := theirs.SignedList(); {
		case theirList != nil && theirList.SHA256 == ourList.SHA256:
		case theirList != nil && len(both.Platforms()) == len(theirs.Platforms()):
			both.TakeProof(theirs)
		default:
			return errOtherContent
		}
	}
	*ours = *both
	return nil
}
