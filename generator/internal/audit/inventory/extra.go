package inventory

import (
	"bytes"
	"context"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/field"
	"github.com/regen-registry/regen/generator/internal/catalog/history"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
	"github.com/regen-registry/regen/generator/internal/store"
	"github.com/regen-registry/regen/manifest"
)

// Extra is a file in one of regen's areas that the catalog does not render.
type Extra struct {
	store.Listed
	Role treepath.Role
	// IsOwn is set if regen can prove that it wrote the file: by a name that only regen gives, by its mark, or since
	// a record in the store gives that path.
	IsOwn bool
	// IsNeeded is set if a repair may need the file to bring something back.
	IsNeeded bool
	// Stage orders deletes, which go from the last stage to the first.
	Stage protocol.Stage
}

// IsServed reports whether clients or readers would use the file, though nothing links to it.
func (e Extra) IsServed() bool {
	switch e.Role {
	case treepath.Document, treepath.Page:
		return e.IsOwn || e.IsLink || treepath.IsRequested(e.Path)
	case treepath.HostFile:
		return e.IsOwn
	default:
		return false
	}
}

// ForeignFiles is the warning about extra files that clients would use, in the form of package report.
const ForeignFiles = "{} {is|are} served as a part of the registry, but {is|are} not in its catalog. " +
	"regen cannot prove that it wrote {it|them}, so it leaves {it|them} in place; " +
	"delete {it|them} unless you put {it|them} there"

func (inv *Inventory) listAll(ctx context.Context) error {
	return inv.list(ctx, treepath.Paths(func(treepath.Area) bool { return true }))
}

// Rendering is that of the inventory's own state, without its texts.
func (inv *Inventory) Rendering() Rendering {
	return NewRendering(inv.state, slices.Collect(maps.Values(inv.records)), nil)
}

// Extra lists the files that none of some states has, in order. The first state is the current one.
func (inv *Inventory) Extra(ctx context.Context, states ...Rendering) ([]Extra, error) {
	if err := inv.listAll(ctx); err != nil {
		return nil, err
	}
	expected := map[string]bool{catalog.IndexPath: true}
	for _, entry := range slices.Concat(inv.chain, inv.separateHistories()) {
		expected[entry.Link.Path()] = true
		expected[entry.Link.SignaturePath()] = true
	}
	for _, state := range states {
		maps.Copy(expected, state.Paths())
	}
	hasSite := len(states) > 0 && states[0].Settings.Site
	earlier := sync.OnceValue(func() map[string]protocol.Stage { return inv.earlierPaths(states) })
	var all []Extra
	for _, area := range treepath.Areas() {
		for _, f := range inv.listed[area.Path] {
			if expected[f.Path] {
				continue
			}
			e := inv.describe(ctx, Extra{Listed: f, Role: area.Role}, area, earlier)
			// Without the site its paths are the user's. So is a host's file that does not have regen's mark.
			isUsers := area.Owner == treepath.Site && !hasSite && (area.IsFolder() || !e.IsOwn)
			if !isUsers && (e.IsOwn || area.Role != treepath.HostFile) {
				all = append(all, e)
			}
		}
	}
	slices.SortFunc(all, func(a, b Extra) int { return strings.Compare(a.Path, b.Path) })
	return all, nil
}

func (inv *Inventory) describe(
	ctx context.Context, e Extra, area treepath.Area, earlier func() map[string]protocol.Stage,
) Extra {
	e.IsNeeded = len(inv.Lost)+len(inv.Displaced) > 0
	e.Stage = protocol.Aliases
	switch {
	case e.IsLink, area.Role == treepath.Asset:
	case area.Role == treepath.Content:
		e.IsOwn, e.IsNeeded = inv.describeContent(e.Path)
		e.Stage = protocol.Content
		if recordPath.MatchString(e.Path) && path.Ext(e.Path) != ".txt" {
			e.Stage = protocol.Records // A stray record is the proof for other files, so it goes last.
		}
	case unlistedPath.MatchString(e.Path), markerPath.MatchString(e.Path):
		e.IsOwn = true
	case area.IsFolder(), area.Role == treepath.Document:
		e.Stage, e.IsOwn = earlier()[e.Path]
	default:
		content, _ := inv.from.Fetch(ctx, e.Path) // What cannot be read has no mark.
		e.IsOwn = bytes.Contains(content, []byte(protocol.Mark))
	}
	return e
}

