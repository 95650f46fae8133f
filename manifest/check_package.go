package manifest

import (
	"fmt"
	"maps"
	"net/url"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

var (
	sourceKeys     = []string{"archives", "goreleaser", "github", "upstream", "dir", "git_tags", "releases"}
	repositoryForm = lazyFullPattern(`[A-Za-z0-9][A-Za-z0-9_-]*/[A-Za-z0-9._-]*[A-Za-z0-9_-]`)
	placeholder    = lazyPattern(`\{[^{}]*\}|[{}]`)
)

func (d *decoder) checkPackage(p *Package, path string, claims map[string]*Package) {
	p.At = d.position(path)
	d.checkSources(p, path)
	d.checkMetadata(&p.Protocols, p.Dependencies, path)
	p.DownloadURL = lowerScheme(p.DownloadURL)
	d.checkDownloadURL(p.DownloadURL, path+".download_url")
	if p.Repository != nil && *p.Repository != "" {
		d.checkRepository(p.Repository, path+".repository")
	}
	if p.Kind == "" {
		return // The other checks depend on the kind. The decoder has reported that it is missing.
	}
	d.checkID(p, path+".id", claims)
	for _, other := range kinds {
		d.checkKeysApply(p.Kind, path, other.keys...)
	}
	if p.Version != "" {
		d.checkVersion(p.Kind, &p.Version, path+".version")
	}
	d.checkYanked(p, path)
	d.checkReleases(p, path)
}

func (d *decoder) checkYanked(p *Package, path string) {
	yanked := map[string]string{}
	for _, version := range slices.Sorted(maps.Keys(p.Yanked)) {
		at := path + ".yanked." + version
		reason := p.Yanked[version]
		if reason == "" {
			d.fail(at, "a yanked version needs a reason for its users; write it after the colon")
		}
		d.checkVersion(p.Kind, &version, at)
		yanked[version] = reason
	}
	p.Yanked = yanked
}

func (d *decoder) checkReleases(p *Package, path string) {
	seen := map[string]Position{}
	for i := range p.Releases {
		r := &p.Releases[i]
		at := fmt.Sprintf("%s.releases.%d", path, i)
		if d.failed[at] {
			continue
		}
		d.checkRelease(p.Kind, r, at)
		if first, ok := seen[r.Version]; ok {
			d.fail(at+".version",
				fmt.Sprintf("release %s is also %s; merge the two entries", r.Version, first.mention()))
		}
		seen[r.Version] = r.At
	}
}

func (d *decoder) checkRepository(address *string, path string) {
	u, err := url.Parse(*address)
	if err != nil || u.Scheme != "https" || u.Host == "" || u.User != nil || u.RawQuery+u.Fragment != "" {
		d.fail(path, "repository is published as a link; "+
			"write the https address of its first page, like https://github.com/acme/cloud")
		return
	}
	*address = u.String()
	for strings.HasSuffix(*address, "/") || strings.HasSuffix(*address, ".git") {
		*address = strings.TrimSuffix(strings.TrimRight(*address, "/"), ".git")
	}
}

// checkID normalises a package's ID. claims has the earlier packages, by [Kind.Claim].
func (d *decoder) checkID(p *Package, path string, claims map[string]*Package) {
	id, err := p.Kind.ParseID(p.ID)
	if err != nil {
		d.fail(path, err.Error())
		return
	}
	if id != p.ID {
		d.warn(path, fmt.Sprintf("%s is published as %s, since clients ask in lowercase; write it that way", p.ID, id))
	}
	p.ID = id
	switch other := claims[p.Kind.Claim(id)]; {
	case d.fromGo && other != nil && other.Kind == p.Kind && other.ID == id:
		// A Go program may give one package several entries, such as one for each version.
	case other == nil:
		claims[p.Kind.Claim(id)] = p
	case other.Kind != p.Kind:
		d.fail(path, fmt.Sprintf("%s is a %s %s, and one ID cannot be a %s too; rename one",
			id, other.Kind, other.At.mention(), p.Kind))
	default:
		d.fail(path, fmt.Sprintf("%s is the same as %s %s, where case does not count; merge the entries or rename one",
			id, other.ID, other.At.mention()))
	}
}

// checkKeysApply refuses each of the keys that is given, but does not apply to the kind.
func (d *decoder) checkKeysApply(kind Kind, path string, keys ...string) {
	for _, key := range keys {
		if d.given(path+"."+key) && !slices.Contains(rulesOf(kind).keys, key) {
			d.fail(path+"."+key, fmt.Sprintf("%s does not apply to a %s; remove it", key, kind))
		}
	}
}

func (d *decoder) checkVersion(kind Kind, version *string, path string) {
	if normal, err := kind.ParseVersion(*version); err != nil {
		d.fail(path, err.Error())
	} else {
		*version = normal
	}
}

func (d *decoder) checkGlob(glob, path string) {
	if glob == "" || !doublestar.ValidatePattern(strings.ReplaceAll(glob, `\`, "/")) {
		d.fail(path, fmt.Sprintf("%q is not a glob; write it like dist/*.zip, and close each [ and {", glob))
	}
}

// findEmptyKeys lists the keys that name a package's sources and are given with an empty value, such as dir: "".
func (d *decoder) findEmptyKeys(p *Package, path string) []string {
	var keys []string
	value := reflect.ValueOf(*p)
	for _, f := range fieldsOf(value.Type()) {
		namesSource := slices.Contains(sourceKeys, f.key) || f.key == "version" || f.key == "versions"
		if namesSource && d.given(path+"."+f.key) && isLeftOut(value.Field(f.index)) {
			keys = append(keys, f.key)
		}
	}
	return keys
}

func (d *decoder) checkSources(p *Package, path string) {
	p.emptyKeys = slices.Concat(d.emptyKeys[path], d.findEmptyKeys(p, path))
	has := func(keys ...string) bool {
		return slices.ContainsFunc(keys, func(key string) bool {
			return d.given(path+"."+key) || slices.Contains(p.emptyKeys, key)
		})
	}
	if !has(sourceKeys...) {
		d.fail(path+".archives", "the package has no source; add one of "+strings.Join(sourceKeys, ", "))
	}
	for _, rule := range []struct {
		key   string
		needs []string
	}{
		{"dir", []string{"version", "git_tags"}},
		{"version", []string{"dir"}},
		{"upstream", []string{"versions"}},
		{"versions", []string{"upstream", "github", "git_tags"}},
		{"platforms", []string{"upstream"}},
		{"allow_unsigned", []string{"upstream"}},
		{"assets", []string{"goreleaser", "github"}},
		{"snapshots", []string{"goreleaser"}},
	} {
		if has(rule.key) && !has(rule.needs...) {
			d.fail(path+"."+rule.key,
				fmt.Sprintf("%s needs %s beside it; add that", rule.key, strings.Join(rule.needs, " or ")))
		}
	}
	if has("version") && has("git_tags") {
		d.fail(path+".version", "git_tags takes versions from the tags; remove version")
	}
	if has("assets") {
		d.checkGlob(p.Assets, path+".assets")
	}
	for key, globs := range map[string][]string{"archives": p.Archives, "git_tags": p.Tags, "include": p.Include} {
		for i, glob := range globs {
			d.checkGlob(glob, fmt.Sprintf("%s.%s.%d", path, key, i))
		}
	}
	if len(p.Tags) > 0 {
		p.GitTags = p.Tags[0]
	} else if has("git_tags") {
		d.fail(path+".git_tags", "git_tags is empty; give a pattern such as v*")
	}
	for i, glob := range p.Include {
		if !filepath.IsLocal(strings.ReplaceAll(glob, `\`, "/")) {
			d.fail(fmt.Sprintf("%s.include.%d", path, i),
				"include counts from the module's folder, and stays inside it; "+
					"for a file elsewhere, put a link to it in the folder")
		}
	}
	if has("github") && !repositoryForm().MatchString(p.GitHub) {
		d.fail(path+".github", "github takes a repository's name, not its URL; write owner/repo")
	}
	if has("upstream") {
		d.checkUpstream(p, path+".upstream")
	}
	d.checkPlatforms(p.Platforms, path+".platforms")
	if _, err := parseConstraint(p.Versions); has("versions") && err != nil {
		d.fail(path+".versions",
			fmt.Sprintf(`%q is not a version constraint; write it like ">= 1.2, < 2" or "~> 1.2"`, p.Versions))
	}
}

func (d *decoder) checkUpstream(p *Package, path string) {
	kind := TerraformProvider
	advice := "upstream is not a provider's address; write host/namespace/type"
	if p.Kind == TerraformModule {
		kind = TerraformModule
		advice = "upstream is not a module's address; write host/namespace/name/system"
	}
	host, id, _ := strings.Cut(p.Upstream, "/")
	u, hostErr := ParseURL(host)
	id, idErr := kind.ParseID(id)
	if hostErr != nil || idErr != nil {
		d.fail(path, advice)
		return
	}
	p.Upstream = u.Host + "/" + id
}

func (d *decoder) checkMetadata(protocols *[]string, dependencies map[string]string, path string) {
	for i, p := range *protocols {
		if _, err := ParseProtocols([]string{p}); err != nil {
			d.fail(fmt.Sprintf("%s.protocols.%d", path, i), err.Error())
			d.failed[path+".protocols"] = true
		}
	}
	if normal, err := ParseProtocols(*protocols); err != nil {
		d.fail(path+".protocols", err.Error())
	} else {
		*protocols = normal
	}
	for id, constraint := range dependencies {
		if err := CheckDependency(id, constraint); err != nil {
			d.fail(path+".dependencies."+id, err.Error())
		}
	}
}

func (d *decoder) checkDownloadURL(link, path string) {
	if link == "" {
		return
	}
	known := []string{"{version}", "{filename}", "{os}", "{arch}"}
	for _, p := range placeholder().FindAllString(link, -1) {
		if !slices.Contains(known, p) {
			d.fail(path, fmt.Sprintf("download_url has the unknown placeholder %s; %s", p, suggest(p, known)))
		}
	}
	d.checkLink(path, placeholder().ReplaceAllString(link, "x"), false)
	has := func(p string) bool { return strings.Contains(link, p) }
	if byParts := has("{version}") && has("{os}") && has("{arch}"); !has("{filename}") && !byParts {
		d.fail(path, "download_url is the same for several archives; put {filename} in it")
	}
}

func (d *decoder) checkRelease(kind Kind, r *Release, path string) {
	r.At = d.position(path)
	d.checkVersion(kind, &r.Version, path+".version")
	d.checkKeysApply(kind, path, "protocols", "dependencies", "download_url")
	r.DownloadURL = lowerScheme(r.DownloadURL)
	d.checkDownloadURL(r.DownloadURL, path+".download_url")
	d.checkMetadata(&r.Protocols, r.Dependencies, path)
	for i, a := range r.Archives {
		at := fmt.Sprintf("%s.archives.%d", path, i)
		if a.Path != "" {
			d.checkGlob(a.Path, at+".path")
		}
		if a.OS+a.Arch == "" {
			continue
		}
		if !slices.Contains(rulesOf(kind).keys, "protocols") {
			d.fail(at, fmt.Sprintf("os and arch are not given for a %s; keep only the path", kind))
			continue
		}
		if ParseOS(a.OS) == "" {
			advice := suggest(a.OS, []string{"linux", "darwin", "windows", "freebsd"})
			d.fail(at+".os", fmt.Sprintf("os is %q; %s", a.OS, advice))
		}
		if arch, _ := ParseArch(a.Arch); arch == "" {
			advice := suggest(a.Arch, []string{"amd64", "arm64", "arm", "386"})
			d.fail(at+".arch", fmt.Sprintf("arch is %q; %s", a.Arch, advice))
		}
	}
}
