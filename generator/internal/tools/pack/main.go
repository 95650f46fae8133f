// Command pack turns each folder in a folder into a release archive, and writes their checksum file. `make dist`
// runs it, so that a release needs nothing but Go.
package main

import (
	"bytes"
	"errors"
	"io"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/archive"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: pack DIR CHECKSUM-FILE")
	}
	if err := pack(os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func pack(dist, checksums string) error {
	folders, err := os.ReadDir(dist)
	if err != nil {
		return err
	}
	var bundle catalog.Bundle
	for _, folder := range folders {
		dir := filepath.Join(dist, folder.Name())
		name := folder.Name() + ".tar.gz"
		write := func(to io.Writer, tree archive.Tree) error {
			return archive.AsOneStream(to, io.Discard, tree)
		}
		if strings.Contains(name, "_windows_") {
			name, write = folder.Name()+".zip", archive.WriteZip
		}
		var packed bytes.Buffer
		if err := write(&packed, archive.Folder(dir, ".", nil)); err != nil {
			return err
		}
		if err := errors.Join(os.WriteFile(filepath.Join(dist, name), packed.Bytes(), 0o644),
			os.RemoveAll(dir)); err != nil {
			return err
		}
		bundle.Archives = append(bundle.Archives, catalog.Archive{
			Blob: catalog.Blob{Name: name, SHA256: catalog.Sum(packed.Bytes())},
		})
	}
	return os.WriteFile(filepath.Join(dist, checksums), bundle.ChecksumText(), 0o644)
}
