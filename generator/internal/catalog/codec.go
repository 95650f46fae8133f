package catalog

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/regen-registry/regen/generator/internal/sys/bounded"
)

// Encode is the stored form of the index.
func (x *Index) Encode() ([]byte, error) {
	stored := *x
	stored.State = x.inline()
	if x.Previous != nil {
		stored.Previous = new(x.Previous.inline())
	}
	return limited(json.MarshalIndent(stored, "", " "))
}

// Encode is the stored form of a record.
func (p *Package) Encode() ([]byte, error) { return limited(json.MarshalIndent(p.inline(), "", " ")) }

func limited(data []byte, err error) ([]byte, error) {
	if len(data) >= bounded.MaxDocument {
		return nil, errors.New("a catalog file would pass the limit of 64 MiB; " +
			"remove old releases, or split the registry")
	}
	return append(data, '\n'), err
}

func strict(data []byte) *json.Decoder {
	d := json.NewDecoder(bytes.NewReader(data))
	d.DisallowUnknownFields()
	return d
}

// Damage is the error for a catalog file that cannot be used.
type Damage struct {
	Path  string
	Cause error
}

func (d *Damage) Error() string {
	return fmt.Sprintf("%s is damaged: %v; restore it from a backup or the destination's history", d.Path, d.Cause)
}

func (d *Damage) Unwrap() error { return d.Cause }

// Damaged returns a [Damage].
func Damaged(path string, cause error) error { return &Damage{Path: path, Cause: cause} }

// DecodeIndex reads and validates an index.
func DecodeIndex(data []byte, fetch Fetch) (*Index, error) {
	x := &Index{}
	err := strict(data).Decode(x)
	if err != nil {
		var only struct{ Format int }
		_ = json.Unmarshal(data, &only) // A later format need not fit these types, but keeps this field.
		x.Format = only.Format
	}
	switch {
	case x.Format > Format:
		return nil, fmt.Errorf("the registry has catalog format %d, and this regen knows formats up to %d; "+
			"upgrade regen", x.Format, Format)
	case err != nil:
	case x.Format < 1 || !x.Exists() || !json.Valid(data):
		err = errors.New("it is not a regen index")
	}
	if err != nil {
		return nil, Damaged(IndexPath, err)
	}
	if x.History != (History{}) {
		x.HistoryFormat = x.Format
	}
	if err := x.completeBoth(fetch); err != nil {
		return nil, err
	}
	err = x.check()
	if x.Previous != nil && (x.Previous.Exists() || len(x.Previous.Packages)+len(x.Previous.Keys) > 0) {
		err = errors.Join(err, x.Previous.check())
	}
	if err != nil {
		return nil, Damaged(IndexPath, err)
	}
	return x, nil
}

func (x *Index) completeBoth(fetch Fetch) error {
	if err := x.complete(fetch, &State{}); err != nil || x.Previous == nil {
		return err
	}
	err := x.Previous.complete(fetch, &x.State)
	if errors.Is(err, fs.ErrNotExist) { // An old base is deleted last, so nothing of its state is left.
		x.Previous = new(x.State)
		return nil
	}
	return err
}

// DecodePackage reads and checks the record that an entry names.
func DecodePackage(e Entry, data []byte, fetch Fetch) (*Package, error) {
	p := &Package{}
	err := strict(data).Decode(p)
	switch {
	case Sum(data) != e.Record.SHA256:
		err = errors.New("it does not match its digest in the index")
	case err != nil:
	case p.Ref != e.Ref:
		err = fmt.Errorf("it is the record of %q", p.ID)
	default:
		if err := p.complete(fetch); err != nil {
			return nil, err
		}
		err = p.check(e)
	}
	if err != nil {
		return nil, Damaged(e.RecordPath(), err)
	}
	return p, nil
}

// DecodeStray reads a record that no index names, and so is known by its file's name alone. It returns nil for a
// damaged one.
func DecodeStray(e Entry, data []byte, fetch Fetch) *Package {
	p := &Package{}
	if strict(data).Decode(p) != nil || slices.Contains(p.Releases, nil) ||
		Revised(p.Revision, data, ".json").Name != e.Record.Name {
		return nil
	}
	if p.Ref != e.Ref || p.complete(fetch) != nil || p.check(p.Summary(e.Record)) != nil {
		return nil
	}
	return p
}
