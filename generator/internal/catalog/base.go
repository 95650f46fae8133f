package catalog

import (
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"reflect"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
)

// The index and a record are written again at each change. So one with a long list keeps the bulk of it in a base,
// a file that many of its revisions share, and itself has only the entries that differ from that.

const (
	// BaseDir holds the bases of the index. That of a record lies beside the record.
	BaseDir = treepath.Catalog + "bases"
	// A new base is written when more entries than this differ.
	maxInline = 64
)

// Fetch reads a file of the tree.
type Fetch func(path string) ([]byte, error)

// Base is a stored list. Only its name is stored with the file that builds on it.
type Base[T packageList | releaseList] struct {
	Blob
	list T
}

type packageList struct {
	Packages []Entry `json:"packages"`
}

type releaseList struct {
	Releases []*Release         `json:"releases"`
	Memos    map[Version]Digest `json:"memos,omitempty"`
}

func newBase[T packageList | releaseList](revision int, list T) (*Base[T], []byte, error) {
	data, err := limited(json.Marshal(list))
	return &Base[T]{Blob: Revised(revision, data, ".base"), list: list}, data, err
}

// in lists the base, if there is one, as a file of a folder.
func (b *Base[T]) in(dir string) []Stored {
	if b == nil {
		return nil
	}
	return []Stored{b.In(dir)}
}

func (b *Base[T]) load(dir string, fetch Fetch) error {
	if err := b.check(); err != nil {
		return Damaged(dir, err)
	}
	path := b.In(dir).Path
	data, err := fetch(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = fs.ErrNotExist
	case err != nil:
		return err
	case Sum(data) != b.SHA256:
		err = errors.New("it does not match its digest")
	default:
		err = strict(data).Decode(&b.list)
	}
	if err != nil {
		return Damaged(path, err)
	}
	return nil
}

// StoredBase lists the state's base, if it has one.
func (s *State) StoredBase() []Stored { return s.Base.in(BaseDir) }

// StoredBase lists the record's base, if it has one.
func (p *Package) StoredBase() []Stored { return p.Base.in(p.RecordDir()) }

// inline is the state as it is stored.
func (s State) inline() State {
	if s.Base == nil {
		return s
	}
	base := State{Packages: s.Base.list.Packages}
	s.Packages = slices.DeleteFunc(slices.Clone(s.Packages), func(e Entry) bool {
		old, _ := base.Entry(e.Ref)
		return old.Record == e.Record && reflect.DeepEqual(old, e)
	})
	return s
}

// inline is the record as it is stored.
func (p Package) inline() Package {
	if p.Base == nil {
		return p
	}
	base := map[Version]*Release{}
	for _, r := range p.Base.list.Releases {
		base[r.Version] = r
	}
	p.Releases = slices.DeleteFunc(slices.Clone(p.Releases), func(r *Release) bool {
		return reflect.DeepEqual(base[r.Version], r)
	})
	p.Memos = maps.Clone(p.Memos)
	maps.DeleteFunc(p.Memos, func(v Version, memo Digest) bool { return p.Base.list.Memos[v] == memo })
	return p
}

// overlay puts some entries over those of a base. Both lists are in order.
func overlay[T any](base, inline []T, compare func(a, b T) int) []T {
	var all []T
	for _, entry := range inline {
		i, replaces := slices.BinarySearchFunc(base, entry, compare)
		all = append(append(all, base[:i]...), entry)
		if replaces {
			i++
		}
		base = base[i:]
	}
	return append(all, base...)
}

// complete adds the packages of the state's base, which a state that is complete may have read already.
func (s *State) complete(fetch Fetch, complete *State) error {
	switch {
	case s.Base == nil:
		return nil
	case complete.Base != nil && complete.Base.Blob == s.Base.Blob:
		s.Base = complete.Base
	default:
		if err := s.Base.load(BaseDir, fetch); err != nil {
			return err
		}
	}
	s.Packages = overlay(s.Base.list.Packages, s.Packages, func(a, b Entry) int { return a.Compare(b.Ref) })
	return nil
}

// complete adds the releases of the record's base.
func (p *Package) complete(fetch Fetch) error {
	if p.Base == nil {
		return nil
	}
	if err := p.Base.load(p.RecordDir(), fetch); err != nil {
		return err
	}
	base := p.Base.list
	if slices.Contains(slices.Concat(base.Releases, p.Releases), nil) {
		return Damaged(p.StoredBase()[0].Path, errEmptyRelease)
	}
	p.Releases = overlay(base.Releases, p.Releases, func(a, b *Release) int { return a.Version.Compare(b.Version) })
	if base.Memos != nil {
		memos := maps.Clone(base.Memos)
		maps.Copy(memos, p.Memos)
		p.Memos = memos
	}
	return nil
}

// Rebase gives a new state a new base if it needs one, and returns that for storing. No package ever leaves a state.
func (s *State) Rebase() (data []byte, err error) {
	if len(s.inline().Packages) > maxInline {
		s.Base, data, err = newBase(s.Serial, packageList{Packages: s.Packages})
	}
	return data, err
}

// rebase is [State.Rebase] for a changed record. A base cannot say that a release is gone.
func (p *Package) rebase() (data []byte, err error) {
	if p.Base != nil {
		have := map[Version]bool{}
		for _, r := range p.Releases {
			have[r.Version] = true
		}
		if slices.ContainsFunc(p.Base.list.Releases, func(r *Release) bool { return !have[r.Version] }) {
			p.Base = nil
		}
	}
	if len(p.inline().Releases) > maxInline {
		p.Base, data, err = newBase(p.Revision, releaseList{Releases: slices.Clone(p.Releases), Memos: p.Memos})
	}
	return data, err
}
