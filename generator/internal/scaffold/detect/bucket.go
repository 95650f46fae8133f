package detect

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/regen-registry/regen/manifest"
)

// bucketPackages finds the modules and providers in a download of a boring-registry bucket, possibly under a prefix.
// The providers that the bucket mirrors are found by [Project.Imports], as a mirror folder.
func (p Project) bucketPackages() []Package {
	var packages []Package
	add := func(guess Package) {
		id, err := guess.Kind.ParseID(guess.ID)
		guess.ID = id
		isSame := func(have Package) bool { return have.ID == id && have.Kind == guess.Kind }
		if err == nil && !slices.ContainsFunc(packages, isSame) {
			packages = append(packages, guess)
		}
	}
	for _, file := range p.find("{,*/,*/*/}providers/*/*/terraform-provider-*_*_*_*.zip") {
		dir := path.Dir(file)
		if !p.has(path.Join(dir, "../signing-keys.json")) {
			continue
		}
		guess := Package{
			ID:       lastParts(dir, 2),
			Kind:     manifest.TerraformProvider,
			Source:   []string{"archives: " + strconv.Quote(dir+"/*.zip")},
			Protocol: "5.0",
		}
		guess.Guesses = []string{
			"The bucket does not tell the plugin protocol of {}, so that is a guess: 5.0.",
			"Your key will sign {} anew. The archives stay the same, " +
				"so lock files go on working while the host's name does.",
		}
		add(guess)
	}
	for _, file := range p.find("{,*/,*/*/}modules/*/*/*/*.{tar.gz,tgz,zip}") {
		dir := path.Dir(file)
		if id := lastParts(dir, 3); strings.HasPrefix(path.Base(file), strings.ReplaceAll(id, "/", "-")+"-") {
			archives := "archives: " + strconv.Quote(dir+"/*")
			add(Package{ID: id, Kind: manifest.TerraformModule, Source: []string{archives}})
		}
	}
	return packages
}

func lastParts(name string, n int) string {
	parts := strings.Split(name, "/")
	return path.Join(parts[len(parts)-n:]...)
}
