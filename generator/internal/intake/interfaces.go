package intake

import (
	"context"
	"encoding/json"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/render"
)

// maxInlineInterface is the most that a module's inputs and outputs take in its record, which every run reads.
const maxInlineInterface = 1 << 10

// storeInterfaces moves the longer ones to texts of their own, which releases with the same interface share.
func (in *Intake) storeInterfaces(ctx context.Context, e *catalog.Edit) error {
	texts := in.config.Staging.Texts(e.Revision+1, e.Original.Texts(), in.config.Repair)
	for i, r := range e.Releases {
		if r.Module == nil {
			continue
		}
		content, err := json.Marshal(r.Module)
		if err != nil {
			return err
		}
		if len(content) <= maxInlineInterface {
			continue
		}
		text, err := texts.Keep(ctx, "interface.json", content)
		if err != nil {
			return err
		}
		moved := r.Clone()
		moved.Module = nil
		moved.Interface = &text
		e.Releases[i] = moved
	}
	return nil
}

// restageInterface reads a published release's interface again, for a repair that may find its text missing.
func (in *Intake) restageInterface(ctx context.Context, a *offerWork) error {
	original, err := a.entry.prepare(ctx, a.offer, render.CompletersOf(a.published))
	if err != nil {
		return err
	}
	content, err := json.Marshal(original.Module)
	if err == nil {
		_, err = in.config.Staging.Keep(ctx, "", content)
	}
	return err
}
