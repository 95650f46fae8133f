package inventory

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strconv"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// Branch is a whole history in the store that is not the catalog's own, nor a part of that.
type Branch struct {
	Entries []history.Stored
	// Shared is how many of its first entries the catalog's history has too.
	Shared int
}

// own lists the entries that the catalog's history does not have.
func (b Branch) own() []history.Stored { return b.Entries[b.Shared:] }

// looksLikeADeadRun reports whether the branch is a single entry that goes on from the catalog's history.
func (b Branch) looksLikeADeadRun() bool { return b.Shared > 0 && len(b.own()) == 1 }

// Settings are the registry's at the end of the branch.
func (b Branch) Settings() catalog.Settings {
	return field.RestoreSettings(catalog.Settings{}, history.Facts(b.Entries).Recorded())
}

// readBranches reads the entries that are not in the catalog's history, and follows each back to the start.
func (inv *Inventory) readBranches(ctx context.Context) error {
	others, err := inv.readOtherEntries(ctx)
	byLink := map[catalog.Link]history.Stored{}
	hasSuccessor := map[catalog.Link]bool{}
	for _, entry := range others {
		byLink[entry.Link] = entry
		hasSuccessor[entry.After.Head] = true
	}
	for _, tip := range others {
		if hasSuccessor[tip.Link] {
			continue
		}
		own := []history.Stored{tip}
		for before, ok := byLink[tip.After.Head]; ok; before, ok = byLink[before.After.Head] {
			own = append(own, before)
		}
		slices.Reverse(own)
		shared := own[0].Number - 1
		if shared > len(inv.chain) {
			continue
		}
		if entries := slices.Concat(inv.chain[:shared], own); history.IsWhole(entries) {
			inv.branches = append(inv.branches, Branch{Entries: entries, Shared: shared})
		}
	}
	return err
}

