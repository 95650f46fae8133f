package terraform

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/admission"
	"github.com/regen-registry/regen/generator/internal/intake/plugin"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/manifest"
)

// The kinds.
var (
	Provider = admission.Kind{
		Name:   manifest.TerraformProvider,
		Title:  "Terraform provider",
		Host:   catalog.Address.DisplayHost,
		Rules:  providerRules,
		Admit:  provider.Admit,
		Review: provider.Review,
	}
	MirroredProvider = admission.Kind{
		Name:   manifest.MirroredProvider,
		Title:  "Mirrored provider",
		Rules:  providerRules,
		Admit:  provider.Admit,
		Review: provider.Review,
	}
	Module = admission.Kind{
		Name:   manifest.TerraformModule,
		Title:  "Terraform module",
		Host:   catalog.Address.DisplayHost,
		Rules:  moduleRules,
		Admit:  admitModule,
		Review: reviewModule,
	}
)

func executableName(ref catalog.Ref) string { return "terraform-provider-" + ref.Name() }

var provider = plugin.Rules{
	Project: executableName,
	// Terraform takes the type, then nothing, a version after _, or an extension.
	IsExecutable: func(ref catalog.Ref, entry, _ string) bool {
		rest, ok := strings.CutPrefix(entry, executableName(ref))
		return ok && (rest == "" || rest[0] == '_' || rest[0] == '.')
	},
	Missing: func(job *admission.Job, _ source.Input, nested string) error {
		if nested != "" {
			return fmt.Errorf("its executable %s is inside a folder, where Terraform does not look; "+
				"pack it at the root (in goreleaser: no wrap_in_directory)", nested)
		}
		return fmt.Errorf("it has no executable named %s or %[1]s_vVERSION at its root, which Terraform needs; "+
			"rename the binary, or correct the id", executableName(job.Ref))
	},
}

func providerRules(*admission.Job) source.Rules {
	return source.Rules{
		Shape:          source.PerPlatform,
		MetadataSuffix: "_manifest.json",
		MetadataFiles:  []string{"terraform-registry-manifest.json"},
		ParseMetadata:  parseRegistryManifest,
	}
}

func parseRegistryManifest(data []byte) (source.Metadata, error) {
	var file struct {
		Metadata struct {
			Protocols []string `json:"protocol_versions"`
		} `json:"metadata"`
	}
	if err := json.Unmarshal(data, &file); err != nil {
		return source.Metadata{}, fmt.Errorf(`%w; write it like {"version": 1, "metadata": {"protocol_versions": ["6.0"]}}`, err)
	}
	protocols, err := manifest.ParseProtocols(file.Metadata.Protocols)
	return source.Metadata{Protocols: protocols}, err
}
