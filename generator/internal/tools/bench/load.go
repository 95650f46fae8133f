//go:build unix

package main

import (
	"archive/zip"
	"compress/flate"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// load is some packages, each with some releases of some platforms of an archive of about some size.
type load struct {
	name                          string
	packages, releases, platforms int
	size                          int64
}

func (l load) String() string {
	return fmt.Sprintf("%s: %d releases in %d packages x %d platforms x %d kB", l.name, l.packages*l.releases,
		l.packages, l.platforms, l.size/1000)
}

var platforms = []string{"linux_amd64", "linux_arm64", "darwin_amd64", "darwin_arm64", "windows_amd64", "freebsd_amd64"}

func (b *bench) write(l load) (string, error) { return b.writeVersions(l, "1.%d.0") }

// writeRelease makes a project with one new release of the first package.
func (b *bench) writeRelease(n int) (string, error) {
	return b.writeVersions(load{fmt.Sprint("add", n), 1, 1, 6, 36_000}, fmt.Sprintf("2.%d.%%d", n))
}

func (b *bench) writeVersions(l load, version string) (string, error) {
	dir := filepath.Join(b.dir, l.name)
	manifest := "registry: {url: registry.example.com}\nsigning: {key_file: ../private.asc}\npackages:\n"
	for p := range l.packages {
		manifest += fmt.Sprintf("  - {id: acme/p%d, kind: celerity-provider, archives: dist/p%[1]d/*.zip, protocols: [1.0]}\n", p)
		if err := os.MkdirAll(filepath.Join(dir, "dist", fmt.Sprint("p", p)), 0o755); err != nil {
			return "", err
		}
	}
	err := parallel.Each(context.Background(), runtime.GOMAXPROCS(0), l.packages*l.releases,
		func(_ context.Context, i int) (err error) {
			deflater, _ := flate.NewWriter(nil, flate.HuffmanOnly)
			for _, platform := range platforms[:l.platforms] {
				name := fmt.Sprintf("dist/p%d/p%[1]d_%s_%s.zip", i/l.releases, fmt.Sprintf(version, i%l.releases), platform)
				err = errors.Join(err, writeZip(filepath.Join(dir, name), "plugin", l.size, deflater))
			}
			return err
		})
	err = errors.Join(err, os.WriteFile(filepath.Join(dir, "regen.yaml"), []byte(manifest), 0o644))
	syscall.Sync()
	return dir, err
}

// writeZip packs noise of six bits a byte, so that the entry is really deflated and no two archives are alike.
func writeZip(name, executable string, size int64, deflater *flate.Writer) error {
	f, err := os.Create(name)
	if err != nil {
		return err
	}
	z := zip.NewWriter(f)
	z.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) {
		deflater.Reset(w)
		return deflater, nil
	})
	header := &zip.FileHeader{Name: executable, Method: zip.Deflate}
	header.SetMode(0o755)
	w, err := z.CreateHeader(header)
	if err == nil {
		_, err = io.WriteString(w, "#!/bin/sh\n")
	}
	block := make([]byte, min(size*4/3, 64<<10))
	for left := size * 4 / 3; left > 0 && err == nil; left -= int64(len(block)) {
		for i, bits := 0, uint64(0); i < len(block); i, bits = i+1, bits>>6 {
			if i%10 == 0 {
				bits = rand.Uint64() //nolint:gosec // It is only filler.
			}
			block[i] = byte(bits & 63)
		}
		_, err = w.Write(block[:min(left, int64(len(block)))])
	}
	return errors.Join(err, z.Close(), f.Close())
}
