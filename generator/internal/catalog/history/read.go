package history

import (
	"context"
	"errors"
	"io/fs"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// Fetch returns a file of the registry.
type Fetch func(ctx context.Context, path string) ([]byte, error)

// Stored is an entry as a registry has it.
type Stored struct {
	*catalog.HistoryEntry
	Link catalog.Link
	// Signature is nil for an entry without a signer.
	Data, Signature []byte
}

// Unreadable is the error for a file of the history that is missing or damaged.
type Unreadable struct {
	Path string
	Err  error
}

func (u *Unreadable) Error() string { return u.Err.Error() }

func (u *Unreadable) Unwrap() error { return u.Err }

const requests = 16

// Read fetches a whole history, each file once, and returns it from the first entry on.
func Read(ctx context.Context, h catalog.History, fetch Fetch) ([]Stored, error) {
	// starts are the head and the checkpoints, each of which is the last entry of a stretch.
	var starts []Stored
	for link := h.Head; link.Number > 0; link = starts[len(starts)-1].After.Checkpoint {
		entry, err := ReadEntry(ctx, link, fetch)
		if err != nil {
			return nil, err
		}
		starts = append(starts, entry)
	}
	if len(starts) > 0 && starts[0].After.With(h.Head) != h {
		return nil, broken(catalog.IndexPath)
	}
	entries := make([]Stored, h.Head.Number)
	err := parallel.Each(ctx, requests, len(starts), func(ctx context.Context, i int) error {
		return readStretch(ctx, starts[i], entries, fetch)
	})
	if err != nil {
		return nil, err
	}
	if i := firstBreak(entries); i >= 0 {
		return nil, broken(entries[i].Link.Path())
	}
	return entries, parallel.Each(ctx, requests, len(entries), func(ctx context.Context, i int) (err error) {
		if entries[i].Signer != (catalog.Signer{}) {
			entries[i].Signature, err = fetchFile(ctx, entries[i].Link.SignaturePath(), fetch)
		}
		return err
	})
}

// firstBreak finds the first entry that does not follow those before it, or returns -1.
func firstBreak(entries []Stored) int {
	for i, entry := range entries {
		if entry.After != End(entries[:i]) {
			return i
		}
	}
	return -1
}

// IsWhole reports whether some entries are a history from its start.
func IsWhole(entries []Stored) bool { return firstBreak(entries) < 0 }

func readStretch(ctx context.Context, entry Stored, into []Stored, fetch Fetch) (err error) {
	for err == nil {
		into[entry.Number-1] = entry
		if entry.After.Head.Number%catalog.CheckpointEvery == 0 {
			return nil
		}
		entry, err = ReadEntry(ctx, entry.After.Head, fetch)
	}
	return err
}

func broken(path string) error {
	return &Unreadable{Path: path, Err: catalog.Damaged(path, errors.New("it does not follow the entries before it"))}
}

// ReadEntry fetches one entry, without its signature.
func ReadEntry(ctx context.Context, link catalog.Link, fetch Fetch) (Stored, error) {
	data, err := fetchFile(ctx, link.Path(), fetch)
	if err != nil {
		return Stored{}, err
	}
	entry, err := catalog.DecodeHistoryEntry(link, data)
	if err != nil {
		return Stored{}, &Unreadable{Path: link.Path(), Err: err}
	}
	return Stored{HistoryEntry: entry, Link: link, Data: data}, nil
}

func fetchFile(ctx context.Context, path string, fetch Fetch) ([]byte, error) {
	data, err := fetch(ctx, path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, &Unreadable{Path: path, Err: catalog.Damaged(path, fs.ErrNotExist)}
	}
	return data, err
}

// Holds reports whether a history has an entry, by reading back to its number.
func Holds(ctx context.Context, h catalog.History, link catalog.Link, fetch Fetch) (bool, error) {
	for h.Head.Number > link.Number {
		next := h.Head
		if h.Checkpoint.Number >= link.Number && h.Checkpoint.Number > 0 {
			next = h.Checkpoint
		}
		if next.Number == link.Number {
			return next == link, nil
		}
		entry, err := ReadEntry(ctx, next, fetch)
		if err != nil {
			return false, err
		}
		h = entry.After
	}
	return h.Head == link, nil
}
