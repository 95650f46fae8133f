package module

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"os/exec"
	"path"
	"slices"
	"strings"

	"github.com/regen-registry/regen/generator/internal/intake/archive"
	"github.com/regen-registry/regen/generator/internal/sys/report"
	"github.com/regen-registry/regen/generator/internal/sys/secret"
)

// Packed is the files that a module ships.
type Packed struct {
	// Tree has only regular files: links have become copies, since Terraform unpacks a link as an empty file.
	Tree archive.Tree
	// Rules are those that it was packed by.
	Rules Rules
	// Files has the source's path for each name in the tree.
	Files map[string]string
	// Differs is set unless the tree has exactly the files of its source.
	Differs bool
	// LeftOut may hold secrets, and Dangling are links to nothing. Neither is in the tree.
	LeftOut, Dangling []string
}

// Pack chooses a module's files.
func Pack(source Source, rules Rules) (*Packed, error) {
	p := &packer{source: source, rules: rules, entries: map[string]archive.Entry{}, names: map[string][]string{}}
	p.packed = &Packed{Rules: rules, Files: map[string]string{}}
	if err := p.load(source.Dir, source.Open(source.Dir)); err != nil {
		return nil, err
	}
	if err := p.choose(); err != nil {
		return nil, err
	}
	if err := p.leaveOutSecrets(); err != nil {
		return nil, err
	}
	p.packed.Differs = p.packed.Differs || source.Unwrapped || source.Dir != "." || len(p.packed.Files) != p.seen
	p.packed.Tree = p.walk
	return p.packed, nil
}

type packer struct {
	source Source
	rules  Rules
	ignore ignoreRules
	// regions are the parts of the project that have been looked at: the module, and where its links lead.
	regions []region
	// entries are what the regions have, and paths their names in order. seen counts those that are no folder.
	entries map[string]archive.Entry
	paths   []string
	seen    int
	// names has, for each file, the names under which it ships.
	names  map[string][]string
	total  archive.Tally
	packed *Packed
}

type region struct {
	path string
	tree archive.Tree
}

// load looks at a region, and at the git submodules in it.
func (p *packer) load(at string, tree archive.Tree) error {
	p.regions = append(p.regions, region{path: at, tree: tree})
	empty := map[string]bool{}
	err := tree(func(e archive.Entry) (err error) {
		delete(empty, path.Dir(e.Name))
		if e.Mode.IsDir() {
			empty[e.Name] = true
			return nil
		}
		p.seen++
		if p.rules.neverShips(relative(p.source.Dir, e.Name)) || !e.Mode.IsRegular() && !e.IsLink() {
			return nil
		}
		p.entries[e.Name] = archive.Entry{Name: e.Name, Mode: e.Mode, Size: e.Size, Link: e.Link}
		if e.Name == path.Join(p.source.Dir, ".terraformignore") && e.Mode.IsRegular() {
			p.ignore, err = readIgnore(e)
		}
		return err
	})
	if err != nil {
		return asUnusable(err)
	}
	p.paths = slices.Sorted(maps.Keys(p.entries))
	for _, folder := range slices.Sorted(maps.Keys(empty)) {
		if err := p.loadSubmodule(folder); err != nil {
			return err
		}
	}
	return nil
}

func (p *packer) loadSubmodule(folder string) error {
	anyFile := relative(p.source.Dir, folder) + "/main.tf"
	isIgnored := inside(p.source.Dir, folder) && !p.wanted(anyFile)
	hasFiles := len(p.below(folder)) > 0
	if p.rules.First || IsClutter(anyFile) || isIgnored || hasFiles {
		return nil
	}
	tree, err := p.source.Submodule(folder)
	if tree == nil || err != nil {
		return err
	}
	return p.load(folder, tree)
}

// below lists the entries in a folder, at any depth.
func (p *packer) below(folder string) []string {
	if folder == "." {
		return p.paths
	}
	start, _ := slices.BinarySearch(p.paths, folder+"/")
	end, _ := slices.BinarySearch(p.paths, folder+"0") // 0 follows the slash.
	return p.paths[start:end]
}

