package module

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// maxHops is how many links one path may go through, as on Linux.
const maxHops = 40

// follow ships what a link leads to under a name. through are the links to folders that led to this one.
func (p *packer) follow(link, name string, through []string) error {
	target, err := p.resolve(link)
	if err != nil {
		return err
	}
	if _, isFile := p.entries[target]; isFile {
		return p.ship(target, name)
	}
	// A test's link to the module that it lies in would have no end.
	through = append(slices.Clone(through), link)
	endless := slices.ContainsFunc(through, func(passed string) bool { return inside(target, passed) })
	files := p.below(target)
	if len(files) == 0 || endless && !p.rules.First {
		p.packed.Dangling = append(p.packed.Dangling, name)
		return asUnusable(p.total.Add(name, "", 0))
	}
	for _, file := range files {
		copied := name + "/" + relative(target, file)
		switch isLink := p.entries[file].IsLink(); {
		case p.rules.First && isLink, !p.rules.First && !p.wanted(copied):
			err = asUnusable(p.total.Add(copied, "", 0))
		case isLink:
			err = p.follow(file, copied, through)
		default:
			err = p.ship(file, copied)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// resolve finds the path without links that a link leads to, as the system would: one part at a time.
func (p *packer) resolve(link string) (string, error) {
	outside := report.Unusable("a link leads outside the project", fmt.Errorf(
		"the link %s leads outside the project, to %s; "+
			"replace it with a copy, or add it to .terraformignore", link, p.entries[link].Link))
	at := path.Dir(link)
	ahead := []string{path.Base(link)}
	for hops := 0; len(ahead) > 0; {
		next := path.Join(at, ahead[0])
		ahead = ahead[1:]
		if inside("..", next) {
			return "", outside
		}
		if err := p.loadLinkedPath(next); err != nil {
			return "", err
		}
		e := p.entries[next]
		if !e.IsLink() {
			at = next
			continue
		}
		if path.IsAbs(e.Link) {
			return "", outside
		}
		hops++
		if hops > maxHops {
			return "", report.Unusable("a link leads in a circle", fmt.Errorf("the link %s leads in a circle; "+
				"remove it", link))
		}
		ahead = append(strings.Split(e.Link, "/"), ahead...)
	}
	return at, nil
}

// maxRegions bounds the places outside a module that its links lead to. Each place takes a separate walk of the
// source.
const maxRegions = 1000

// loadLinkedPath loads a path outside the module, unless it is loaded already or is a parent folder of the module.
func (p *packer) loadLinkedPath(name string) error {
	loaded := slices.ContainsFunc(p.regions, func(r region) bool { return inside(r.path, name) })
	switch {
	case loaded, inside(name, p.source.Dir), p.rules.neverShips(name):
		return nil
	case len(p.regions) > maxRegions:
		return report.Unusable("too many links",
			fmt.Errorf("its links lead to more than the limit of 1,000 places, such as %s; "+
				"replace them with copies", name))
	}
	return p.load(name, p.source.Open(name))
}
