package generator_test

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/regen-registry/regen/generator"
	"github.com/regen-registry/regen/manifest"
	"github.com/regen-registry/regen/signer"
)

// exampleProject makes a temporary folder with a Terraform module in net/, and returns a manifest for it.
func exampleProject() (dir string, m *manifest.Manifest) {
	dir, err := os.MkdirTemp("", "example")
	exitOn(err)
	exitOn(os.Mkdir(filepath.Join(dir, "net"), 0o755))
	exitOn(os.WriteFile(filepath.Join(dir, "net", "main.tf"), []byte(`variable "cidr" {}`), 0o644))
	return dir, &manifest.Manifest{
		File:     filepath.Join(dir, "regen.yaml"), // Paths count from this file's folder. The file need not exist.
		Registry: manifest.Registry{URL: "https://registry.example.com", Host: manifest.Nginx},
		Packages: []manifest.Package{
			{ID: "acme/net/aws", Kind: manifest.TerraformModule, Dir: "net", Version: "1.0.0"},
		},
	}
}

func exitOn(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// This example publishes a Terraform module to a folder, and verifies the registry.
func Example() {
	ctx := context.Background()
	dir, m := exampleProject()
	defer os.RemoveAll(dir)
	destination := filepath.Join(dir, "public")

	result, err := generator.Build(ctx, m, destination, generator.BuildOptions{})
	exitOn(err)
	for _, change := range result.Changes {
		fmt.Println(change.Action, change.Address, change.Version)
	}

	report, err := generator.Verify(ctx, destination, generator.VerifyOptions{})
	exitOn(err)
	fmt.Println("verified:", report.OK)
	// Output:
	// added registry.example.com/acme/net/aws 1.0.0
	// verified: true
}

// This example tells two errors apart: a registry that does not exist yet, and a release that has changed.
func Example_errors() {
	ctx := context.Background()
	dir, m := exampleProject()
	defer os.RemoveAll(dir)
	destination := filepath.Join(dir, "public")

	_, err := generator.List(ctx, destination, generator.Options{})
	if errors.Is(err, generator.ErrNoRegistry) {
		fmt.Println("nothing is published yet")
	}

	_, err = generator.Build(ctx, m, destination, generator.BuildOptions{})
	exitOn(err)
	exitOn(os.WriteFile(filepath.Join(dir, "net", "outputs.tf"), []byte(`output "id" { value = 1 }`), 0o644))
	_, err = generator.Build(ctx, m, destination, generator.BuildOptions{})
	if errors.Is(err, generator.ErrDifferentContent) {
		fmt.Println("the module has changed, and needs a new version")
	}
	// Output:
	// nothing is published yet
	// the module has changed, and needs a new version
}

// This example signs with a key that regen never reads.
func ExampleOptions_signer() {
	ctx := context.Background()
	dir, m := exampleProject()
	defer os.RemoveAll(dir)
	destination := filepath.Join(dir, "public")

	key, err := rsa.GenerateKey(rand.Reader, 2048) // A client of a KMS or an HSM would supply this crypto.Signer.
	exitOn(err)
	created := time.Date(2025, time.March, 1, 0, 0, 0, 0, time.UTC) // It must be the same on every run.
	s, err := signer.FromCryptoSigner(key, "Acme <releases@example.com>", created)
	exitOn(err)

	opts := generator.Options{Signer: s}
	_, err = generator.Build(ctx, m, destination, generator.BuildOptions{Options: opts})
	exitOn(err)
	_, err = generator.Yank(ctx, destination, "acme/net/aws@1.0.0", "", "It opens port 22.", opts)
	exitOn(err)

	history, err := generator.Log(ctx, destination, opts)
	exitOn(err)
	for _, entry := range history.Entries {
		fmt.Println("entry", entry.Number, "is signed by the key:", entry.Key == s.Public().Fingerprint())
	}
	// Output:
	// entry 2 is signed by the key: true
	// entry 1 is signed by the key: true
}
