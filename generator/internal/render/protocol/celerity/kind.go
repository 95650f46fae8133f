package celerity

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/plugin"
	"github.com/regen-registry/regen/generator/internal/render/protocol/celerity/plugindocs"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// The kinds of plugin.
var (
	Provider = admission.Kind{
		Name:   manifest.CelerityProvider,
		Title:  "Celerity provider",
		Rules:  rules,
		Admit:  admit,
		Review: pluginRules.Review,
	}
	Transformer = admission.Kind{
		Name:   manifest.CelerityTransformer,
		Title:  "Celerity transformer",
		Rules:  rules,
		Admit:  admit,
		Review: pluginRules.Review,
	}
)

var pluginRules = plugin.Rules{
	Project: func(ref catalog.Ref) string { return string(ref.Kind) + "-" + ref.Name() },
	IsExecutable: func(_ catalog.Ref, entry, os string) bool {
		return entry == "plugin" || entry == "plugin.exe" && os == "windows"
	},
	Missing: func(job *admission.Job, in source.Input, _ string) error {
		job.Log.Warn(`{} {has|have} no executable named "plugin" at {its|their} root, where the deploy engine looks; `+
			`name the binary plugin, and pack it without a folder`, in.Where)
		return nil
	},
}

func supported(p catalog.Platform) bool {
	return slices.Contains([]string{"darwin", "linux", "freebsd", "windows"}, p.OS) &&
		slices.Contains([]string{"amd64", "arm64", "arm", "386"}, p.Arch)
}

func rules(*admission.Job) source.Rules {
	return source.Rules{
		Shape:          source.PerPlatform,
		Supports:       supported,
		MetadataSuffix: "_registry_info.json",
		MetadataFiles:  []string{"bluelink-registry-info.json", "celerity-registry-info.json"},
		ParseMetadata:  parseRegistryInfo,
		DocsSuffix:     "_docs.json",
		DocsFile:       "docs.json",
		ParseDocs:      plugindocs.Pages,
	}
}

func parseRegistryInfo(data []byte) (source.Metadata, error) {
	var info struct {
		Protocols    []string          `json:"supportedProtocols"`
		Dependencies map[string]string `json:"dependencies"`
	}
	if err := json.Unmarshal(data, &info); err != nil {
		return source.Metadata{}, fmt.Errorf(`%w; write it like {"supportedProtocols": ["1.0"]}`, err)
	}
	protocols, err := manifest.ParseProtocols(info.Protocols)
	for id, constraint := range info.Dependencies {
		err = errors.Join(err, manifest.CheckDependency(id, constraint))
	}
	return source.Metadata{Protocols: protocols, Dependencies: info.Dependencies}, err
}

func admit(ctx context.Context, job *admission.Job, c source.Candidate) (*catalog.Release, error) {
	if c.Version.HasBuild() && job.Settings.Bluelink == manifest.BluelinkClient &&
		job.Published.Release(c.Version) == nil {
		err := fmt.Errorf("%s: the Bluelink CLI cannot parse the version %s; publish it without its +build part",
			c.Inputs[0].Where, c.Version)
		return nil, report.Unusable("the Bluelink CLI cannot parse +build versions", err)
	}
	return pluginRules.Admit(ctx, job, c)
}
