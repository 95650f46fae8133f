package celerity

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/manifest"
)

const (
	bluelinkEndpoint = treepath.BluelinkPlugins
	variant          = "bluelink"
)

// Bluelink serves what the Bluelink CLI (August 2026) reads, which is not what its protocol says: keys in a
// map by ID, an armored signature, and tar.gz archives.
type Bluelink struct{}

// Serves implements [protocol.Protocol].
func (Bluelink) Serves(s *catalog.Settings) []manifest.Kind {
	if s.Bluelink != manifest.BluelinkClient {
		return nil
	}
	return kinds
}

// Routes implements [protocol.Protocol].
func (Bluelink) Routes() []protocol.Route {
	return []protocol.Route{{Pattern: bluelinkEndpoint + "*", MediaType: protocol.JSON}}
}

// Root implements [protocol.Protocol].
func (Bluelink) Root(v *protocol.View) protocol.Root {
	return protocol.Root{Files: []protocol.File{discoveryFile(v, treepath.BluelinkDiscovery, bluelinkEndpoint)}}
}

func unconverted(r *catalog.Release) bool {
	_, converted := r.Variants[variant]
	return !converted
}

// Package implements [protocol.Protocol].
func (Bluelink) Package(_ *protocol.View, p *catalog.Package) []protocol.File {
	return []protocol.File{versionsFile(bluelinkEndpoint, p.Ref, slices.DeleteFunc(p.Listed(), unconverted))}
}

// Release implements [protocol.Protocol].
func (Bluelink) Release(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.File {
	if unconverted(r) {
		return nil
	}
	return packageFiles(v, bluelinkEndpoint, ref, r, new(r.Variants[variant]), func(k catalog.Key) map[string]string {
		return map[string]string{k.ID(): k.Armor}
	})
}

// Install implements [protocol.Protocol].
func (Bluelink) Install(v *protocol.View, ref catalog.Ref, r *catalog.Release) []protocol.Snippet {
	if unconverted(r) {
		return nil
	}
	return []protocol.Snippet{installCommand("Bluelink", "bluelink", v, ref, r)}
}

// Advise implements [protocol.Protocol].
func (Bluelink) Advise(_ *protocol.View, p *catalog.Package) []protocol.Advice {
	var advice []protocol.Advice
	for _, r := range p.Listed() {
		if r.Version.HasBuild() {
			advice = append(advice, protocol.Advice{
				Certain:  true,
				Text:     "{} {is|are} not served to Bluelink, whose CLI cannot parse +build versions",
				Subjects: []string{p.ID + " " + string(r.Version)},
			})
		}
	}
	return advice
}

// Incomplete implements [admission.Completer].
func (Bluelink) Incomplete(r *catalog.Release) bool {
	return unconverted(r) && !r.Version.HasBuild()
}

// Complete implements [admission.Completer].
func (Bluelink) Complete(ctx context.Context, job *admission.Job, r *catalog.Release) error {
	var b catalog.Bundle
	for _, a := range r.Archives {
		stem, _ := filename.Stem(a.Name)
		blob, err := job.Convert(ctx, a.Blob, stem+".tar.gz", func(w io.Writer, zip *io.SectionReader) error {
			return archive.ZipToTarGz(w, zip, func(entry string) bool {
				return entry == "plugin" || entry == "plugin.exe"
			})
		})
		if err != nil {
			return fmt.Errorf("converting %s for Bluelink: %w", a.Name, err)
		}
		b.Archives = append(b.Archives, catalog.Archive{Blob: blob, Platforms: a.Platforms})
	}
	err := pluginRules.Seal(ctx, job, r.Version, &b, true)
	r.SetBundle(variant, b)
	return err
}
