package intake

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/mirror"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/manifest"
)

// checkImports refuses one that finds nothing until the registry has imports, as a glob is refused until its package
// has a release.
func (in *Intake) checkImports(d *catalog.Draft) error {
	var errs []error
	for _, err := range report.Parts(in.importsErr) {
		if _, isEmpty := errors.AsType[mirror.Empty](err); isEmpty &&
			len(d.Base.Offered(manifest.MirroredProvider)) > 0 {
			in.config.Report.Warn(err.Error())
		} else {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

// placeImports gives each imported address an entry. The mirror has one list for an address, so where a package
// of the registry has that address already, its imports go there.
func (in *Intake) placeImports(ctx context.Context, d *catalog.Draft) error {
	host := d.Settings.Address().Host
	for _, address := range slices.Sorted(maps.Keys(in.imports)) {
		ref, err := in.packageAt(ctx, d, address)
		if err != nil {
			return err
		}
		i := slices.Index(in.refs(), ref)
		if i < 0 {
			i = len(in.packages)
			in.packages = append(in.packages, newEntry(manifest.Package{Kind: ref.Kind, ID: ref.ID}))
			in.packages[i].imported = true
		}
		p := in.packages[i]
		if address != host+"/"+ref.ID { // The registry's own releases are checked, and not copied.
			p.origin = address
		}
		p.requests = in.imports[address]
		delete(in.imports, address)
	}
	for _, p := range in.packages {
		for _, address := range []string{p.Upstream, host + "/" + p.ID} {
			if imported, _ := d.Base.Entry(catalog.Ref{Kind: manifest.MirroredProvider,
				ID: address}); imported.Releases > 0 && p.Kind == manifest.TerraformProvider {
				return fmt.Errorf("%s: %s is imported already, and the mirror has one list for an address; "+
					"leave it to imports, or take those releases out with `regen remove` first", p.At, address)
			}
		}
	}
	return nil
}

func (in *Intake) packageAt(ctx context.Context, d *catalog.Draft, address string) (catalog.Ref, error) {
	host := d.Settings.Address().Host
	for _, p := range in.packages {
		if p.Kind == manifest.TerraformProvider && (p.Upstream == address || host+"/"+p.ID == address) {
			return catalog.Ref{Kind: p.Kind, ID: p.ID}, nil
		}
	}
	for _, e := range d.Base.Offered(manifest.TerraformProvider) {
		if e.Name() != path.Base(address) { // A copy keeps its type, which is in its executable's name.
			continue
		}
		record, err := in.config.Catalog.Record(ctx, e)
		if err != nil || host+"/"+e.ID == address ||
			slices.ContainsFunc(record.Releases, func(r *catalog.Release) bool {
				return r.Origin == address
			}) {
			return e.Ref, err
		}
	}
	return catalog.Ref{Kind: manifest.MirroredProvider, ID: address}, nil
}

// CheckCopies holds the draft's releases against the lock files and the folders that ask for them. It needs the
// hashes that [Intake.Convert] adds.
func (in *Intake) CheckCopies(ctx context.Context, d *catalog.Draft) error {
	var errs []error
	for _, p := range in.packages {
		for _, v := range slices.SortedFunc(maps.Keys(p.requests), catalog.Version.Compare) {
			r := p.edit.Release(v)
			switch {
			case r == nil && p.origin == "":
				p.job.Log.Warn("imports ask for "+p.ID+" {}, which this registry has not published; "+
					"release {it|them}, or lock another version", string(v))
			case r != nil && r.Yanked != "":
				p.job.Log.Note(p.ID+" {} {is|are} yanked, so the projects that lock {it|them} cannot install",
					string(v))
			case r != nil:
				signedList := func() []byte { return in.query(ctx, p).SignedList(r) }
				errs = append(errs, p.requests[v].Check(r, signedList, p.job.Log))
			}
		}
	}
	if !in.Copying() {
		errs = append(errs, in.tellOfCalls(ctx, d))
	}
	return errors.Join(errs...)
}

// signedList reads a release's checksum file, which may not be stored yet.
func (in *Intake) signedList(ctx context.Context, ref catalog.Ref, r *catalog.Release) ([]byte, error) {
	list := r.SignedList()
	if list == nil {
		return nil, nil
	}
	if text, err := in.config.Staging.Read(*list); err == nil {
		return text, nil
	}
	return in.config.Catalog.Stored(list.In(r.Dir(ref, r.Version))).ReadAll(ctx)
}
