package manifest_test

import (
	"fmt"
	"log"

	"github.com/regen-registry/regen/manifest"
)

func ExampleManifest_Validate() {
	m := &manifest.Manifest{
		Registry: manifest.Registry{URL: "Registry.Example.com/"},
		Packages: []manifest.Package{
			{ID: "acme/net/aws", Kind: manifest.TerraformModule, Dir: "net", Version: "v1.2.0"},
		},
	}
	valid, err := m.Validate()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(valid.Registry.URL, valid.Packages[0].Version, valid.Output)

	m.Packages[0].Version = "1.2"
	_, err = m.Validate()
	fmt.Println(err)
	// Output:
	// https://registry.example.com 1.2.0 public
	// packages[0].version: "1.2" is not a semantic version; 1.2.0 would be one
}
