package trust

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
)

// ledger replays the draft's history, and trusts only the user's current and previous keys.
func (n *Notary) ledger(ctx context.Context, d *catalog.Draft, own Proof) (*history.Ledger, error) {
	entries, err := history.Read(ctx, d.History, history.FetchOfDraft(d, n.Staging, n.Catalog.Fetch))
	if err != nil {
		return nil, err
	}
	ledger, err := history.Replay(ctx, entries, history.Keys{Known: own.Keys, Trusted: own.Accept, Owner: true})
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 && !d.IsChecked {
		var records []*catalog.Package
		for _, e := range d.Edits() {
			records = append(records, e.Original)
		}
		ledger.Add(ledger.Inherited(d.Base, records))
	}
	ledger.Add(slices.Concat(d.Inherited, d.Events))
	return ledger, nil
}

// placement checks that signed files belong to the package that lists them. A signature alone does not show that: it
// covers file names, which have the version and the platform but need not have the package's ID. Without this check,
// someone could copy the signed files of one package into another.
type placement struct {
	ledger *history.Ledger
	owners Owners
}

func newPlacement(d *catalog.Draft, ledger *history.Ledger) placement {
	return placement{ledger: ledger, owners: OwnersOf(openRecords(d))}
}

func openRecords(d *catalog.Draft) []*catalog.Package {
	var records []*catalog.Package
	for _, e := range d.Edits() {
		records = append(records, e.Package)
	}
	return records
}

func (p placement) check(c Resignable) error {
	for _, name := range field.FilesOf(c.Variant, c.Bundle) {
		if err := p.checkFact(c, name); err != nil {
			return err
		}
	}
	return nil
}

func (p placement) checkFact(c Resignable, name string) error {
	fact := p.ledger.Fact(c.Subject(c.Release.Version), name)
	named, _ := p.owners.Named(c.Release)
	switch {
	case fact.Value != field.OfRelease(c.Release)[name]:
		return errors.New("the history does not have these files for it")
	case fact.Standing == history.Vouched:
		return nil
	case fact.Standing == history.Unapproved, fact.Displaced:
		return fmt.Errorf("its files come from entry %d of the history, which no trusted key signed", fact.Entry)
	case p.owners.Shared(c.Release) && named != c.Ref:
		return errors.New("another package lists the same signed files, " +
			"and no signed entry of the history says whose they are")
	}
	return nil
}
