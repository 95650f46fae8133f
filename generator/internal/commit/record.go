package commit

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/history"
	"github.com/regen-registry/regen/generator/internal/render"
)

// Witness signs the entries of a history.
type Witness interface {
	// SignEntry names its signer in an entry, and returns the signature of the stored form. Without a key it
	// returns nil, and leaves the entry as it is.
	SignEntry(context.Context, *catalog.HistoryEntry) ([]byte, error)
}

// record gives the next state its entry of the history, and stages that.
func (w *Writer) record(ctx context.Context, d *catalog.Draft, next *catalog.State, witness Witness) error {
	events := slices.Concat(d.Events, history.Changes(d, next.Settings))
	if d.RecordedSettings.URL == "" && !d.Recovering {
		w.Report.Note("this starts a new registry in " + w.Catalog.Name + "; syncing it over another would unlist that one's releases, so add to one with `regen publish` or --from")
	} else if d.RecordedSettings.URL != "" {
		w.tellOfSettings(d.RecordedSettings, next.Settings)
	}
	if d.History == d.Base.History {
		events = append(events, history.NewKeys(d.Base, next)...)
	}
	if len(events) == 0 {
		return nil
	}
	if d.History.Head.Number == 0 && d.Base.Exists() {
		records, err := w.Catalog.Records(ctx, d.Base.Packages)
		if err != nil {
			return err
		}
		events = slices.Concat(history.Inherit(d.Base.Settings, records), history.NewKeys(&catalog.State{}, d.Base), events)
	}
	if d.History.Head.Number == 0 && (d.RecordedSettings.URL != "" || d.Recovering) {
		w.Report.Note("the registry moves to catalog format 2, which keeps a history; every publisher to it must now upgrade regen")
	}
	entry := w.Origin
	entry.Number, entry.After, entry.Events = d.History.Head.Number+1, d.History, events
	var signature []byte
	var err error
	if witness != nil {
		if signature, err = witness.SignEntry(ctx, &entry); err != nil {
			return err
		}
	}
	data, link, err := entry.Encode()
	if err != nil {
		return err
	}
	next.History = d.History.With(link)
	return history.Attach(ctx, d, w.Staging, history.Stored{Link: link, Data: data, Signature: signature})
}

// tellOfSettings names what changes for every package, since one repository may not know what another has set.
func (w *Writer) tellOfSettings(before, after catalog.Settings) {
	if before.Renderer > render.Revision {
		w.Report.Warn("a later regen rendered this registry, and this one renders it again in its own, older way; upgrade regen")
	}
	old, now := history.OfSettings(before), history.OfSettings(after)
	names := maps.Clone(old)
	maps.Copy(names, now)
	for _, name := range slices.Sorted(maps.Keys(names)) {
		switch key := "registry." + manifestKey(name); {
		case old[name] == now[name], name == "renderer", name == history.Salt:
		case name == "absoluteLinks":
			w.Report.Note("registry.links changes, for the documents of every package")
		case name == "templates":
			w.Report.Note(key + " changes, for the pages of every package")
		default:
			w.Report.Note(fmt.Sprintf("%s changes from %s to %s, for every package", key, shown(old[name]), shown(now[name])))
		}
	}
}

var capital = regexp.MustCompile(`[A-Z]`)

// manifestKey is a setting's name in a manifest.
func manifestKey(name string) string {
	return strings.ToLower(capital.ReplaceAllString(name, "_$0"))
}

func shown(value string) string { return cmp.Or(strings.Trim(value, `"`), "none") }