// describeContent judges a stored file by its name.
func (inv *Inventory) describeContent(file string) (isOwn, isNeeded bool) {
	// needs reports whether any release that a repair may bring back meets a condition.
	needs := func(condition func(catalog.ReleaseRef) bool) bool {
		isLost := slices.ContainsFunc(inv.Lost, func(l *Lost) bool { return condition(l.ReleaseRef) })
		isReplaced := slices.ContainsFunc(inv.Replaced, func(r Replaced) bool { return condition(r.ReleaseRef) })
		return isLost || isReplaced || len(inv.Displaced) > 0
	}
	if release, ok := parseDownloadPath(file); ok {
		return true, needs(func(other catalog.ReleaseRef) bool { return other == release })
	}
	if ref, ok := parseRecordPath(file); ok {
		return true, needs(func(other catalog.ReleaseRef) bool { return other.Ref == ref })
	}
	if blobPath.MatchString(file) {
		return true, needs(func(other catalog.ReleaseRef) bool { return other.Kind.Traits().Image })
	}
	return entryPath.MatchString(file) || sharedPath.MatchString(file), needs(func(catalog.ReleaseRef) bool {
		return true
	})
}

// earlierPaths has every path that the records in the store give under the settings that the registry has ever had,
// with its stage. The paths of a protocol that was never turned on are the user's.
func (inv *Inventory) earlierPaths(states []Rendering) map[string]protocol.Stage {
	records := slices.Collect(maps.Values(inv.records))
	for _, strays := range inv.Strays {
		records = append(records, strays...)
	}
	for _, state := range states {
		records = append(records, state.Records...)
	}
	var entries []catalog.Entry
	for _, p := range records {
		entries = append(entries, p.Summary(catalog.Blob{}))
	}
	slices.SortFunc(entries, func(a, b catalog.Entry) int { return a.Compare(b.Ref) })
	paths := map[string]protocol.Stage{}
	for _, settings := range inv.widestSettings(states) {
		for _, settings.Host = range host.Layouts {
			if settings.Check() != nil {
				continue
			}
			state := &catalog.State{Serial: 1, Settings: settings, Packages: entries}
			for f := range NewRendering(state, records, nil).all {
				paths[f.Path] = f.Stage
			}
		}
	}
	return paths
}

// widestSettings returns settings that have every protocol on that was ever on. There is one for each URL that the
// registry has had, since a mirror's paths contain the registry's host.
func (inv *Inventory) widestSettings(states []Rendering) map[string]catalog.Settings {
	known := []catalog.Settings{inv.state.Settings}
	for _, state := range states {
		known = append(known, state.Settings)
	}
	for _, entry := range slices.Concat(inv.chain, inv.otherEntries()) {
		for _, event := range entry.Events {
			if event.ID == "" {
				recorded := field.Recorded{
					Facts:  map[catalog.Subject]catalog.Facts{{}: event.Facts},
					Format: catalog.Format,
				}
				known = append(known, field.RestoreSettings(catalog.Settings{}, recorded))
			}
		}
	}
	widest := withEverythingOn("", "")
	widest.Mirror = slices.ContainsFunc(known, func(s catalog.Settings) bool { return s.Mirror })
	widest.ContainerPull = slices.ContainsFunc(known, func(s catalog.Settings) bool { return s.ContainerPull })
	hadBluelink := func(s catalog.Settings) bool { return s.Bluelink != "" && s.Bluelink != manifest.BluelinkOff }
	if !slices.ContainsFunc(known, hadBluelink) {
		widest.Bluelink = manifest.BluelinkOff
	}
	byURL := map[string]catalog.Settings{}
	for _, s := range known {
		widest.URL = s.URL
		byURL[s.URL] = widest
	}
	return byURL
}

func (inv *Inventory) otherEntries() []history.Stored {
	var entries []history.Stored
	for _, b := range inv.branches {
		entries = append(entries, b.own()...)
	}
	return entries
}
