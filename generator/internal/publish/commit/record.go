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
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/render"
)

// Witness signs the entries of a history.
type Witness interface {
	// SignEntry sets the entry's signer, and returns the signature of the entry's stored form. Without a key it
	// returns nil, and leaves the entry unchanged.
	SignEntry(context.Context, *catalog.HistoryEntry) ([]byte, error)
}

// addHistoryEntry makes the history entry for the next state, and stages it.
func (w *Writer) addHistoryEntry(ctx context.Context, d *catalog.Draft, next *catalog.State, change Change) error {
	entry := w.Origin
	witness := change.Witness
	switch err := w.checkHistory(ctx, d); {
	case err == nil:
		entry.Catalog = next.Digest()
	case change.Urgent && isDisagreement(err):
		w.Report.Warn("this change is published without a signature, since " + err.Error())
		witness = nil
	default:
		return err
	}
	w.noteRegistryChanges(d, next)
	events := slices.Concat(d.Events, history.Changes(d, next))
	if len(events)+len(d.Unapproved) == 0 {
		return nil
	}
	if max(d.HistoryFormat, d.Base.HistoryFormat) < catalog.Format && (d.Recorded.Settings.URL != "" || d.Recovering) {
		w.Report.Note(fmt.Sprintf("the registry moves to catalog format %d, "+
			"so every publisher to it must now upgrade regen", catalog.Format))
	}
	entry.Format = catalog.Format
	entry.Number = d.History.Head.Number + 1
	entry.After = d.History
	entry.AfterSigned = d.WasSigned
	entry.Unapproved = d.Unapproved
	entry.Events = slices.Concat([]catalog.Event{}, d.Inherited, events)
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
	next.HistoryFormat = catalog.Format
	return history.Attach(ctx, d, w.Staging, history.Stored{Link: link, Data: data, Signature: signature})
}

// reportedEvents lists the events that a command's result shows.
func reportedEvents(d *catalog.Draft) []catalog.Event {
	events := slices.Clone(d.Events)
	isAdopted := map[catalog.Subject]bool{}
	for _, e := range events {
		isAdopted[e.Subject] = isAdopted[e.Subject] || e.Action == catalog.Adopted
	}
	// The history may have known a lost release all along, and then has no event for it.
	for _, ref := range d.Recovered {
		if subject := ref.Subject(ref.Version); !isAdopted[subject] {
			digests := history.Digests(d.Edit(ref.Ref).Release(ref.Version))
			events = append(events, catalog.Event{Action: catalog.Adopted, Subject: subject, Digests: digests})
		}
	}
	return events
}

func (w *Writer) noteRegistryChanges(d *catalog.Draft, next *catalog.State) {
	switch {
	case d.Recovering && d.Base.Exists():
		w.noteSettingChanges(d.Base.Settings, next.Settings)
	case d.Recorded.Settings.URL != "":
		w.noteSettingChanges(d.Recorded.Settings, next.Settings)
	case !d.Recovering:
		w.Report.Note("this starts a new registry in " + w.Catalog.Name +
			"; syncing it over another would unlist that one's releases, " +
			"so add to one with `regen publish` or --from")
	}
}

// noteSettingChanges names what changes for every package, since one repository may not know what another has set.
func (w *Writer) noteSettingChanges(before, after catalog.Settings) {
	if before.Renderer > render.Revision {
		w.Report.Warn("a later regen rendered this registry, and this one renders it again in its own, older way; " +
			"upgrade regen")
	}
	old := field.OfSettings(before)
	now := field.OfSettings(after)
	names := maps.Clone(old)
	maps.Copy(names, now)
	for _, name := range slices.Sorted(maps.Keys(names)) {
		switch key := "registry." + manifestKey(name); {
		case old[name] == now[name], name == "renderer", name == field.Salt:
		case name == "absoluteLinks":
			w.Report.Note("registry.links changes, for the documents of every package")
		case name == "templates":
			w.Report.Note(key + " changes, for the pages of every package")
		default:
			w.Report.Note(fmt.Sprintf("%s changes from %s to %s, for every package",
				key, displayValue(old[name]), displayValue(now[name])))
		}
	}
}

var capital = regexp.MustCompile(`[A-Z]`)

// manifestKey is a setting's name in a manifest.
func manifestKey(name string) string {
	return strings.ToLower(capital.ReplaceAllString(name, "_$0"))
}

func displayValue(value string) string { return cmp.Or(strings.Trim(value, `"`), "none") }
