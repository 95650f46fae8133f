//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/signer"
)

// script is what one would write without regen. It writes a version list and a document a platform, but no
// catalog and no site, checks nothing, and syncs once.
const script = `
key=$(gpg --armor --export | awk '{printf "%s\\n", $0}')
versions=
for first in dist/p0/*_linux_amd64.zip; do
	stem=${first%_linux_amd64.zip}; version=${stem##*_}; out=public/downloads/$version
	mkdir -p "$out"
	cp "$stem"_*.zip "$out"
	(cd "$out" && sha256sum *.zip > SHA256SUMS && gpg --batch --detach-sign SHA256SUMS)
	while read -r sum name; do
		platform=${name#*_*_}; platform=${platform%.zip}; os=${platform%_*}; arch=${platform#*_}
		docs=public/v1/$version/package/$os
		[ -d "$docs" ] || mkdir -p "$docs"
		printf '{"filename":"%s","shasum":"%s","publicKey":"%s"}\n' "$name" "$sum" "$key" > "$docs/$arch"
	done < "$out/SHA256SUMS"
	versions="$versions${versions:+,}{\"version\":\"$version\"}"
done
printf '{"versions":[%s]}\n' "$versions" > public/v1/versions
sync
`

func eachArchive(dir string, do func(ctx context.Context, in source.Input) error) error {
	files, err := filepath.Glob(filepath.Join(dir, "dist", "*", "*.zip"))
	// Two workers a core keep the disk's queue filled.
	return errors.Join(err, parallel.Each(context.Background(), 2*runtime.GOMAXPROCS(0), len(files),
		func(ctx context.Context, i int) error {
			return do(ctx, source.Input{Path: files[i]})
		}))
}

func hashAll(dir string) (sample, error) {
	return timed(func() error {
		return eachArchive(dir, func(ctx context.Context, in source.Input) error {
			_, err := in.CopyTo(ctx, io.Discard)
			return err
		})
	})
}

// diskAlone writes the load's size as one file, with none of regen's code.
func (b *bench) diskAlone(dir string, l load, flags string) (sample, error) {
	blocks := int64(l.releases*l.platforms) * l.size >> 22
	return b.command(dir, "sh", "-ec", fmt.Sprintf("mkdir public; "+
		"dd if=/dev/zero of=public/zeros bs=4M count=%d conv=fsync %s", blocks, flags))
}

// floor is the work that no generator can avoid, on all cores: one pass that hashes and copies each archive,
// one signature a release, and one sync.
func (b *bench) floor(dir string, l load) (sample, error) {
	text, err := os.ReadFile(filepath.Join(b.dir, "private.asc"))
	if err != nil {
		return sample{}, err
	}
	key, err := signer.FromKey(text, time.Now(), nil)
	if err != nil {
		return sample{}, err
	}
	scratch := store.NewScratch(filepath.Join(dir, "public"), nil)
	return timed(func() error {
		defer syscall.Sync()
		copyErr := eachArchive(dir, func(ctx context.Context, in source.Input) error {
			f, err := scratch.Create()
			if err != nil {
				return err
			}
			_, err = in.CopyTo(ctx, f)
			return errors.Join(err, f.Close())
		})
		return errors.Join(copyErr, parallel.Each(context.Background(), runtime.GOMAXPROCS(0), l.releases,
			func(ctx context.Context, _ int) error {
				_, err := key.Sign(ctx, strings.NewReader("checksums"), time.Now())
				return err
			}))
	})
}
