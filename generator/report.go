package generator

import (
	"fmt"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render"
	"github.com/regen-registry/regen/manifest"
)

// advise warns of what will not work in the packages that a draft has opened.
func (d *draft) advise(t *render.Tree) {
	var packages []*catalog.Package
	var entries []catalog.Entry
	for _, e := range d.edits() {
		entry, _ := t.Entry(e.Ref)
		packages, entries = append(packages, e.Package), append(entries, entry)
	}
	for _, advice := range t.Advise(packages) {
		if advice.Certain {
			d.log.Warn(advice.Text, advice.Subjects...)
		} else if advice.OnceFor == "" || d.introduces(advice.OnceFor) {
			d.log.Note(advice.Text, advice.Subjects...)
		}
	}
	d.tell()
	d.warnOfKeys(t.State, catalog.Signers(entries))
}

// introduces reports whether the draft has the registry's first package of a kind, or new settings for it.
func (d *draft) introduces(kind manifest.Kind) bool {
	return len(d.base.Offered(kind)) == 0 || !d.settings.Equal(&d.base.Settings)
}

// tell passes on the lines that have gathered.
func (r *run) tell() {
	warnings, notes := r.log.Take()
	for _, warning := range warnings {
		r.warn(warning)
	}
	for _, note := range notes {
		r.remark(note)
	}
}

// remark adds a note to the result, once.
func (r *run) remark(note string) {
	if !slices.Contains(r.result.Notes, note) {
		r.result.Notes = append(r.result.Notes, note)
	}
}

// report adds a published draft to the result.
func (r *run) report(d *draft, p *plan) {
	r.result.URL = p.to.Settings.URL
	for _, c := range d.changes {
		c.Address = render.KindOf(c.Kind).Address(p.to.Address, c.ID)
		r.result.Changes = append(r.result.Changes, c)
	}
}

func commitMessage(changes []Change) string {
	verbs := map[Action]string{Added: "Add", Copied: "Copy", Updated: "Update", Yanked: "Yank", Unyanked: "Unyank", Resigned: "Re-sign", Removed: "Remove"}
	var lines []string
	for _, c := range changes {
		lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s %s %s", verbs[c.Action], c.ID, c.Version)))
	}
	if len(lines) == 1 {
		return lines[0] + "\n"
	}
	return strings.TrimSpace("Update the registry\n\n"+strings.Join(lines, "\n")) + "\n"
}
