package inventory

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/published"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/generator/internal/sys/parallel"
)

// Rendering is a state of a registry with its records, from which all its files follow.
type Rendering struct {
	*render.Tree
	Records []*catalog.Package
}

// NewRendering prepares to render a state. text reads a readme, a docs page or a template. It may be nil if only
// the paths are needed.
func NewRendering(
	state *catalog.State, records []*catalog.Package, text func(string, catalog.Text) ([]byte, error),
) Rendering {
	return Rendering{Tree: render.NewTree(state, text), Records: records}
}

// units has a function for the root, for each package and for each release, which lists its files.
func (r Rendering) units() []func() []protocol.File {
	units := []func() []protocol.File{r.RootFiles}
	for _, p := range r.Records {
		units = append(units, func() []protocol.File { return r.PackageFiles(p) })
		for _, release := range p.Releases {
			units = append(units, func() []protocol.File { return r.ReleaseFiles(p.Ref, release) })
		}
	}
	return units
}

// all yields every file. A file that several releases share comes once for each.
func (r Rendering) all(yield func(protocol.File) bool) {
	for _, unit := range r.units() {
		for _, f := range unit() {
			if !yield(f) {
				return
			}
		}
	}
}

// Paths returns the set of all the paths.
func (r Rendering) Paths() map[string]bool {
	paths := map[string]bool{}
	for f := range r.all {
		paths[f.Path] = true
	}
	return paths
}

// Comparison finds the files that are missing or different.
type Comparison struct {
	Current Rendering
	// Previous is set while a change is unfinished. Each file may then be as either state has it.
	Previous *Rendering
	// Digest hashes what the registry has for a file. Its error is [fs.ErrNotExist] if there is nothing.
	Digest func(context.Context, protocol.File) (catalog.Digest, error)
	// Judge, if set, says how closely a file of one of the two states is compared. The default is [Exactly].
	Judge func(Rendering, protocol.File) Care
	// Resembles is asked about a file that is compared [Loosely], and whose bytes differ.
	Resembles func(ctx context.Context, f protocol.File, got catalog.Digest, want []byte) bool
}

// Care is how closely a file is compared.
type Care int

// The degrees of care.
const (
	Exactly Care = iota
	Loosely
	OnlyPresence
	NotAtAll
)

// Mismatch is a file that is not as the catalog renders it.
type Mismatch struct {
	protocol.File
	// Got is the digest of what the registry has. It is empty if Err says why the file could not be read.
	Got catalog.Digest
	Err error
	// RenderErr is set if it is not known what the file should be, since a text that it needs is damaged.
	RenderErr error
	// IsStale is set for a file that only the previous state has.
	IsStale bool
}

// Run compares every file, and returns those that do not match in order.
func (c Comparison) Run(ctx context.Context) ([]Mismatch, error) {
	previous := map[string]protocol.File{}
	if c.Previous != nil {
		for f := range c.Previous.all {
			previous[f.Path] = f
		}
	}
	var mu sync.Mutex
	var mismatches []Mismatch
	report := func(m Mismatch, matches bool) {
		if !matches {
			mu.Lock()
			defer mu.Unlock()
			mismatches = append(mismatches, m)
		}
	}
	var seen sync.Map
	units := c.Current.units()
	err := parallel.Each(ctx, parallel.Requests(), len(units), func(ctx context.Context, i int) error {
		files := units[i]()
		return parallel.Each(ctx, filesAtOnce, len(files), func(ctx context.Context, j int) error {
			if _, isRepeat := seen.LoadOrStore(files[j].Path, true); !isRepeat {
				report(c.compare(ctx, files[j], previous))
			}
			return nil
		})
	})
	for path, f := range previous {
		if _, isCurrent := seen.Load(path); !isCurrent && err == nil {
			report(c.compareStale(ctx, f))
		}
	}
	slices.SortFunc(mismatches, func(a, b Mismatch) int { return strings.Compare(a.Path, b.Path) })
	return mismatches, err
}

// filesAtOnce is how many files of one unit are compared side by side. A package can have thousands of pages.
const filesAtOnce = 4

func (c Comparison) compare(
	ctx context.Context, f protocol.File, previous map[string]protocol.File,
) (_ Mismatch, matches bool) {
	m := Mismatch{File: f}
	if c.care(c.Current, f) == NotAtAll {
		return m, true
	}
	old, wasThere := previous[f.Path]
	m.Got, m.Err = c.Digest(ctx, f)
	if m.Err != nil {
		// Content is stored before its change is published, and documents after.
		isNew := !wasThere || c.care(*c.Previous, old) == NotAtAll
		mayBeUnwritten := c.Previous != nil && isNew && f.Stage > protocol.Content
		return m, mayBeUnwritten && errors.Is(m.Err, fs.ErrNotExist)
	}
	if matches, m.RenderErr = c.matches(ctx, c.Current, f, m.Got); matches || !wasThere {
		return m, matches
	}
	matches, _ = c.matches(ctx, *c.Previous, old, m.Got) // An old text is deleted only after its pages are replaced.
	return m, matches
}

func (c Comparison) compareStale(ctx context.Context, f protocol.File) (_ Mismatch, matches bool) {
	m := Mismatch{File: f, IsStale: true}
	// Where a host's layout changes, the address of a stale file answers with the file that replaces it.
	if c.care(*c.Previous, f) == NotAtAll || f.Stage <= protocol.Content ||
		c.Previous.Host.Name != c.Current.Host.Name {
		return m, true
	}
	if m.Got, m.Err = c.Digest(ctx, f); m.Err != nil {
		return m, errors.Is(m.Err, fs.ErrNotExist)
	}
	matches, _ = c.matches(ctx, *c.Previous, f, m.Got)
	return m, matches
}

func (c Comparison) care(r Rendering, f protocol.File) Care {
	if c.Judge == nil {
		return Exactly
	}
	return c.Judge(r, f)
}

func (c Comparison) matches(ctx context.Context, r Rendering, f protocol.File, got catalog.Digest) (bool, error) {
	care := c.care(r, f)
	switch {
	case care >= OnlyPresence:
		return true, nil
	case f.Render == nil:
		return got == f.SHA256, nil
	}
	want, err := f.Render()
	if err != nil {
		return false, err
	}
	return got == catalog.Sum(want) || care == Loosely && c.Resembles(ctx, f, got, want), nil
}

// InStore returns a [Comparison.Digest] that reads a store.
func InStore(s store.Store) func(context.Context, protocol.File) (catalog.Digest, error) {
	from, hasCostlyReads := published.InStore(s), s.Describe().CostlyReads
	return func(ctx context.Context, f protocol.File) (catalog.Digest, error) {
		if hasCostlyReads && f.Render != nil {
			info, statErr := s.Stat(ctx, f.Path)
			if want, err := f.Render(); statErr == nil && err == nil && info.Holds != nil && info.Holds(want) {
				return catalog.Sum(want), nil
			}
		}
		digest, err := from.File(f.Path).Digest(ctx)
		if _, inTheWay := errors.AsType[*store.Obstacle](err); inTheWay {
			return "", fs.ErrNotExist
		}
		return digest, err
	}
}