// readOtherEntries passes over an entry that is damaged, or that lacks its signature.
func (inv *Inventory) readOtherEntries(ctx context.Context) ([]history.Stored, error) {
	inChain := map[string]bool{}
	for _, entry := range inv.chain {
		inChain[entry.Link.Path()] = true
	}
	files := slices.DeleteFunc(inv.Under(catalog.HistoryDir), func(file string) bool {
		return inChain[file] || !entryPath.MatchString(file) || path.Ext(file) != ".json"
	})
	entries := make([]history.Stored, len(files))
	err := parallel.Each(ctx, parallel.Requests(), len(files), func(ctx context.Context, i int) error {
		data, err := inv.from.Fetch(ctx, files[i])
		number, _ := strconv.Atoi(entryPath.FindStringSubmatch(files[i])[1])
		entry := history.Stored{Link: catalog.Link{Number: number, SHA256: catalog.Sum(data)}, Data: data}
		entry.HistoryEntry, _ = catalog.DecodeHistoryEntry(entry.Link, data)
		if err == nil && entry.HistoryEntry != nil && entry.Signer != (catalog.Signer{}) {
			entry.Signature, err = inv.from.Fetch(ctx, entry.Link.SignaturePath())
		}
		if err == nil && entry.Link.Path() == files[i] {
			entries[i] = entry
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
	return slices.DeleteFunc(entries, func(e history.Stored) bool { return e.HistoryEntry == nil }), err
}

// findDisplaced picks the branches that have left a sign of having been published.
func (inv *Inventory) findDisplaced(ctx context.Context) error {
	for _, b := range inv.branches {
		for len(b.own()) > 0 && slices.ContainsFunc(b.Entries[len(b.Entries)-1].Events, inv.wasNeverPublished) {
			b.Entries = b.Entries[:len(b.Entries)-1]
		}
		if len(b.own()) == 0 {
			continue
		}
		isDisplaced, err := inv.wasPublished(ctx, b)
		if err != nil {
			return err
		}
		if isDisplaced {
			inv.Displaced = append(inv.Displaced, b)
		}
	}
	return nil
}

// wasNeverPublished reports whether an event adds a release of which there are files and no documents.
func (inv *Inventory) wasNeverPublished(event catalog.Event) bool {
	ref := event.Ref().At(event.Version)
	if event.Action != catalog.Added || inv.knows(ref) || inv.isLost(ref) {
		return false
	}
	isRemoved := func(p *catalog.Package) bool {
		_, removed := p.Removal(ref.Version)
		return removed
	}
	return !slices.ContainsFunc(inv.Strays[ref.Ref], isRemoved)
}

func (inv *Inventory) isLost(ref catalog.ReleaseRef) bool {
	_, found := slices.BinarySearchFunc(inv.Lost, ref, func(l *Lost, ref catalog.ReleaseRef) int {
		return l.Compare(ref)
	})
	return found
}

func (inv *Inventory) wasPublished(ctx context.Context, b Branch) (bool, error) {
	files := filesIn(b.own())
	for added := range files {
		if inv.isLost(added.Ref().At(added.Version)) {
			return true, nil
		}
	}
	if slices.ContainsFunc(inv.Replaced, func(r Replaced) bool { return files[filesOf(r.Ref, r.Original)] }) {
		return true, nil
	}
	if !inv.state.Exists() {
		return inv.hasDocuments(ctx)
	}
	if !b.looksLikeADeadRun() && inv.hasForgottenWithdrawal(b) {
		return true, nil
	}
	if b.Shared == len(inv.chain) && inv.hasOtherLists(ctx, b) {
		return true, nil
	}
	return inv.hasDocumentsOf(ctx, b)
}

// hasForgottenWithdrawal reports whether a branch ends with a release yanked or removed, while the catalog lists that
// release and its history has never withdrawn it. A synced build that has every release leaves no other sign.
func (inv *Inventory) hasForgottenWithdrawal(b Branch) bool {
	withdraws := func(facts catalog.Facts) bool { return facts[field.Yanked] != "" || facts[field.Removed] != "" }
	everWithdrawn := map[catalog.Subject]bool{}
	for _, entry := range inv.chain {
		for _, event := range entry.Events {
			everWithdrawn[event.Subject] = everWithdrawn[event.Subject] || withdraws(event.Facts)
		}
	}
	for subject, facts := range history.Facts(b.Entries).Recorded().Facts {
		// A manifest's yank is the manifest's to undo.
		isByCommand := facts[field.Held] == "true" || facts[field.Removed] != ""
		record := inv.records[subject.Ref()]
		isListed := record != nil && record.Release(subject.Version) != nil
		if isByCommand && withdraws(facts) && isListed && !everWithdrawn[subject] {
			return true
		}
	}
	return false
}

// separateHistories lists the entries of the histories that have another beginning than the catalog's, and more than
// one entry. No dead run leaves those, and they may be the only proof of what was published, so they are never deleted.
func (inv *Inventory) separateHistories() []history.Stored {
	var entries []history.Stored
	for _, b := range inv.branches {
		if b.Shared == 0 && len(b.Entries) > 1 {
			entries = append(entries, b.Entries...)
		}
	}
	return entries
}

// hasDocuments reports whether regen has ever finished a run in a store that has no index.
func (inv *Inventory) hasDocuments(ctx context.Context) (bool, error) {
	extra, err := inv.Extra(ctx)
	return slices.ContainsFunc(extra, func(e Extra) bool { return e.IsOwn && e.Role != treepath.Content }), err
}

// hasOtherLists reports whether a list that a branch would have changed differs from the catalog's.
func (inv *Inventory) hasOtherLists(ctx context.Context, b Branch) bool {
	touched := map[catalog.Ref]bool{}
	for _, entry := range b.own() {
		for _, event := range entry.Events {
			touched[event.Ref()] = inv.records[event.Ref()] != nil
		}
	}
	tree := render.NewTree(inv.state, nil)
	for ref, isInCatalog := range touched {
		if !isInCatalog {
			continue
		}
		for _, f := range slices.DeleteFunc(tree.PackageFiles(inv.records[ref]), func(f protocol.File) bool {
			return !f.IsList()
		}) {
			want, _ := f.Render() // A list needs no text, and always encodes.
			if got, _ := inv.from.Fetch(ctx, f.Path); !bytes.Equal(got, want) {
				return true
			}
		}
	}
	return false
}

// hasDocumentsOf reports whether the store has a document that only a branch's settings would give.
func (inv *Inventory) hasDocumentsOf(ctx context.Context, b Branch) (bool, error) {
	changesSettings := func(entry history.Stored) bool {
		return slices.ContainsFunc(entry.Events, func(e catalog.Event) bool { return e.ID == "" })
	}
	if !slices.ContainsFunc(b.own(), changesSettings) {
		return false, nil
	}
	theirs := *inv.state
	theirs.Settings = b.Settings()
	isValid := theirs.Settings.Check() == nil
	if !isValid || theirs.Settings.Equal(&inv.state.Settings) {
		return false, nil
	}
	if err := inv.listAll(ctx); err != nil {
		return false, err
	}
	records := slices.Collect(maps.Values(inv.records))
	ours := NewRendering(inv.state, records, nil).Paths()
	for path := range NewRendering(&theirs, records, nil).Paths() {
		if inv.paths[path] && !ours[path] && treepath.Find(path).Role == treepath.Document {
			return true, nil
		}
	}
	return false, nil
}