// wanted applies the user's own rules: include, and then .terraformignore.
func (p *packer) wanted(name string) bool { return p.rules.Includes(name) || !p.ignore.exclude(name) }

// choose gives the files their own names first, and then those of links.
func (p *packer) choose() error {
	var links []string
	for _, file := range p.below(p.source.Dir) {
		switch name := relative(p.source.Dir, file); {
		case !p.wanted(name):
		case p.entries[file].IsLink():
			links = append(links, file)
		default:
			if err := p.ship(file, name); err != nil {
				return err
			}
		}
	}
	for _, link := range links {
		p.packed.Differs = true
		if err := p.follow(link, relative(p.source.Dir, link), nil); err != nil {
			return err
		}
	}
	return nil
}

func (p *packer) ship(file, name string) error {
	if !p.rules.First && !p.rules.Includes(name) {
		namedSecret := secret.IsSecretPath(name) || secret.IsSecretPath(relative(p.source.Dir, file))
		if isState(name) || isState(file) || namedSecret && !p.source.Tracked(file) {
			p.packed.LeftOut = append(p.packed.LeftOut, name)
			return nil
		}
	}
	p.names[file] = append(p.names[file], name)
	p.packed.Files[name] = file
	return asUnusable(p.total.Add(name, "", uint64(max(p.entries[file].Size, 0))))
}

// leaveOutSecrets drops the untracked files that hold secrets. Two kinds stay, for [Reader.Inspect] to report:
// configuration files, since the module would be a different one without them, and the signing key, since a stray copy
// of it must raise an alarm.
func (p *packer) leaveOutSecrets() error {
	if p.rules.First {
		return nil
	}
	return p.walkSources(func(e archive.Entry) error {
		if len(p.names[e.Name]) == 0 || IsConfiguration(e.Name) || p.source.Tracked(e.Name) {
			return nil
		}
		content, err := e.ReadHead(secret.MaxScanned)
		if err != nil {
			return asUnusable(err)
		}
		if !secret.IsSecretContent(content) || slices.ContainsFunc(secret.Fingerprints(content), p.rules.IsSigningKey) {
			return nil
		}
		p.names[e.Name] = slices.DeleteFunc(p.names[e.Name], func(name string) bool {
			if p.rules.Includes(name) {
				return false
			}
			p.packed.LeftOut = append(p.packed.LeftOut, name)
			delete(p.packed.Files, name)
			return true
		})
		return nil
	})
}

func (p *packer) walkSources(visit func(archive.Entry) error) error {
	for _, r := range p.regions {
		if err := r.tree(visit); err != nil {
			return err
		}
	}
	return nil
}

// maxLinked bounds a file that links point to, which is held in memory while its copies are written.
const maxLinked = 16 << 20

func (p *packer) walk(visit func(archive.Entry) error) error {
	return p.walkSources(func(e archive.Entry) error {
		names := p.names[e.Name]
		if len(names) > 1 {
			content, err := e.Read(maxLinked)
			if err != nil {
				return asUnusable(err)
			}
			e = e.Holding(content)
		}
		for _, name := range names {
			e.Name = name
			if err := visit(e); err != nil {
				return err
			}
		}
		return nil
	})
}

// asUnusable blames an error from walking a tree on the module's files. It passes on unchanged an error of the disk or
// of git, and an error that has a cause already.
func asUnusable(err error) error {
	_, ofDisk := errors.AsType[*fs.PathError](err)
	_, ofGit := errors.AsType[*exec.ExitError](err)
	if ofDisk || ofGit || errors.Is(err, context.Canceled) || report.Cause(err) != "" {
		return err
	}
	if limit, ok := errors.AsType[archive.Limit](err); ok {
		cause, _, _ := strings.Cut(string(limit), ";")
		return report.Unusable(cause, err)
	}
	return report.Unusable("a file cannot be unpacked", err)
}
