package site

import (
	"maps"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/treepath"
	"github.com/regen-registry/regen/generator/internal/render/protocol"
)

// topicsPath has the names inside packages. Unlike search.json it has no versions, so few releases change it.
const topicsPath = treepath.Packages + "-/topics.json"

type packageTopics struct {
	ID string `json:"id"`
	// Dir is the link to the package's folder, and Topics are a name, what it names, and its page from there.
	Dir    string      `json:"dir"`
	Topics [][3]string `json:"topics"`
}

func (s *Site) topicsFile() protocol.File {
	all := []packageTopics{}
	for _, e := range s.Offered() {
		found := packageTopics{ID: e.ID, Dir: s.Link(packageDir(e.Ref))}
		for _, key := range slices.Sorted(maps.Keys(e.Topics)) {
			found.Topics = append(found.Topics, s.topic(key, e.Topics[key]))
		}
		if len(found.Topics) > 0 {
			all = append(all, found)
		}
	}
	f := protocol.Document(topicsPath, protocol.Discovery, func() []packageTopics { return all })
	f.Inputs = digestOf(all)
	f.Since = 2
	return f
}

func (s *Site) topic(key, name string) [3]string {
	if page, isPage := strings.CutPrefix(key, catalog.DocsTopic); isPage {
		return [3]string{name, sectionTitle(page), docsPath("-/", PageName(page))}
	}
	if strings.HasPrefix(key, catalog.SubmoduleFolder) {
		return [3]string{name, "Submodules", "-/" + key + ".html"}
	}
	return [3]string{name, "Resources", s.folderLink("")}
}
