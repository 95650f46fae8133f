package commit

import (
	"context"
	"errors"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
)

// checkHistory makes sure that the state which a draft starts from agrees with its history. No other state is signed.
//
// It usually reads one entry, however long the history is: the last entry has the digest of the state that its run
// left, and that run has made the same check. It reads the whole history and every record only if the digest differs,
// or if the history is of an earlier catalog format.
//
// Someone who can write to the store can append an entry with any digest. What a run signs on top of that is still
// reported by verify, because each event names the values that it replaces.
func (w *Writer) checkHistory(ctx context.Context, d *catalog.Draft) error {
	if d.IsChecked || !d.Base.Exists() {
		return nil
	}
	if d.History.Head.Number > 0 {
		head, err := history.ReadEntry(ctx, d.History.Head, w.Catalog.Fetch)
		if err != nil {
			return err
		}
		d.WasSigned = head.AfterSigned || head.Signer != (catalog.Signer{})
		isHead := head.After.With(head.Link) == d.History
		if isHead && head.Format == catalog.Format && head.Catalog == d.Base.Digest() {
			return nil
		}
	}
	chain, err := history.Read(ctx, d.History, w.Catalog.Fetch)
	if err != nil {
		return err
	}
	records, err := w.Catalog.Records(ctx, d.Base.Packages)
	if err != nil {
		return err
	}
	ledger := history.Facts(chain)
	d.WasSigned = history.HasSignature(chain)
	d.Inherited = ledger.Inherited(d.Base, records)
	return w.compareWithHistory(ctx, d.Base, ledger)
}

func (w *Writer) compareWithHistory(ctx context.Context, state *catalog.State, ledger *history.Ledger) error {
	records, err := w.Catalog.Records(ctx, state.Packages)
	if err != nil {
		return err
	}
	return ledger.Check(w.Catalog.Name, state, records)
}

// isDisagreement tells a catalog that fails the check from a store that cannot be read just now.
func isDisagreement(err error) bool {
	_, differs := errors.AsType[*history.Disagreement](err)
	_, isDamaged := errors.AsType[*catalog.Damage](err)
	return differs || isDamaged
}
