package audit

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/host"
	"github.com/regen-registry/regen/generator/internal/sys/web"
)

// checkHost looks for the faults of a host's set-up, which no repair of the tree would mend.
func (v *verification) checkHost(ctx context.Context) {
	if v.index.Previous != nil { // Anything may be missing yet.
		return
	}
	var discovery, folders []string
	for _, f := range v.tree.RootFiles() {
		switch address := host.Address(v.tree.Host, f); {
		case treepath.Find(f.Path).IsDiscovery():
			discovery = append(discovery, f.Path)
		case address != f.Path && strings.HasSuffix(f.Path, "index.html"):
			folders = append(folders, address)
		}
	}
	v.checkDiscovery(ctx, discovery)
	v.checkFolders(ctx, folders)
}

func (v *verification) isRefused(ctx context.Context, link string) bool {
	_, err := v.Try(ctx, link, true)
	return slices.Contains([]int{http.StatusNotFound, http.StatusForbidden, http.StatusBadRequest}, web.Status(err))
}

func (v *verification) checkDiscovery(ctx context.Context, paths []string) {
	var missing []string
	for _, path := range paths {
		if v.isRefused(ctx, v.URL(path)) {
			missing = append(missing, v.URL(path))
		}
	}
	if len(missing) > 0 && len(missing) == len(paths) {
		v.Explain(missing, "is missing, as is all of .well-known, "+
			"so no client can discover the registry: the deploy or the host leaves out dot folders",
			"on GitHub Pages keep .nojekyll, or give upload-pages-artifact include-hidden-files: true; "+
				"elsewhere let dot folders through. "+
				"If the tree itself lacks the folder, build again")
	}
	for _, path := range paths {
		own, err := v.Try(ctx, v.URL(path), true)
		if v.Prefix == "" || err != nil {
			continue
		}
		link := v.Origin + "/" + path
		if atRoot, err := v.Try(ctx, link, true); err != nil || catalog.Sum(atRoot.Body) != catalog.Sum(own.Body) {
			v.Fault(link, "is missing or is not this registry's, so clients cannot discover it",
				"serve the tree's .well-known folder at the host's root too")
		}
	}
}

// checkFolders takes the addresses that clients need to be answered with an index.html.
func (v *verification) checkFolders(ctx context.Context, folders []string) {
	fix := "have the host answer a folder's address with its index.html"
	if needs := v.tree.Host.Needs; needs != "" {
		fix = "set up " + needs + ", as docs/hosts.md says"
	}
	lacksIndex := func(folder string) bool {
		return v.isRefused(ctx, v.URL(folder)) && !v.isRefused(ctx, v.URL(folder+"index.html"))
	}
	for _, folder := range folders {
		if lacksIndex(folder) {
			v.Explain([]string{v.URL(folder)}, "is not served though its index.html is, "+
				"since the host has no index pages", fix)
		}
	}
	if !slices.Contains(folders, "") && lacksIndex("") {
		v.note("the host has no index pages, so people and appc clients find nothing at " + v.URL("") + "; " + fix)
	}
}
