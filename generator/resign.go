package generator

import (
	"context"
	"io"
	"slices"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/manifest"
)

// Resign signs the registry's releases again with the manifest's current key, where another key signed them or
// their signature is damaged. It refuses the whole run if any of them cannot be trusted. Copies from an
// upstream registry keep their signature, unless its key is among the previous keys.
func Resign(ctx context.Context, m *manifest.Manifest, destination string, opts Options) (*Result, error) {
	s, err := newInvocation(opts)
	if err != nil {
		return nil, err
	}
	return s.update(ctx, destination, func(r *run) error { return r.resign(ctx, m) })
}

func (r *run) resign(ctx context.Context, m *manifest.Manifest) error {
	if err := checkKeyFile(m, r.store.folder); err != nil {
		return err
	}
	ring := r.newKeyring(ctx, m)
	in, err := newIntake(m, nil)
	if err != nil {
		return err
	}
	// A file of keys cannot change together with the signatures that it is for. So the old keys stay published
	// through a first change, and a second one retires them.
	err = r.transact(ctx, func(d *draft) error {
		d.keepKeys = true
		return d.resignAll(ctx, ring, in)
	})
	if err != nil || r.DryRun {
		return err
	}
	return r.transact(ctx, func(d *draft) error {
		_, err := d.edit(ctx, refsOf(d.base.Packages)...)
		return err
	})
}

func (d *draft) resignAll(ctx context.Context, ring *keyring, in *intake) error {
	if !d.base.Exists() {
		return noRegistry(d.store.name)
	}
	_, by, err := ring.signer()
	if err != nil {
		return err
	}
	if _, err := ring.previous(); err != nil {
		return err
	}
	if _, err := d.edit(ctx, refsOf(d.base.Packages)...); err != nil {
		return err
	}
	if err := in.offerOriginals(ctx, d, ring); err != nil {
		return err
	}
	type item struct {
		edit    *edit
		index   int
		renewed *catalog.Release
	}
	var work []item
	for _, e := range d.edits() {
		for i := range e.Releases {
			work = append(work, item{edit: e, index: i})
		}
	}
	advance := d.step("checking releases", len(work))
	err = parallel.All(ctx, parallel.Requests(), len(work), func(ctx context.Context, i int) (err error) {
		defer advance(1)
		w := &work[i]
		w.renewed, err = d.unsign(ctx, ring, by, w.edit, w.edit.Releases[w.index])
		return err
	})
	if err != nil {
		return err
	}
	work = slices.DeleteFunc(work, func(w item) bool { return w.renewed == nil })
	for _, w := range work {
		w.edit.Releases[w.index], w.edit.recheck[w.renewed.Version] = w.renewed, true
		d.note(Resigned, w.edit.Ref, w.renewed)
	}
	if err := d.sign(ctx, ring); err != nil {
		return err
	}
	for _, w := range work {
		for name, b := range w.renewed.Bundles { // Going back to an old key can bring back the very same file.
			b.Retired = slices.DeleteFunc(b.Retired, func(old catalog.Blob) bool {
				return slices.ContainsFunc(b.Signatures, func(s catalog.Signature) bool { return s.File.Name == old.Name })
			})
			w.renewed.SetBundle(name, b)
		}
	}
	return nil
}

// offerOriginals lets the manifest's sources vouch for releases. A source is asked only if a release needs it,
// and one that fails just vouches for nothing.
func (in *intake) offerOriginals(ctx context.Context, d *draft, ring *keyring) error {
	packages, err := in.open(ctx, d, ring)
	for _, p := range packages {
		var once sync.Once
		p.edit.again = func(ctx context.Context, published *catalog.Release) (*catalog.Release, error) {
			once.Do(func() { _ = in.find(ctx, d, []*offered{p}, func(*edit, catalog.Version) bool { return false }) })
			return p.again(ctx, published)
		}
	}
	return err
}

// unsign returns a copy of a release that asks for new signatures, or nil if it needs none.
func (d *draft) unsign(ctx context.Context, ring *keyring, by catalog.Signer, e *edit, published *catalog.Release) (*catalog.Release, error) {
	var renewed *catalog.Release
	for name, b := range published.Clone().Bundles {
		if len(b.Signatures) == 0 {
			continue
		}
		dir := b.Dir(e.Ref, published.Version)
		if err := d.fetchSigned(ctx, dir, b); err != nil {
			return nil, err
		}
		unproven := d.proveByKeys(ctx, ring, e.Ref, published.Version, b)
		proven := unproven == nil
		current := !slices.ContainsFunc(b.Signatures, func(s catalog.Signature) bool { return s.Signer != by })
		if proven && current || !proven && published.Origin != "" {
			continue
		}
		if !proven {
			if err := e.proveByOriginals(ctx, published, name, b, unproven); err != nil {
				return nil, err
			}
		}
		if err := d.checkArchives(ctx, dir, b); err != nil {
			return nil, err
		}
		for i, s := range b.Signatures {
			if _, err := d.stored(s.File.In(dir)).ReadAll(ctx); err == nil {
				b.Retired = append(b.Retired, s.File)
			}
			b.Signatures[i] = catalog.Signature{Of: s.Of, Armored: s.Armored}
		}
		if renewed == nil {
			renewed = published.Clone()
		}
		renewed.SetBundle(name, b)
	}
	return renewed, nil
}

// checkArchives reads the stored archives under a checksum file, so that a new key never seems to vouch for a
// release that has been tampered with.
func (d *draft) checkArchives(ctx context.Context, dir string, b catalog.Bundle) error {
	for _, a := range b.Archives {
		if b.Checksums == nil || a.URL != "" {
			continue
		}
		read, err := d.stored(a.In(dir)).CopyTo(ctx, io.Discard)
		if err != nil {
			return tampered(a.In(dir).Path, err)
		}
		if err := checkSize(a.Blob, read.Size); err != nil {
			return err
		}
	}
	return nil
}
