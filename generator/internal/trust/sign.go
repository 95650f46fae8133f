package trust

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/sys/environ"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/signer"
)

// Notary makes the signatures of one run, and decides which published releases may be signed again.
type Notary struct {
	Keys    *Keyring
	Catalog *published.Reader
	Staging *staging.Area
	Report  *report.Reporter
	Clock   environ.Clock
	// MustSign refuses a run whose entry in the history cannot be signed.
	MustSign bool
	// Only, if not empty, limits re-signing and vouching to these packages.
	Only []catalog.Ref
	// ManifestErr, if set, says why the manifest that names the key could not be read.
	ManifestErr error

	// signatures are cached by the digest of the signed file. A run that loses a race starts again, and must not make
	// the user touch a hardware key twice.
	signatures sync.Map
}

func (n *Notary) covers(ref catalog.Ref) bool {
	return len(n.Only) == 0 || slices.Contains(n.Only, ref)
}

// missingSignature is a signature that a draft still needs, and the file that it is to cover.
type missingSignature struct {
	signature *catalog.Signature
	of        catalog.Blob
}

func missingSignatures(d *catalog.Draft) []missingSignature {
	var all []missingSignature
	for _, e := range d.Edits() {
		for _, r := range e.Releases {
			for _, b := range r.Bundles {
				for i, s := range b.Signatures {
					if s.Signer == (catalog.Signer{}) {
						of, _ := b.Signed(s)
						all = append(all, missingSignature{signature: &b.Signatures[i], of: of})
					}
				}
			}
		}
	}
	return all
}

// Sign makes every signature that the draft's releases lack. The files to sign are in the staging area. The caller
// ensures that each file was hashed from the user's input, or has passed [Accept].
func (n *Notary) Sign(ctx context.Context, d *catalog.Draft) error {
	work := missingSignatures(d)
	if len(work) == 0 {
		return nil
	}
	key, by, err := n.Keys.usableSigner(ctx)
	if err != nil {
		return err
	}
	public, err := PublishKey(d, key.Public())
	if err != nil {
		return err
	}
	if err := public.Usable(by.KeyID, n.Clock.Now); err != nil {
		return err
	}
	n.Staging.FlushSoon()
	advance := n.Report.Step("signing", len(work))
	return parallel.Each(ctx, parallel.Cores(), len(work), func(ctx context.Context, i int) (err error) {
		defer advance(1)
		s := work[i].signature
		content, err := n.signFile(ctx, public, work[i].of)
		if err != nil {
			return err
		}
		if s.Armored {
			content = signer.Armor(content)
		}
		s.Signer = by
		s.File, err = n.Staging.Keep(ctx, s.FileName(content), content)
		return err
	})
}

// signFile signs a staged file, and checks the result against the key as it will be published.
func (n *Notary) signFile(ctx context.Context, public *signer.PublicKey, of catalog.Blob) ([]byte, error) {
	key, by, err := n.Keys.usableSigner(ctx)
	if err != nil {
		return nil, err
	}
	file, err := n.Staging.Open(of)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	cached, _ := n.signatures.Load(of.SHA256)
	content, ok := cached.([]byte)
	if !ok {
		content, err = key.Sign(ctx, io.NewSectionReader(file, 0, of.Size), n.Clock.Stamp)
	}
	if errors.Is(err, signer.ErrWrongPassphrase) {
		return nil, fmt.Errorf("%w; check REGEN_SIGNING_PASSPHRASE, or what was typed", err)
	} else if err != nil {
		return nil, err
	}
	_, keyID, err := signer.Verify([]*signer.PublicKey{public}, io.NewSectionReader(file, 0, of.Size), content)
	if err == nil && (keyID != by.KeyID || signer.IsArmored(content)) {
		err = errors.New("it is not a binary signature by that key")
	}
	if err != nil {
		return nil, fmt.Errorf("a new signature does not verify with the key %s that would be published: %w; "+
			"check the key, and gpg's configuration if it signs", by.Fingerprint, err)
	}
	n.signatures.Store(of.SHA256, content)
	return content, nil
}
