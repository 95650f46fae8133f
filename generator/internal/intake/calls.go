package intake

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// lackingModule is one that copies call, and that the registry does not have at the versions that they ask for.
type lackingModule struct {
	id                   string
	callers, constraints []string
}

// tellOfCalls names what the copies of modules need, and users could not get from this registry.
func (in *Intake) tellOfCalls(ctx context.Context, d *catalog.Draft) error {
	lacking := map[string]*lackingModule{}
	for _, p := range in.packages {
		for _, r := range p.edit.Listed() {
			for _, call := range r.Calls {
				host, id, inRegistry := module.RegistryAddress(call.Source)
				if !inRegistry {
					p.job.Log.Note(p.ID+" calls {}, which no registry serves, so `init` has to reach {it|them}",
						call.Source)
					continue
				}
				has, err := in.hasModule(ctx, d, id, call.Version)
				if err != nil {
					return err
				}
				if has {
					continue
				}
				originHost, _, _ := strings.Cut(r.Origin, "/")
				if originHost != "registry.opentofu.org" { // Each client has its own default.
					originHost = "registry.terraform.io"
				}
				address := cmp.Or(host, originHost) + "/" + id
				m := cmp.Or(lacking[address], &lackingModule{id: id})
				m.callers = append(m.callers, p.ID)
				m.constraints = append(m.constraints, cmp.Or(call.Version, ">= 0"))
				lacking[address] = m
			}
		}
	}
	for _, address := range slices.Sorted(maps.Keys(lacking)) {
		m := lacking[address]
		versions := strings.Join(slices.Compact(slices.Sorted(slices.Values(m.constraints))), " || ")
		in.config.Report.Warn(report.Line("{} {calls|call} a module that is not here; add to packages: ",
			m.callers...) +
			fmt.Sprintf("{id: %s, kind: terraform-module, upstream: %s, versions: %q}", m.id, address, versions))
	}
	return nil
}

func (in *Intake) hasModule(ctx context.Context, d *catalog.Draft, id, constraint string) (bool, error) {
	edits, err := in.config.Catalog.Edit(ctx, d, catalog.Ref{Kind: manifest.TerraformModule, ID: id})
	if err != nil {
		return false, err
	}
	asked := manifest.Package{Versions: constraint}
	return slices.ContainsFunc(edits[0].Listed(), func(r *catalog.Release) bool {
		return asked.Wants(string(r.Version))
	}), nil
}
