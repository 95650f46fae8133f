package manifest

import (
	"fmt"
	"slices"
	"strings"
)

// Import names providers that are mirrored under their original addresses.
type Import struct {
	LockFiles     []string `yaml:"lock_files" doc:"Globs of .terraform.lock.hcl files, whose versions are copied from their registries."`
	MirrorFolder  string   `yaml:"mirror_folder" doc:"A folder as terraform providers mirror writes it, packed or unpacked."`
	Platforms     []string `yaml:"platforms" doc:"The platforms to copy, such as linux_amd64. The default is all."`
	AllowUnsigned bool     `yaml:"allow_unsigned" doc:"Copy providers that their registry has no key for."`

	// At is where the import starts in the manifest.
	At Position
}

func (d *decoder) checkImports(m *Manifest) {
	if len(m.Imports) > 0 && m.Registry.Mirror != nil && !*m.Registry.Mirror {
		d.fail(".registry.mirror", "imports are served by the mirror alone; remove mirror: false, or the imports")
	}
	for i := range m.Imports {
		entry := &m.Imports[i]
		path := fmt.Sprintf(".imports.%d", i)
		if d.failed[path] {
			continue
		}
		entry.At = d.position(path)
		switch {
		case len(entry.LockFiles) == 0 && entry.MirrorFolder == "":
			d.fail(path+".lock_files", "the import has no source; add lock_files or mirror_folder")
		case len(entry.LockFiles) > 0 && entry.MirrorFolder != "":
			d.fail(path+".mirror_folder", "an import has one source; give mirror_folder an entry of its own")
		}
		for j, glob := range entry.LockFiles {
			d.checkGlob(glob, fmt.Sprintf("%s.lock_files.%d", path, j))
		}
		d.checkPlatforms(entry.Platforms, path+".platforms")
	}
}

// checkPlatforms rewrites each platform in Terraform's form, such as linux_amd64.
func (d *decoder) checkPlatforms(platforms []string, path string) {
	if d.given(path) && len(platforms) == 0 {
		d.fail(path, "platforms is empty; list some, such as linux_amd64, or remove it to copy all")
	}
	for i, written := range platforms {
		parts := strings.SplitN(strings.Replace(written, "/", "_", 1), "_", 2)
		arch, _ := ParseArch(parts[len(parts)-1])
		if ParseOS(parts[0]) == "" || slices.Contains([]string{"", "all"}, arch) {
			d.fail(fmt.Sprintf("%s.%d", path, i),
				fmt.Sprintf("%q is not a platform; write it like linux_amd64 or darwin_arm64", written))
		}
		platforms[i] = ParseOS(parts[0]) + "_" + arch
	}
}
