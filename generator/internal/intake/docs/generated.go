package docs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/staging"
	"github.com/regen-registry/regen/generator/internal/source"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// generateDocs reads a plugin's reference, for the newest release of each major version that has one.
func (r *Reader) generateDocs(
	ctx context.Context, p *Package, s *manualSet, described catalog.Version, texts *staging.Texts,
) error {
	rules := p.Rules
	done := map[string]bool{}
	for _, o := range p.Offered {
		file := o.Docs
		inRepository := r.Manifest.Path(rules.DocsFile)
		if file == nil && o.Version == described && r.Project.CheckLinks(inRepository, inRepository) == nil {
			file = &source.Input{Where: inRepository, Path: inRepository}
		}
		hasReference := rules.ParseDocs != nil && file != nil && p.Edit.Release(o.Version) != nil
		if !hasReference || done[o.Version.Major()] || !s.isNewestInMajor(o.Version) {
			continue
		}
		done[o.Version.Major()] = true
		generated, err := readReference(ctx, p, rules, *file, texts)
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case report.Cause(err) != "": // Unreadable docs are no reason to hold back a release.
			r.Log.Note(fmt.Sprintf("%s is not shown: %v; write it again with bluelink-plugin-docgen", file.Where, err))
		case err != nil:
			return report.At(file.Where, err)
		case len(generated) > 0:
			m := s.open(o.Version)
			m.Docs = joinPages(writtenPages(m.Docs), generated)
		}
	}
	return nil
}

func readReference(
	ctx context.Context, p *Package, rules source.Rules, file source.Input, texts *staging.Texts,
) ([]catalog.Text, error) {
	data, err := file.ReadAll(ctx)
	if err != nil {
		return nil, err
	}
	pages, err := rules.ParseDocs(bytes.TrimPrefix(data, []byte("\ufeff")))
	if err != nil {
		return nil, report.Unusable("it cannot be read", err)
	}
	var generated []catalog.Text
	for _, name := range slices.Sorted(maps.Keys(pages)) {
		t, err := keepPage(ctx, p, texts, rawPage{name: name, source: catalog.Generated, content: pages[name]})
		if err != nil {
			return nil, err
		}
		generated = append(generated, t)
	}
	return generated, nil
}
