package recovery

import (
	"cmp"
	"context"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/history"
	"github.com/regen-registry/regen/generator/internal/inventory"
	"github.com/regen-registry/regen/generator/internal/trust"
)

// resumeHistory has a draft without an index go on from the history that is in the store, if there is a whole
// one. That gives the settings too, and the keys of other publishers.
func (r *Repair) resumeHistory(ctx context.Context, d *catalog.Draft) error {
	entries := r.latestChain(ctx)
	if len(entries) == 0 {
		return nil
	}
	ledger, err := history.Replay(ctx, entries, history.Keys{})
	if err != nil {
		return err
	}
	settings, err := ledger.Settings()
	head := entries[len(entries)-1]
	if err != nil || settings.Check() != nil {
		return catalog.Damaged(head.Link.Path(), cmp.Or(err, settings.Check()))
	}
	d.Settings, d.RecordedSettings = settings, settings
	d.History = head.After.With(head.Link)
	d.Serial = head.Number + 1
	named := map[string]bool{}
	for _, entry := range entries {
		for _, event := range entry.Events {
			named[event.Facts[history.Key]] = true
		}
	}
	for _, file := range r.found.Under(path.Dir(catalog.Key{}.Path())) {
		armor, _ := r.Catalog.Fetch(ctx, file) // A key that cannot be read brings nothing back.
		key, err := trust.ParseKey(catalog.Key{Fingerprint: strings.TrimSuffix(path.Base(file), ".asc"), Armor: string(armor)})
		if err == nil && named[key.Fingerprint()] {
			r.keys = append(r.keys, key)
		}
	}
	return nil
}

// latestChain passes over the last entry of a run that died before it published.
func (r *Repair) latestChain(ctx context.Context) []history.Stored {
	number := func(file string) int {
		written, _, _ := strings.Cut(path.Base(file), "-")
		n, _ := strconv.Atoi(written)
		return n
	}
	files := slices.DeleteFunc(r.found.Under(catalog.HistoryDir), func(file string) bool { return path.Ext(file) != ".json" || number(file) < 1 })
	slices.SortStableFunc(files, func(a, b string) int { return cmp.Compare(number(b), number(a)) })
	// Each try reads a whole chain, and few runs die at one entry.
	const maxTries = 20
	for _, file := range files[:min(len(files), maxTries)] {
		data, _ := r.Catalog.Fetch(ctx, file) // What cannot be read does not decode.
		link := catalog.Link{Number: number(file), SHA256: catalog.Sum(data)}
		head, err := catalog.DecodeHistoryEntry(link, data)
		if err != nil || slices.ContainsFunc(head.Events, r.neverPublished) {
			continue
		}
		if entries, err := history.Read(ctx, head.After.With(link), r.Catalog.Fetch); err == nil {
			return entries
		}
	}
	return nil
}

func (r *Repair) neverPublished(event catalog.Event) bool {
	isIt := func(l *inventory.Lost) bool { return l.Subject(l.Version) == event.Subject }
	return event.Action == catalog.Added && !slices.ContainsFunc(r.found.Lost, isIt)
}
