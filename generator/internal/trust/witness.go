package trust

import (
	"bytes"
	"context"
	"errors"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/signer"
)

// SignEntry signs an entry of the history if a key is at hand. A run that needs no key for anything else goes on
// without one, and asks for no passphrase.
func (n *Notary) SignEntry(ctx context.Context, entry *catalog.HistoryEntry) ([]byte, error) {
	n.Keys.silent.Store(!n.MustSign)
	signature, err := n.signEntry(ctx, entry)
	n.Keys.silent.Store(false)
	if err == nil || n.MustSign || ctx.Err() != nil {
		return signature, err
	}
	entry.Signer = catalog.Signer{}
	if !errors.Is(err, errNoKey) {
		n.Report.Note("this run's entry in the history is not signed: " + err.Error())
	}
	return nil, nil
}

func (n *Notary) signEntry(ctx context.Context, entry *catalog.HistoryEntry) ([]byte, error) {
	key, by, err := n.Keys.signer(ctx)
	if err != nil {
		return nil, err
	}
	entry.Signer = by
	data, _, err := entry.Encode()
	if err != nil {
		return nil, err
	}
	signature, err := key.Sign(ctx, bytes.NewReader(data), n.Clock.Stamp)
	if err == nil {
		_, _, err = signer.Verify([]*signer.PublicKey{key.Public()}, bytes.NewReader(data), signature)
	}
	return signature, err
}
