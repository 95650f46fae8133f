package detect

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/mirror"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// Import is a guess at an entry of a manifest's imports.
type Import struct {
	// Lines are its YAML, and Found says what it is for.
	Lines []string
	Found string
}

const (
	lockName = ".terraform.lock.hcl"
	// maxFolderDepth is how far down a mirror folder or a bucket is looked for.
	maxFolderDepth = 4
)

var inExampleOrTest = regexp.MustCompile(`(^|/)(examples?|tests?|testdata|fixtures)/`)

// walk visits the project's own files and folders. It skips caches, built registries and what cannot be read.
func (p Project) walk(visit func(name string, d fs.DirEntry)) {
	_ = fs.WalkDir(p.Files, ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() && (mirror.IsCache(d.Name()) || p.has(path.Join(name, catalog.IndexPath))) {
			return fs.SkipDir
		}
		visit(name, d)
		return nil
	})
}

func (p Project) has(name string) bool {
	_, err := fs.Stat(p.Files, name)
	return err == nil
}

// lockFiles returns the lock files of root configurations. It returns none in the repository of a module or a plugin,
// whose lock files belong to examples.
func (p Project) lockFiles() []string {
	var names []string
	if modulePrefix.MatchString(p.Name) && len(p.Tags) > 0 || pluginPrefix.MatchString(p.Name) {
		return nil
	}
	p.walk(func(name string, d fs.DirEntry) {
		if d.Name() == lockName && !inExampleOrTest.MatchString(name) {
			names = append(names, name)
		}
	})
	return names
}

// Imports finds mirror folders and lock files.
func (p Project) Imports() []Import {
	var imports []Import
	p.walk(func(name string, d fs.DirEntry) {
		if !d.IsDir() || strings.Count(name, "/") >= maxFolderDepth {
			return
		}
		folder, _ := fs.Sub(p.Files, name) // The walk has given the name.
		files, _ := mirror.ListFolder(folder)
		// A host has a dot, unlike the folder "providers" of a bucket.
		hasHost := func(f mirror.File) bool { return strings.Contains(path.Dir(path.Dir(f.Address)), ".") }
		if slices.ContainsFunc(files, hasHost) {
			line := "mirror_folder: " + strconv.Quote(name)
			imports = append(imports, Import{Lines: []string{line}, Found: "the mirror folder " + name})
		}
	})
	locks := p.lockFiles()
	if len(locks) == 0 {
		return imports
	}
	lines := []string{"lock_files: " + p.lockGlobs(locks)}
	if len(imports) == 0 { // Beside a folder, there may be no network for further platforms.
		lines = append(lines, "platforms: [linux_amd64, "+
			"darwin_arm64] # Those that your people and pipelines have. Without this line, all are copied.")
	}
	return append(imports, Import{Lines: lines, Found: report.Line("the providers in {}", locks...)})
}

// lockGlobs returns the YAML value for lock_files: one glob if it matches exactly these files, or else a list.
func (p Project) lockGlobs(locks []string) string {
	common := path.Dir(locks[0])
	isOutside := func(name string) bool { return !strings.HasPrefix(name, common+"/") }
	for common != "." && slices.ContainsFunc(locks, isOutside) {
		common = path.Dir(common)
	}
	glob := path.Join(common, "**", lockName)
	if found, _ := mirror.FindLockFiles(p.Files, glob); len(found) == len(locks) {
		return strconv.Quote(glob)
	}
	var quoted []string
	for _, name := range locks {
		quoted = append(quoted, strconv.Quote(name))
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

// calledModules are the registry modules that the project's configurations call.
func (p Project) calledModules(locks []string) []Package {
	defaultHost := "registry.terraform.io"
	if text, _ := fs.ReadFile(p.Files, locks[0]); strings.Contains(string(text), "registry.opentofu.org/") {
		defaultHost = "registry.opentofu.org"
	}
	hosts := map[string]string{}
	constraints := map[string][]string{}
	p.walk(func(name string, d fs.DirEntry) {
		if !d.Type().IsRegular() || !module.IsConfiguration(name) || inExampleOrTest.MatchString(name) {
			return
		}
		text, _ := fs.ReadFile(p.Files, name) // What cannot be read calls nothing.
		for _, call := range module.Calls(name, text) {
			if host, id, ok := module.RegistryAddress(call.Source); ok {
				hosts[id] = cmp.Or(hosts[id], host, defaultHost)
				constraints[id] = append(constraints[id], cmp.Or(call.Version, ">= 0"))
			}
		}
	})
	var packages []Package
	for _, id := range slices.Sorted(maps.Keys(hosts)) {
		versions := strings.Join(slices.Compact(slices.Sorted(slices.Values(constraints[id]))), " || ")
		guess := Package{ID: id, Kind: manifest.TerraformModule}
		guess.Source = []string{"upstream: " + hosts[id] + "/" + id, fmt.Sprintf("versions: %q", versions)}
		if slices.Contains(constraints[id], ">= 0") {
			guess.Guesses = []string{"A call of {} has no version, so all versions are copied."}
		}
		packages = append(packages, guess)
	}
	return packages
}
