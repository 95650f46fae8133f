package trust

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/signer"
)

// SignEntry signs an entry of the history if a key is available. Unless MustSign is set, it never prompts for a
// passphrase, and it leaves the entry unsigned if the key is missing or fails.
func (n *Notary) SignEntry(ctx context.Context, entry *catalog.HistoryEntry) ([]byte, error) {
	n.Keys.noPrompt.Store(!n.MustSign)
	signature, err := n.signEntry(ctx, entry)
	n.Keys.noPrompt.Store(false)
	if err == nil || n.MustSign || ctx.Err() != nil {
		return signature, err
	}
	entry.Signer = catalog.Signer{}
	n.reportUnsignedEntry(entry, err)
	return nil, nil
}

// reportUnsignedEntry tells the user that an entry has no signature. That is a warning if a key was meant to sign and
// earlier entries are signed, since verifiers will report the entry.
func (n *Notary) reportUnsignedEntry(entry *catalog.HistoryEntry, cause error) {
	namesNoKey := errors.Is(cause, errNoKey) && n.Keys.manifest.Signing.KeyFile == ""
	if namesNoKey && n.ManifestErr != nil {
		namesNoKey = false
		cause = fmt.Errorf("the manifest cannot be read: %w", n.ManifestErr)
	}
	const unsigned = "this run's entry in the history is not signed"
	approve := fmt.Sprintf("`regen verify --require-signed` reports it "+
		"until you run `regen vouch --accept %d` with the key", entry.Number)
	switch {
	case namesNoKey && entry.AfterSigned:
		n.Report.Note(unsigned + ", since no key was given; " + approve)
	case namesNoKey:
	case entry.AfterSigned:
		n.Report.Warn(unsigned + ", though earlier entries are; " + approve + ". The cause: " + cause.Error())
	default:
		n.Report.Note(unsigned + ": " + cause.Error())
	}
}

func (n *Notary) signEntry(ctx context.Context, entry *catalog.HistoryEntry) ([]byte, error) {
	key, by, err := n.Keys.usableSigner(ctx)
	if err != nil {
		return nil, err
	}
	entry.Signer = by
	data, _, err := entry.Encode()
	if err != nil {
		return nil, err
	}
	signature, err := key.Sign(ctx, bytes.NewReader(data), n.Clock.Stamp)
	if err != nil {
		return nil, err
	}
	if _, _, err = signer.Verify([]*signer.PublicKey{key.Public()}, bytes.NewReader(data), signature); err != nil {
		return nil, fmt.Errorf("the signer returned a bad signature for the history: %w", err)
	}
	return signature, nil
}
