package source

import (
	"context"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/regen-registry/regen/generator/internal/catalog"
	"github.com/regen-registry/regen/generator/internal/catalog/filename"
	"github.com/regen-registry/regen/generator/internal/intake/module"
	"github.com/regen-registry/regen/generator/internal/sys/gitcmd"
	"github.com/regen-registry/regen/generator/internal/sys/report"
)

// Tag is what a git tag's name says.
type Tag struct {
	// Prefix is all before the version, with its separator: "vpc/" for vpc/v1.0.0.
	Prefix string
	// Version is as it was written, and may be empty or no semantic version.
	Version string
}

// ParseTag takes a tag's name apart.
func ParseTag(name string) Tag {
	_, version := filename.SplitVersion(strings.ReplaceAll(name, "@", "/"))
	return Tag{Prefix: name[:len(name)-len(version)], Version: version}
}

// Subject is what the tag is named after: "modules/vpc" for modules/vpc/v1.0.0, and "vpc" for vpc-v1.0.0.
func (t Tag) Subject() string { return strings.TrimRight(t.Prefix, "/-_@") }

// tagVersion returns a tag's version, and whether to publish it. A tag that is not a version, such as a moving v1, is
// only a warning, since old tags cannot be taken back.
func (f *finder) tagVersion(tag string) (catalog.Version, bool) {
	written := ParseTag(tag).Version
	if !f.Package.Wants(written) {
		return "", false
	}
	version, err := f.parseVersion(written)
	if err != nil {
		f.Log.Warn(f.Package.ID+": {tag|tags} {} {is|are} skipped: a version is MAJOR.MINOR.PATCH; "+
			"narrow git_tags or versions to leave {it|them} out", tag)
	}
	return version, err == nil
}

// gitTags finds a module's folder at each git tag that matches the package's patterns.
func (f *finder) gitTags(ctx context.Context) error {
	p := f.Package
	if len(p.TagPatterns()) == 0 {
		return nil
	}
	found, err := f.listTags(ctx)
	if err != nil {
		return fmt.Errorf("%s: %s: %w", p.At, p.ID, err)
	}
	if len(found) == 0 {
		wanted := strings.Join(p.TagPatterns(), " or ")
		if p.Versions != "" {
			wanted += " with a version " + p.Versions
		}
		f.foundNothing("no git tag matches " + wanted + "; fetch the tags (in GitHub Actions: fetch-depth: " +
			"0), or correct the pattern")
	}
	f.found = append(f.found, found...)
	return nil
}

func (f *finder) listTags(ctx context.Context) ([]Candidate, error) {
	// The user's line-end settings must not change what a tag packs to.
	git := gitcmd.New(f.Env.ForChild(), "--literal-pathspecs", "-c", "core.autocrlf=false", "-c", "core.eol=lf")
	where, err := git.In(f.Manifest.Path(".")).Output(ctx,
		"rev-parse", "--show-toplevel", "--show-prefix", "--git-path", "info/attributes")
	if err != nil {
		return nil, fmt.Errorf("git_tags needs the manifest to be in a git repository: %w", err)
	}
	top, where, _ := strings.Cut(where, "\n")
	prefix, attributes, _ := strings.Cut(where, "\n")
	if !filepath.IsAbs(attributes) {
		attributes = filepath.Join(top, prefix, attributes)
	}
	objects := sync.OnceValue(func() *gitcmd.Objects {
		if hasOutsideAttributes(context.WithoutCancel(ctx), git, f.Env, top, attributes) {
			return nil
		}
		return f.Repositories.At(git, top)
	})
	tags, err := git.In(top).Output(ctx,
		"for-each-ref", "--format=%(refname:strip=2) %(objectname) %(creatordate:unix)", "refs/tags")
	if err != nil {
		return nil, err
	}
	var found []Candidate
	for line := range strings.Lines(tags) {
		tag, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		object, date, _ := strings.Cut(rest, " ")
		matches := func(pattern string) bool { return doublestar.MatchUnvalidated(pattern, tag) }
		if !slices.ContainsFunc(f.Package.TagPatterns(), matches) {
			continue
		}
		version, ok := f.tagVersion(tag)
		if !ok {
			continue
		}
		dir, err := f.taggedFolder(prefix, tag)
		if err != nil {
			return nil, err
		}
		tagged := revision{git: git, top: top, checkout: ".", commit: "refs/tags/" + tag, objects: objects}
		in := Input{
			Where:     "tag " + tag,
			Platforms: []catalog.Platform{{}},
			Module:    func(ctx context.Context) module.Source { return taggedSource(ctx, tagged, dir) },
			Identity:  object + ":" + dir,
		}
		c := Candidate{Version: version, Inputs: []Input{in}, History: true}
		c.Location = &catalog.Location{Tag: tag, Dir: dir}
		if seconds, err := strconv.ParseInt(date, 10, 64); err == nil {
			c.Published = time.Unix(seconds, 0)
		}
		found = append(found, c)
	}
	return joinTagsByVersion(found), nil
}

// joinTagsByVersion makes one candidate of tags such as 1.0.0 and v1.0.0. It sets a Fault on versions that differ only
// in ways that clients ignore.
func joinTagsByVersion(found []Candidate) []Candidate {
	var joined []Candidate
	lookalikes := map[string][]int{}
	for _, c := range found {
		rivals := lookalikes[c.Version.CollisionKey()]
		if same := slices.IndexFunc(rivals, func(i int) bool { return joined[i].Version == c.Version }); same >= 0 {
			joined[rivals[same]].MustMatch = append(joined[rivals[same]].MustMatch, c.Inputs...)
			continue
		}
		lookalikes[c.Version.CollisionKey()] = append(rivals, len(joined))
		joined = append(joined, c)
	}
	for i, c := range joined {
		if len(lookalikes[c.Version.CollisionKey()]) > 1 {
			err := errors.New("another tag's version differs only in its +build part or in case, " +
				"which clients and disks ignore; " +
				"narrow git_tags to one of them")
			err = report.Unusable("versions differ only in their +build part or in case", err)
			joined[i].Fault = report.At(c.Inputs[0].Where, err)
		}
	}
	return joined
}

// taggedFolder returns the module's folder relative to the repository's root: the package's dir, or else the folder
// that the tag is named after. prefix is the manifest's folder in the repository.
func (f *finder) taggedFolder(prefix, tag string) (string, error) {
	dir := path.Join(".", prefix, strings.ReplaceAll(f.Package.Dir, `\`, "/"))
	if f.Package.Dir == "" && strings.Contains(tag, "/") {
		dir = path.Dir(tag)
	}
	if !filepath.IsLocal(dir) || filepath.IsAbs(f.Package.Dir) {
		return "", errors.New("dir is outside the git repository; give it relative to the manifest")
	}
	return dir, nil
}
