package inventory

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/manifest"
)

var (
	historyPath = regexp.MustCompile(`^catalog/history/\d+-[0-9a-f]{12}\.json(\.sig)?$`)
	sharedPath  = regexp.MustCompile(`^(catalog/(templates|bases)/\d+-[0-9a-f]{12}\.(txt|base)|oci/blobs/sha256/[0-9a-f]{64})$`)
)

// Garbage lists regen's own files that nothing names, and that were written before a time. It leaves all that a
// lost release may need. chain is the catalog's whole history.
func (inv *Inventory) Garbage(chain []catalog.Link, before time.Time) (old, young []string) {
	named := inv.named(chain)
	for _, f := range inv.files {
		switch {
		case named[f.Path], !inv.isSpare(f.Path):
		case f.Modified.After(before):
			young = append(young, f.Path)
		default:
			old = append(old, f.Path)
		}
	}
	return old, young
}

func (inv *Inventory) named(chain []catalog.Link) map[string]bool {
	named := map[string]bool{}
	name := func(files []catalog.Stored) {
		for _, f := range files {
			named[f.Path] = true
		}
	}
	name(catalog.StoredTexts(catalog.TemplateDir, inv.state.Settings.Templates))
	name(inv.state.StoredBase())
	for _, link := range chain {
		named[link.Path()], named[link.SignaturePath()] = true, true
	}
	for _, e := range inv.state.Packages {
		named[e.RecordPath()] = true
		p := inv.records[e.Ref]
		name(catalog.StoredTexts(p.RecordDir(), p.Texts()))
		name(p.StoredBase())
		for _, r := range p.Releases {
			name(r.Stored(p.Ref))
		}
	}
	return named
}

// isSpare reports whether a path has a name that only regen gives, and that no repair would look for.
func (inv *Inventory) isSpare(path string) bool {
	lostSome := func(of func(*Lost) bool) bool { return slices.ContainsFunc(inv.Lost, of) }
	if m := downloadPath.FindStringSubmatch(path); m != nil {
		ref, ok := parseRelease(m[1], m[2], m[3])
		return ok && !lostSome(func(l *Lost) bool { return l.ReleaseRef == ref })
	}
	if m := recordPath.FindStringSubmatch(path); m != nil {
		ref, ok := parseRef(m[1], m[2])
		return ok && !lostSome(func(l *Lost) bool { return l.Ref == ref })
	}
	if strings.HasPrefix(path, catalog.BlobDir) {
		return sharedPath.MatchString(path) && !lostSome(func(l *Lost) bool { return l.Kind == manifest.OCIImage })
	}
	return (historyPath.MatchString(path) || sharedPath.MatchString(path)) && len(inv.Lost) == 0
}
