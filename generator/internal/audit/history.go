package audit

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/trust"
	"github.com/regen-registry/regen/signer"
)

const (
	fromBackup = "restore it from a backup or the destination's history"
	forged     = "someone other than regen has changed the catalog: find out who, and see docs/recovery.md"
	restore    = inventory.RepairAdvice + ", which restores what the history says; if no accident explains it, " +
		forged
	vouch = "run `regen vouch` with a pinned key, and for a module or an image with its sources at hand"
)

// checkHistory reads the history, and holds the catalog against it. records has those that could be read.
// It returns the entries, or nil if they cannot be read.
func (v *verification) checkHistory(ctx context.Context, records []*catalog.Package) []history.Stored {
	entries, err := history.Read(ctx, v.index.History, func(ctx context.Context, path string) ([]byte, error) {
		doc, err := v.Try(ctx, v.URL(path), true)
		if err != nil {
			return nil, &history.Unreadable{Path: path, Err: err}
		}
		return doc.Body, nil
	})
	var ledger *history.Ledger
	if err == nil {
		ledger, err = history.Replay(ctx, entries, history.Keys{Known: v.knownKeys(), Trusted: v.trusts})
	}
	if unreadable, ok := errors.AsType[*history.Unreadable](err); ok {
		v.Fault(v.URL(unreadable.Path), causeOf(unreadable.Path, err), fromBackup)
	}
	if err != nil {
		v.outcome.Unvouched = v.outcome.Releases
		return nil
	}
	v.checkSeen(entries)
	v.compare(ledger, records)
	if len(v.Pinned) > 0 {
		v.checkVouched(ledger, records)
		v.checkApproved(ledger)
	}
	return entries
}

// causeOf is the part of a catalog file's error that says what is wrong with it.
func causeOf(path string, err error) string {
	if errors.Is(err, fs.ErrNotExist) {
		return "is missing"
	}
	cause, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), path+" "), "; ")
	return cause
}

// knownKeys are the catalog's and the pinned ones. Either copy of a key may lack a subkey.
func (v *verification) knownKeys() []*signer.PublicKey {
	keys := slices.Clone(v.Pinned)
	for _, k := range v.index.Keys {
		parsed, _ := signer.ParsePublic([]byte(k.Armor)) // The check of the keys reports a damaged one.
		keys = append(keys, parsed...)
	}
	return keys
}

func (v *verification) trusts(key *signer.PublicKey, keyID string) bool {
	return v.IsPinned(key) && v.CheckNotRevoked(key, keyID)
}

// checkSeen makes sure that the history goes on from the one that an earlier verification saw.
func (v *verification) checkSeen(entries []history.Stored) {
	const fix = "find out who restored or replaced the catalog; if that was meant, delete the state file"
	switch seen := v.seen.History; {
	case seen.Number == 0:
	case seen.Number > len(entries):
		v.Fault(v.URL(catalog.IndexPath), fmt.Sprintf("has gone back: its history ends at entry %d, "+
			"and ended at entry %d before", len(entries), seen.Number), fix)
	case entries[seen.Number-1].Link != seen:
		v.Fault(v.URL(catalog.IndexPath), fmt.Sprintf("has been rewritten: "+
			"entry %d of its history is not the one that was seen", seen.Number), fix)
	}
}

// placeOf is the file that holds a subject.
func (v *verification) placeOf(subject catalog.Subject) string {
	if e, ok := v.index.Entry(subject.Ref()); ok {
		return v.URL(e.RecordPath())
	}
	return v.URL(catalog.IndexPath)
}

func (v *verification) compare(ledger *history.Ledger, records []*catalog.Package) {
	read := map[catalog.Ref]bool{}
	for _, p := range records {
		read[p.Ref] = true
	}
	for _, difference := range ledger.Compare(&v.index.State, records) {
		// A record that cannot be read has been reported already.
		if _, listed := v.index.Entry(difference.Ref()); !listed || read[difference.Ref()] {
			v.Fault(v.placeOf(difference.Subject), difference.String(), restore)
		}
	}
}

// checkVouched counts the releases that no pinned key vouches for.
func (v *verification) checkVouched(ledger *history.Ledger, records []*catalog.Package) {
	var unvouched []string
	owners := trust.OwnersOf(records)
	for _, p := range records {
		for _, r := range p.Releases {
			if subject := p.Subject(r.Version); !v.isVouched(ledger, subject, field.OfRelease(r)) {
				unvouched = append(unvouched, subject.String())
				v.checkOwner(owners, p.Ref, r)
			}
		}
	}
	v.outcome.Unvouched = len(unvouched)
	if len(unvouched) > 0 && !v.requireSigned {
		v.note(fmt.Sprintf("no pinned key vouches for %d {release|releases}: {}; --require-signed makes that a fault",
			len(unvouched)), unvouched...)
	}
}

// checkApproved names the other changes that no pinned key has approved.
func (v *verification) checkApproved(ledger *history.Ledger) {
	for number, subjects := range ledger.Unapproved() {
		var names []string
		for _, subject := range subjects {
			names = append(names, subject.String())
		}
		reason := "which no pinned key signed"
		if ledger.SignedBy(number) != "" {
			reason = "with a value that regen found in the store and that nobody has approved"
		}
		problem := report.Line(fmt.Sprintf("has {} as entry %d of the history changed {it|them}, %s", number, reason),
			names...)
		if v.requireSigned {
			v.Fault(v.URL(catalog.IndexPath), problem,
				fmt.Sprintf("read it in `regen log`, then undo it or run `regen vouch --accept %d`", number))
		} else {
			v.note("the catalog " + problem)
		}
	}
}

func (v *verification) isVouched(ledger *history.Ledger, subject catalog.Subject, facts catalog.Facts) bool {
	vouched := true
	var files history.Fact
	for name, value := range facts {
		fact := ledger.Fact(subject, name)
		if fact.Displaced && fact.Entry > files.Entry {
			files = fact
		}
		vouched = vouched && (!field.IsFiles(name) || fact.Standing == history.Vouched && fact.Value == value)
	}
	switch {
	case files.Displaced:
		problem := fmt.Sprintf("has other files for %s than a pinned key vouched for, since entry %d of the history",
			subject, files.Entry)
		v.Fault(v.placeOf(subject), problem, "if the new files are right, "+vouch+"; otherwise remove the release")
	case !vouched && v.requireSigned:
		v.Fault(v.placeOf(subject), "has "+subject.String()+", which no pinned key vouches for", vouch)
	}
	return vouched
}

func (v *verification) note(text string, subjects ...string) {
	v.outcome.Notes = append(v.outcome.Notes, report.Line(text, subjects...))
}
