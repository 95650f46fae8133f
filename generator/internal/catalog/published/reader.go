// Package published reads what a store or a live registry has: the catalog, and the files that it names.
//
// A record or a text is returned only if it has the digest that the catalog gives for it, and has been validated.
package published

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"strconv"
	"sync"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/bounded"
	"github.com/regen-registry/regen/generator/internal/sys/lru"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// Reader reads one registry. It is safe for concurrent use.
type Reader struct {
	// Name is the registry's place, fit to print.
	Name string
	open func(ctx context.Context, path string) (io.ReadCloser, store.Info, error)
	// records are kept by path. A path names one content for ever.
	records sync.Map
	bases   lru.Cache[string, []byte]
}

// InStore reads the registry in a store.
func InStore(s store.Store) *Reader { return &Reader{Name: s.Describe().Name, open: s.Open} }

// Live reads the registry at a URL.
func Live(address *url.URL, client web.Client, now time.Time) *Reader {
	open := func(ctx context.Context, path string) (io.ReadCloser, store.Info, error) {
		link := address.String() + "/" + path
		if path == catalog.IndexPath {
			// A cached index would lack the newest releases. All other files that are read never change.
			link += "?" + strconv.FormatInt(now.UnixNano(), 36)
		}
		body, err := client.Opener(link, "")(ctx)
		return body, store.Info{}, err
	}
	return &Reader{Name: address.String(), open: open}
}

// NoRegistry is the error for a place that has no index.
func NoRegistry(where string) error {
	return catalog.Classify(catalog.ErrNoRegistry, fmt.Errorf("there is no registry at %s: it has no %s; "+
		"check the address, or build one first, with --repair if the index was lost", where, catalog.IndexPath))
}

// Snapshot is the index at one moment.
type Snapshot struct {
	*catalog.Index
	Tag store.Tag
}

// Read returns a whole document.
func (r *Reader) Read(ctx context.Context, path string) ([]byte, store.Info, error) {
	file, info, err := r.open(ctx, path)
	if err != nil {
		return nil, info, err
	}
	defer file.Close()
	data, err := bounded.ReadDocument(file)
	if err != nil {
		return nil, info, fmt.Errorf("reading %s: %w", path, err)
	}
	return data, info, nil
}

// Fetch is [Reader.Read] for the content alone.
func (r *Reader) Fetch(ctx context.Context, path string) ([]byte, error) {
	data, _, err := r.Read(ctx, path)
	return data, err
}

// Index returns the empty state where there is no index, and an error where that cannot be known.
func (r *Reader) Index(ctx context.Context) (Snapshot, error) {
	for tried := []byte(nil); ; {
		data, info, err := r.Read(ctx, catalog.IndexPath)
		if errors.Is(err, fs.ErrNotExist) {
			return Snapshot{Index: &catalog.Index{}, Tag: store.Absent}, nil
		}
		if obstacle, ok := errors.AsType[*store.Obstacle](err); ok {
			err = store.Foreign(obstacle.Path)
		}
		if err != nil {
			return Snapshot{}, err
		}
		index, err := catalog.DecodeIndex(data, r.Bases(ctx))
		// Another run may have replaced the index, and deleted its base.
		if !errors.Is(err, fs.ErrNotExist) || bytes.Equal(data, tried) {
			return Snapshot{Index: index, Tag: info.Tag}, err
		}
		tried = data
	}
}

// Bases fetches the files that the index and the records build on, each once.
func (r *Reader) Bases(ctx context.Context) catalog.Fetch {
	return func(path string) ([]byte, error) {
		if data, known := r.bases.Get(path); known {
			return data, nil
		}
		data, err := r.Fetch(ctx, path)
		if err == nil {
			r.bases.Put(path, data, len(data))
		}
		return data, err
	}
}

// Record reads the record that an entry names.
func (r *Reader) Record(ctx context.Context, e catalog.Entry) (*catalog.Package, error) {
	cached, _ := r.records.Load(e.RecordPath())
	if p, ok := cached.(*catalog.Package); ok {
		return p, nil
	}
	data, _, err := r.Read(ctx, e.RecordPath())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, catalog.Damaged(e.RecordPath(), fs.ErrNotExist)
	} else if err != nil {
		return nil, err
	}
	p, err := catalog.DecodePackage(e, data, r.Bases(ctx))
	if err == nil {
		r.records.Store(e.RecordPath(), p)
	}
	return p, err
}

