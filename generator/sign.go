package generator

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/parallel"
	"github.com/regen-registry/regen/signer"
)

// unsigned is a signature that a draft asks for.
type unsigned struct {
	signature *catalog.Signature
	of        catalog.Blob
}

// sign makes every signature that the draft's releases lack. The files to sign are in the workshop, which
// only what was hashed from the user's input, or passed the checks of trust.go, gets into with a request to sign it.
func (d *draft) sign(ctx context.Context, ring *keyring) error {
	var work []unsigned
	for _, e := range d.edits() {
		for _, r := range e.Releases {
			for _, b := range r.Bundles {
				for i, s := range b.Signatures {
					if s.Signer == (catalog.Signer{}) {
						of, _ := b.Signed(s)
						work = append(work, unsigned{&b.Signatures[i], of})
					}
				}
			}
		}
	}
	if len(work) == 0 {
		return nil
	}
	key, by, err := ring.signer()
	if err != nil {
		return err
	}
	published, err := d.publishKey(key.Public())
	if err != nil {
		return err
	}
	if err := published.Usable(by.KeyID, d.now); err != nil {
		return err
	}
	d.store.Scratch().FlushSoon()
	advance := d.step("signing", len(work))
	return parallel.Each(ctx, parallel.Cores(), len(work), func(ctx context.Context, i int) (err error) {
		defer advance(1)
		s := work[i].signature
		content, err := d.signature(ctx, ring, published, work[i].of)
		if err != nil {
			return err
		}
		if s.Armored {
			content = signer.Armor(content)
		}
		s.Signer = by
		s.File, err = d.shop.Keep(ctx, s.FileName(content), content)
		return err
	})
}

// signer returns the current key if it can sign.
func (ring *keyring) signer() (signer.Signer, catalog.Signer, error) {
	key, err := ring.current()
	if err != nil {
		return nil, catalog.Signer{}, err
	}
	keyID, err := key.KeyID()
	return key, catalog.Signer{Fingerprint: key.Public().Fingerprint(), KeyID: keyID}, err
}

// signature signs a file, and checks the result against the key as it will be published.
func (d *draft) signature(ctx context.Context, ring *keyring, published *signer.PublicKey, of catalog.Blob) ([]byte, error) {
	key, by, err := ring.signer()
	if err != nil {
		return nil, err
	}
	file, err := d.shop.Open(of)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	cached, _ := ring.signatures.Load(of.SHA256)
	content, ok := cached.([]byte)
	if !ok {
		content, err = key.Sign(ctx, io.NewSectionReader(file, 0, of.Size), d.stamp)
	}
	if errors.Is(err, signer.ErrWrongPassphrase) {
		return nil, fmt.Errorf("%w; check REGEN_SIGNING_PASSPHRASE, or what was typed", err)
	} else if err != nil {
		return nil, err
	}
	_, keyID, err := signer.Verify([]*signer.PublicKey{published}, io.NewSectionReader(file, 0, of.Size), content)
	if err == nil && (keyID != by.KeyID || signer.IsArmored(content)) {
		err = errors.New("it is not a binary signature by that key")
	}
	if err != nil {
		return nil, fmt.Errorf("a new signature does not verify with the key %s that would be published: %w; check the key, and gpg's configuration if it signs", by.Fingerprint, err)
	}
	ring.signatures.Store(of.SHA256, content)
	return content, nil
}
