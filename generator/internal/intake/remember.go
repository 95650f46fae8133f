package intake

import (
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
)

// memoOf ties a release to the git tags and the rules that make it, so that a later run knows it again without
// packing it. It is empty for a release that has any other input.
func memoOf(p *entry, o *offer, r *catalog.Release) catalog.Digest {
	parts := []string{string(r.Content())}
	for _, in := range slices.Concat(o.Inputs, o.MustMatch) {
		if in.Identity == "" {
			return ""
		}
		parts = append(parts, in.Identity)
	}
	return catalog.Sum([]byte(strings.Join(append(parts, p.Include...), "\x00")))
}

// isRemembered reports whether an earlier run has compared the same tags with a published release.
func (in *Intake) isRemembered(p *entry, o *offer, published *catalog.Release) bool {
	memo := p.edit.Memos[published.Version]
	return !in.config.Repair && memo != "" && memo == memoOf(p, o, published)
}

// remember keeps what a run has learnt.
func remember(p *entry, admissions []*offerWork) {
	memos := map[catalog.Version]catalog.Digest{}
	for _, r := range p.edit.Releases {
		if memo := p.edit.Memos[r.Version]; memo != "" {
			memos[r.Version] = memo
		}
	}
	for _, a := range admissions {
		if r := p.edit.Release(a.offer.Version); r != nil && !a.flawed {
			if memo := memoOf(p, a.offer, r); memo != "" {
				memos[r.Version] = memo
			}
		}
	}
	if len(memos) > 0 {
		p.edit.Memos = memos
	}
}