// Records reads several records side by side.
func (r *Reader) Records(ctx context.Context, entries []catalog.Entry) ([]*catalog.Package, error) {
	records := make([]*catalog.Package, len(entries))
	return records, parallel.Each(ctx, parallel.Requests(), len(records), func(ctx context.Context, i int) (err error) {
		records[i], err = r.Record(ctx, entries[i])
		return err
	})
}

// Remember makes a record known that is about to be stored.
func (r *Reader) Remember(e catalog.Entry, record *catalog.Package) {
	r.records.LoadOrStore(e.RecordPath(), record)
}

// Whole reads the index and every record, and starts again if a run replaces one of them meanwhile.
func (r *Reader) Whole(ctx context.Context) (state *catalog.State, records []*catalog.Package, _ error) {
	err := store.Retry(ctx, func() error {
		s, err := r.Index(ctx)
		if err != nil {
			return err
		}
		state = &s.State
		records, err = r.Records(ctx, s.Packages)
		if errors.Is(err, fs.ErrNotExist) {
			if now, nowErr := r.Index(ctx); nowErr == nil && now.Serial != s.Serial {
				return store.ErrConflict
			}
		}
		return err
	})
	return state, records, err
}

// Edit opens some packages in a draft. One that is not published yet starts empty.
func (r *Reader) Edit(ctx context.Context, d *catalog.Draft, refs ...catalog.Ref) ([]*catalog.Edit, error) {
	records := make([]*catalog.Package, len(refs))
	err := parallel.Each(ctx, parallel.Requests(), len(refs), func(ctx context.Context, i int) (err error) {
		records[i] = &catalog.Package{Ref: refs[i]}
		if entry, published := d.Base.Entry(refs[i]); published && d.Edit(refs[i]) == nil {
			records[i], err = r.Record(ctx, entry)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	edits := make([]*catalog.Edit, len(refs))
	for i, ref := range refs {
		edits[i] = d.Edit(ref)
		if edits[i] == nil {
			edits[i] = d.Open(records[i])
		}
	}
	return edits, nil
}

// Text reads a readme, a docs page or a template that is stored in a folder of the catalog.
func (r *Reader) Text(ctx context.Context, dir string, t catalog.Text) ([]byte, error) {
	path := dir + "/" + t.File.Name
	data, err := r.Fetch(ctx, path)
	if err == nil && catalog.Sum(data) != t.File.SHA256 {
		err = errors.New("it does not match its digest")
	} else if !errors.Is(err, fs.ErrNotExist) {
		return data, err
	}
	err = catalog.Classify(catalog.ErrDamaged, err)
	return nil, fmt.Errorf("the stored copy of %s, %s, is damaged: %w; "+
		"build with --repair from the manifest that has it", t.Name, path, err)
}

// File is a path as an input.
func (r *Reader) File(path string) source.Input {
	return source.Input{Where: path, Fetch: func(ctx context.Context) (io.ReadCloser, error) {
		file, _, err := r.open(ctx, path)
		return file, err
	}}
}

// Stored is a published file as an input that must have the digest which its record gives.
func (r *Reader) Stored(s catalog.Stored) source.Input {
	in := r.File(s.Path)
	in.Name = s.Name
	in.Stated = []source.StatedDigest{{By: "the catalog", Digests: []catalog.Digest{s.SHA256}}}
	return in
}

// Unreadable explains the error from reading a [Reader.Stored] file. It returns nil for nil.
func Unreadable(path string, cause error) error {
	if mismatch, ok := errors.AsType[*source.Mismatch](cause); ok {
		err := fmt.Errorf("%s has the SHA-256 %s, and the catalog says %s: one of them was changed; "+
			"find out by whom, then restore the file, or build with --repair and the original "+
			"archives", path, mismatch.Got, mismatch.Want)
		return catalog.Classify(catalog.ErrDamaged, err)
	} else if cause != nil {
		return fmt.Errorf("reading %s: %w", path, cause)
	}
	return nil
}
