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
	_, version := splitVersion(strings.ReplaceAll(name, "@", "/"))
	return Tag{Prefix: name[:len(name)-len(version)], Version: version}
}

// Subject is what the tag is named after: "modules/vpc" for modules/vpc/v1.0.0, and "vpc" for vpc-v1.0.0.
func (t Tag) Subject() string { return strings.TrimRight(t.Prefix, "/-_@") }

// tagVersion only warns of a tag that is no version, such as a moving v1, since old tags cannot be taken back.
func (f *finder) tagVersion(tag string) (catalog.Version, bool) {
	written := ParseTag(tag).Version
	if !f.Package.Wants(written) {
		return "", false
	}
	version, err := f.parseVersion(written)
	if err != nil {
		f.Log.Warn(f.Package.ID+": {tag|tags} {} {is|are} skipped: a version is MAJOR.MINOR.PATCH; narrow git_tags or versions to leave {it|them} out", tag)
	}
	return version, err == nil
}

// gitTags offers a module's folder as it is at each matching tag.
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
		f.foundNothing("no git tag matches " + wanted + "; fetch the tags (in GitHub Actions: fetch-depth: 0), or correct the pattern")
	}
	f.found = append(f.found, found...)
	return nil
}

func (f *finder) listTags(ctx context.Context) ([]Candidate, error) {
	// The user's line-end settings must not change what a tag packs to.
	git := gitcmd.New(f.Env.ForChild(), "--literal-pathspecs", "-c", "core.autocrlf=false", "-c", "core.eol=lf")
	where, err := git.In(f.Manifest.Path(".")).Output(ctx, "rev-parse", "--show-toplevel", "--show-prefix", "--git-path", "info/attributes")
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
	tags, err := git.In(top).Output(ctx, "for-each-ref", "--format=%(refname:strip=2) %(objectname) %(creatordate:unix)", "refs/tags")
	if err != nil {
		return nil, err
	}
	var found []Candidate
	for line := range strings.Lines(tags) {
		tag, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		object, date, _ := strings.Cut(rest, " ")
		if !slices.ContainsFunc(f.Package.TagPatterns(), func(pattern string) bool { return doublestar.MatchUnvalidated(pattern, tag) }) {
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
		in := Input{Where: "tag " + tag, Platforms: []catalog.Platform{{}}, Module: func(ctx context.Context) module.Source {
			return taggedSource(ctx, revision{git: git, top: top, checkout: ".", commit: "refs/tags/" + tag, objects: objects}, dir)
		}}
		in.Identity = object + ":" + dir
		c := Candidate{Version: version, Inputs: []Input{in}, History: true, Location: &catalog.Location{Tag: tag, Dir: dir}}
		if seconds, err := strconv.ParseInt(date, 10, 64); err == nil {
			c.Published = time.Unix(seconds, 0)
		}
		found = append(found, c)
	}
	return oneTagAVersion(found), nil
}

// oneTagAVersion joins tags such as 1.0.0 and v1.0.0, and faults those that clients cannot tell apart.
func oneTagAVersion(found []Candidate) []Candidate {
	var joined []Candidate
	claims := map[string][]int{}
	for _, c := range found {
		rivals := claims[c.Version.Claim()]
		if same := slices.IndexFunc(rivals, func(i int) bool { return joined[i].Version == c.Version }); same >= 0 {
			joined[rivals[same]].Twins = append(joined[rivals[same]].Twins, c.Inputs...)
			continue
		}
		claims[c.Version.Claim()] = append(rivals, len(joined))
		joined = append(joined, c)
	}
	for i, c := range joined {
		if len(claims[c.Version.Claim()]) > 1 {
			err := errors.New("another tag's version differs only in its +build part or in case, which clients and disks ignore; " +
				"narrow git_tags to one of them")
			joined[i].Fault = report.At(c.Inputs[0].Where, report.Unusable("versions differ only in their +build part or in case", err))
		}
	}
	return joined
}

// taggedFolder is dir, or else the folder that the tag is named after, from the repository's root.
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
