package generator

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
	"github.com/regen-registry/regen/manifest"
)

// History is what the runs did to a registry, the latest first. It is empty for a registry of catalog format 1.
type History struct {
	Entries []HistoryEntry `json:"entries"`
}

// HistoryEntry is one run.
type HistoryEntry struct {
	Number int       `json:"number"`
	Time   time.Time `json:"time"`
	// Commit and Run are from the pipeline's environment.
	Commit string `json:"commit,omitempty"`
	Run    string `json:"run,omitempty"`
	// Key is the fingerprint of the key that is said to have signed it. [Verify] checks that.
	Key    string  `json:"key,omitempty"`
	Events []Event `json:"events"`
}

// Event is a change to a release, to a package, or without an ID to the registry.
type Event struct {
	Action  string        `json:"action"`
	Kind    manifest.Kind `json:"kind,omitempty"`
	ID      string        `json:"id,omitempty"`
	Version string        `json:"version,omitempty"`
	// Digests are the SHA-256 of the release's archives, or of its image.
	Digests []string `json:"digests,omitempty"`
	// Facts are the values that it sets, by name. docs/history.md lists them.
	Facts map[string]string `json:"facts,omitempty"`
}

// IsHash reports whether the value of one of the event's facts is a hash, such as that of a readme.
func (e Event) IsHash(fact string) bool {
	subject := catalog.Subject{Kind: e.Kind, ID: e.ID, Version: catalog.Version(e.Version)}
	return field.TraitsOf(subject, fact).Form != field.Literal
}

func newEvent(e catalog.Event) Event {
	event := Event{Action: string(e.Action), Kind: e.Kind, ID: e.ID, Version: string(e.Version), Facts: e.Facts}
	if e.ID == "" && e.Facts[field.Salt] != "" {
		event.Facts = maps.Clone(e.Facts)
		event.Facts[field.Salt] = "***"
	}
	for _, digest := range e.Digests {
		event.Digests = append(event.Digests, string(digest))
	}
	return event
}

func eventsOf(events []catalog.Event, action catalog.Action) []Event {
	found := []Event{}
	for _, e := range events {
		if e.Action == action {
			found = append(found, newEvent(e))
		}
	}
	return found
}

// Log reads the history at a destination, or of a live registry.
func Log(ctx context.Context, destination string, opts Options) (_ *History, err error) {
	defer func() { err = secret.RedactError(err, opts.Env) }()
	call, err := newInvocation(opts)
	if err != nil {
		return nil, err
	}
	var entries []history.Stored
	err = call.read(ctx, destination, func(from *published.Reader) error {
		index, err := from.Index(ctx)
		if err != nil {
			return err
		}
		if !index.Exists() {
			return published.NoRegistry(from.Name)
		}
		entries, err = history.Read(ctx, index.History, from.Fetch)
		return err
	})
	if err != nil {
		return nil, err
	}
	log := &History{Entries: []HistoryEntry{}}
	for _, e := range slices.Backward(entries) {
		entry := HistoryEntry{Number: e.Number, Time: e.Time, Commit: e.Commit, Run: e.Run, Key: e.Signer.Fingerprint}
		for _, event := range e.Events {
			entry.Events = append(entry.Events, newEvent(event))
		}
		log.Entries = append(log.Entries, entry)
	}
	return secret.RedactFields(log, opts.Env), nil
}
