package audit

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"strings"

	"github.com/regen-registry/regen/generator/internal/audit/inventory"
	"github.com/regen-registry/regen/generator/internal/audit/probe"
	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
)

// rendering reads its texts from the store. Those of a live registry are never needed, since its pages are not
// compared.
func (v *verification) rendering(
	ctx context.Context, state *catalog.State, records []*catalog.Package,
) inventory.Rendering {
	return inventory.NewRendering(state, records, func(dir string, t catalog.Text) ([]byte, error) {
		if v.stored == nil {
			return nil, errors.ErrUnsupported
		}
		return v.stored.Text(ctx, dir, t)
	})
}

// checkFiles compares every file that the catalog renders, such as those of yanked releases. It fetches only what the
// clients' walk has not.
func (v *verification) checkFiles(ctx context.Context, c inventory.Comparison) {
	c.Digest = v.digest
	c.Judge = v.care
	c.Resembles = v.resembles
	mismatches, _ := c.Run(ctx) // Only ctx can fail it.
	for _, m := range mismatches {
		v.reportMismatch(ctx, m)
	}
}

// link is the address at which clients ask for a file.
func (v *verification) link(f protocol.File) string { return v.URL(host.Address(v.tree.Host, f)) }

func isJSON(f protocol.File) bool { return strings.Contains(f.MediaType, "json") }

func (v *verification) digest(ctx context.Context, f protocol.File) (catalog.Digest, error) {
	if f.Unserved {
		return inventory.InStore(v.store)(ctx, f)
	}
	if v.KeepDocuments && f.Render != nil && isJSON(f) {
		_, _ = v.Try(ctx, v.link(f), true) // The next line returns its error.
	}
	return v.Sum(ctx, v.link(f))
}

// care compares exact bytes wherever they are known and can be read.
func (v *verification) care(r inventory.Rendering, f protocol.File) inventory.Care {
	isOtherRenderer := r.Settings.Renderer != render.Revision
	isInexact := v.Live || isOtherRenderer // Hosts add to pages, and another regen has other templates.
	switch {
	case f.Since > r.Settings.Renderer, f.Unserved && isInexact:
		return inventory.NotAtAll
	case f.Render == nil, !isInexact, strings.HasSuffix(f.Path, ".asc"):
		return inventory.Exactly
	case isJSON(f):
		return inventory.Loosely
	}
	return inventory.OnlyPresence
}

func (v *verification) resembles(ctx context.Context, f protocol.File, got catalog.Digest, want []byte) bool {
	isPreview := v.Live && v.Origin != v.Home
	if isPreview && got == catalog.Sum(host.Preview(&v.index.Settings, want)) {
		return true
	}
	return v.KeepDocuments && v.hasSameProofs(ctx, v.link(f), want)
}

func (v *verification) reportMismatch(ctx context.Context, m inventory.Mismatch) {
	link := v.link(m.File)
	const differs = "is not what the catalog says it should be"
	switch {
	case m.Unserved && errors.Is(m.Err, fs.ErrNotExist):
		v.suspect(link, "is missing, and the host needs it", probe.Repair)
	case m.Err != nil:
		v.Failed(link, m.Err)
	case m.RenderErr != nil: // The damaged text has a fault of its own.
		v.note("some pages could not be rendered, so they were not compared")
	case m.Render == nil:
		v.OtherDigest(link, m.Got, m.SHA256)
	case m.Marked && !v.hasMark(ctx, m.Path) && m.Yields:
		v.note(m.Path + " is your own and not regen's, so it was not checked")
	case m.Marked && !v.hasMark(ctx, m.Path):
		v.Fault(link, differs+", and has lost regen's comment", "delete "+m.Path+", then "+inventory.RepairAdvice)
	case v.KeepDocuments && isJSON(m.File):
		v.Fault(link, "has a key, a digest or a link that the catalog does not give", probe.Repair)
	default:
		v.Fault(link, differs, "if a CDN holds an old copy, invalidate it; otherwise "+probe.Repair)
	}
}

func (v *verification) hasMark(ctx context.Context, path string) bool {
	content, _ := v.stored.Fetch(ctx, path) // Only the files of a store are compared that closely.
	return bytes.Contains(content, []byte(protocol.Mark))
}

// suspect reports what may have an innocent cause. It is a warning, and under --require-signed a fault.
func (v *verification) suspect(link, problem, fix string) {
	v.Report(probe.Finding{Where: link, Problem: problem, Fix: fix, Warning: !v.requireSigned})
}
